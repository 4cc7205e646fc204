//! Values that are not observations, and archives.

use crate::support::*;

const CELLS: usize = 40;
const KERNEL: [f32; 3] = [0.6, 0.3, 0.1];
const FIT: &str = "fit x.npy --function linear --shared --boundary periodic --out-weights w.npy";

/// Twelve frames of a line that drifts and spreads.
fn drifting(low: f32, high: f32) -> Vec<f32> {
    let mut values = uniform(1, CELLS, low, high);
    for index in CELLS..12 * CELLS {
        let before =
            |offset: usize| values[(index / CELLS - 1) * CELLS + (index + CELLS - 1 + offset) % CELLS];
        values.push((0..3).map(|offset| KERNEL[offset] * before(offset)).sum());
    }
    values
}

#[test]
fn fill_values_are_refused_or_count_as_missing() {
    let desk = Desk::new();
    for (range, markers) in [
        ((0.0, 1.0), &[-9999.0][..]),
        ((0.0, 1.0), &[-9999.0, -999.0, 1e20]),
        ((-20000.0, 0.0), &[-9999.0]),
        ((270.0, 300.0), &[0.0]),
        ((0.0, 30.0), &[-1234.5]),
    ] {
        let mut frames = drifting(range.0, range.1);
        frames
            .iter_mut()
            .step_by(47)
            .zip(markers.iter().cycle())
            .for_each(|(value, marker)| *value = *marker);
        desk.save("x.npy", &[12, CELLS], &frames);
        desk.fails(2, FIT, "--nodata");
        desk.doubts("fill-value", FIT);
        assert!(distance(&desk.load("w.npy"), &KERNEL) < 0.01, "{markers:?}");
    }
    assert_eq!(desk.json(&format!("{FIT} --nodata -1234.5"))["missing_values"], 11);
    assert_eq!(desk.json(&format!("{FIT} --nodata nan"))["missing_values"], 0);
    desk.fails(2, &format!("{FIT} --nodata -9999"), "11 value(s) are -1234.5");
}

#[test]
fn a_fill_value_is_found_in_an_array_of_any_size_and_use() {
    let desk = Desk::new();
    let mut values = uniform(2, 1000, 0.0, 1.0).repeat(4200);
    values[4_199_000] = -32768.0;
    desk.save("large.npy", &[values.len()], &values);
    desk.fails(2, "run --init large.npy --shared --steps 0", "1 value(s) are -32768");
    desk.save("patterns.npy", &[4, 250], &values[4_199_000..]);
    desk.fails(2, "memorize patterns.npy", "fill value");
}

#[test]
fn a_repeated_frame_is_refused_unless_the_system_has_settled() {
    let (desk, frames) = (Desk::new(), drifting(0.0, 1.0));
    desk.save("x.npy", &[13, CELLS], &[&frames[..3 * CELLS], &frames[2 * CELLS..]].concat());
    desk.doubts("repeated-frame", FIT);
    assert!(distance(&desk.load("w.npy"), &KERNEL) < 0.01);
    desk.save("x.npy", &[14, CELLS], &[frames.clone(), frames[11 * CELLS..].repeat(2)].concat());
    assert!(!kinds(&desk.json(FIT)).contains(&"repeated-frame"));
}

fn save_archive(desk: &Desk, members: &[(String, Vec<u8>)]) {
    let mut archive = zip::ZipWriter::new(std::fs::File::create(desk.path("x.npz")).unwrap());
    for (name, bytes) in members {
        archive.start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default()).unwrap();
        std::io::Write::write_all(&mut archive, bytes).unwrap();
    }
    archive.finish().unwrap();
}

fn floats(shape: &[usize], values: &[f32]) -> Vec<u8> {
    npy("<f4", false, shape, bytemuck::cast_slice(values))
}

#[cfg(unix)]
#[test]
fn a_full_temporary_disk_is_no_fault_of_the_file() {
    let (desk, values) = (Desk::new(), uniform(3, 40 * 100, 0.0, 1.0));
    save_archive(&desk, &[("x".to_owned(), floats(&[40, 100], &values))]);
    desk.save("x.npy", &[40, 100], &values);
    desk.write("x.csv", "0.5,0.25\n0.75,0.125\n".repeat(1000));
    for input in ["x.npz", "x.csv", "x.npy --time-axis 1"] {
        let script = format!("trap '' XFSZ; ulimit -f 4; exec {PROGRAM} fit {input}");
        let output = desk.start("sh", "-c").arg(script).output().unwrap();
        assert!(output.status.code() == Some(1) && stderr(&output).contains("free some space"), "{output:?}");
    }
}

#[test]
fn numbered_arrays_are_frames_if_their_names_or_their_number_say_so() {
    let (desk, frames) = (Desk::new(), drifting(0.0, 1.0));
    let line = FIT.replace("x.npy", "x.npz");
    for (stem, count, is_clear) in
        [("arr_", 12, true), ("frame", 4, true), ("u", 4, false), ("run", 12, false)]
    {
        let member = |(index, frame)| (format!("{stem}{index}"), floats(&[CELLS], frame));
        save_archive(&desk, &frames.chunks(CELLS).take(count).enumerate().map(member).collect::<Vec<_>>());
        let report = if is_clear { desk.json(&line) } else { desk.doubts("numbered-arrays", &line) };
        assert!(
            number(&report, "train_samples") + number(&report, "test_samples")
                == ((count - 1) * CELLS) as f64
                && distance(&desk.load("w.npy"), &KERNEL) < 0.01,
            "{stem}"
        );
    }
}

#[test]
fn a_lesser_array_does_not_stand_in_for_one_that_cannot_be_read() {
    let desk = Desk::new();
    let waves = npy("<c8", false, &[3, 4, 5], &[0; 480]);
    save_archive(&desk, &[("psi".to_owned(), waves), ("mask".to_owned(), floats(&[4, 5], &[1.0; 20]))]);
    desk.fails(2, "fit x.npz", "\"psi\": its type");
}

/// A classic NetCDF file with one line of floats, `v`, and its `valid_min`.
fn with_least_valid(values: &[f32], least: f32) -> Vec<u8> {
    let words = |words: &[u32]| words.iter().flat_map(|word| word.to_be_bytes()).collect::<Vec<u8>>();
    let count = values.len() as u32;
    let header = [
        b"CDF\x01".to_vec(),
        words(&[0, 10, 1, 1]),
        b"x\0\0\0".to_vec(),
        words(&[count, 0, 0, 11, 1, 1]),
        b"v\0\0\0".to_vec(),
        words(&[1, 0, 12, 1, 9]),
        b"valid_min\0\0\0".to_vec(),
        words(&[5, 1, least.to_bits(), 5, 4 * count]),
    ]
    .concat();
    let start = words(&[header.len() as u32 + 4]);
    [header, start, values.iter().flat_map(|value| value.to_be_bytes()).collect()].concat()
}

#[test]
fn a_valid_range_that_may_be_out_of_date_is_refused() {
    let (desk, values) = (Desk::new(), uniform(4, 100, 0.0, 1.0));
    let line = "run --init x.nc --function linear --steps 0 --relax-steps 0 --out-state read.npy";
    desk.write("x.nc", with_least_valid(&values, 0.5));
    desk.doubts("stale-range", line);
    desk.write("x.nc", with_least_valid(&values, 185.0));
    desk.warns("valid-range", line);
    assert_eq!(desk.load("read.npy"), values);
}

#[test]
fn a_large_offset_is_taken_out_of_a_forecast_and_doubted_in_a_fit() {
    let desk = Desk::new();
    let wave = |cell: usize| 12e6 + (0.3 * (cell / 8 + cell % 8) as f64).sin();
    let frames: Vec<f64> = (0..40 * 8).map(wave).collect();
    desk.write("far.npy", npy("<f8", false, &[40, 8], bytemuck::cast_slice(&frames)));
    desk.doubts("precision", "fit far.npy --function linear --shared");
    desk.warns("offset", "forecast far.npy --radius 1 --lags 2 --period 0 --out model.safetensors");
    desk.write("stored.safetensors", include_bytes!("../fixtures/forecast-version-4.safetensors"));
    for model in ["model", "stored"] {
        desk.json(&format!("forecast far.npy --model {model}.safetensors --steps 1 --frames next.npy"));
        let next: Vec<f64> = npyz::NpyFile::new(&desk.bytes("next.npy")[..]).unwrap().into_vec().unwrap();
        assert!((0..8).all(|cell| (next[cell] - wave(320 + cell)).abs() < 0.02), "{next:?}");
    }
}

#[test]
fn frames_bring_the_warnings_of_their_reading_to_a_rust_caller_s_report() {
    use caw_gpu::{Compute, Frames, Session, WarningKind, fit};

    let desk = Desk::new();
    let row = |(index, value)| format!("site{index},{value}\n");
    desk.write("x.csv", uniform(5, 12, 0.2, 0.8).iter().enumerate().map(row).collect::<String>());
    let frames = Frames::open(desk.path("x.csv"), &Default::default()).unwrap();
    let session = Session::new(&Compute::default()).unwrap();
    let report = fit::run(&frames, &fit::Request::default(), &session, &mut ()).unwrap().report;
    assert!(report.warnings.iter().any(|warning| warning.kind == WarningKind::LEFT_OUT));
}
