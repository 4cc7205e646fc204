use image::{AnimationDecoder, Rgb, RgbImage, Rgba, RgbaImage, codecs::gif};
use serde_json::json;

use crate::support::*;

fn speckles(seed: u64, is_grey: bool) -> RgbImage {
    let shades = uniform(seed, 3 * 20 * 16, 0.0, 256.0);
    let shade = |x: u32, y: u32, channel: u32| {
        shades[(3 * (20 * y + x) + channel * u32::from(!is_grey)) as usize] as u8
    };
    RgbImage::from_fn(20, 16, |x, y| Rgb([0, 1, 2].map(|channel| shade(x, y, channel))))
}

fn with_photos(is_grey: bool) -> Desk {
    let desk = Desk::new();
    desk.write("photos/notes.md", "");
    for (seed, name) in (0..).zip(["cat", "dog2", "dog10", "owl"]) {
        speckles(seed, is_grey).save(desk.path(&format!("photos/{name}.png"))).unwrap();
    }
    desk
}

#[test]
fn a_torn_picture_comes_back_on_every_back_end() {
    for is_grey in [true, false] {
        let desk = with_photos(is_grey);
        let stored = desk.json("memorize photos --radius 3 --out m.safetensors --plot m.svg");
        assert_eq!(stored["names"], json!(["cat.png", "dog2.png", "dog10.png", "owl.png"]));
        assert_eq!([&stored["patterns"], &stored["stable"], &stored["bits"]], [4, 4, 8]);
        let info = desk.json("info m.safetensors");
        assert_eq!((&info["names"], &info["format_version"]), (&stored["names"], &json!(3)));
        assert!(String::from_utf8(desk.bytes("m.svg")).unwrap().contains("Weight at (0, 1, 0), top bit"));

        // Under the transparent part lies another of the patterns.
        let (whole, decoy) = (speckles(2, is_grey), speckles(0, is_grey));
        let torn = RgbaImage::from_fn(20, 16, |x, y| {
            let (Rgb([red, green, blue]), alpha) =
                if x < 5 { (whole[(x, y)], 255) } else { (decoy[(x, y)], 0) };
            Rgba([red, green, blue, alpha])
        });
        torn.save(desk.path("torn.png")).unwrap();
        for backend in backends() {
            let outputs = "--out-state whole.png --frames f.npy --plot p.svg --animate a.gif";
            let report = desk.json(&format!("recall m.safetensors torn.png {outputs} --backend {backend}"));
            assert_eq!(image::open(desk.path("whole.png")).unwrap().into_rgb8(), whole);
            let found = ["nearest", "name", "exact", "wrong_cells", "status"].map(|key| report[key].clone());
            assert_eq!(json!(found), json!([2, "dog10.png", true, 0, "settled"]));
            let frames = number(&report, "steps") as u64 + 1;
            assert_eq!(desk.shape("f.npy"), [frames, 16, 20, 3][..if is_grey { 3 } else { 4 }]);
            assert!(desk.load("f.npy")[19].is_nan());
            let film = gif::GifDecoder::new(std::io::Cursor::new(desk.bytes("a.gif"))).unwrap();
            assert_eq!(film.into_frames().count() as u64, frames);
            let svg = String::from_utf8(desk.bytes("p.svg")).unwrap();
            assert!(
                ["Cue", "Step ", "Result", "dog10.png", "Overlap"].iter().all(|label| svg.contains(label))
            );
        }
        assert_eq!(desk.json("recall m.safetensors --pattern owl --damage 0.5")["nearest"], 3);
        assert_eq!(desk.json("verify m.safetensors")["verdict"], "proved");
    }
}

#[test]
fn an_animation_runs_as_a_cycle() {
    let desk = Desk::new();
    let frames: Vec<RgbImage> = (0..5).map(|seed| speckles(seed, true)).collect();
    let mut encoder = gif::GifEncoder::new(std::fs::File::create(desk.path("walk.gif")).unwrap());
    let frame =
        |picture: &RgbImage| image::Frame::new(image::DynamicImage::from(picture.clone()).into_rgba8());
    encoder.encode_frames(frames.iter().map(frame)).unwrap();
    drop(encoder);
    assert_eq!(desk.json("memorize walk.gif --cycle --out m.safetensors")["stable"], 5);
    desk.json("recall m.safetensors --pattern 3 --steps 10 --frames laps.npy");
    for (step, found) in desk.load("laps.npy").chunks(320).enumerate() {
        assert!(
            frames[(3 + step) % 5]
                .pixels()
                .map(|pixel| f32::from(pixel[0]) / 255.0)
                .eq(found.iter().copied())
        );
    }
    let report = desk.json("recall m.safetensors --pattern walk.gif[1] --damage 0.25");
    assert_eq!(json!([report["steps"], report["nearest"], report["exact"]]), json!([35, 1, true]));
}

#[test]
fn arrays_come_back_in_their_own_values() {
    let desk = Desk::new();
    let whole =
        |low: f32, high: f32| uniform(1, 120, low, high).into_iter().map(f32::floor).collect::<Vec<f32>>();
    let cases = [
        (bits(1, 120, 0.5).iter().map(|bit| 7.5 * bit - 2.0).collect(), 1),
        (whole(0.0, 256.0), 8),
        (whole(-100.0, 100.0), 8),
        (whole(1000.0, 4000.0), 12),
    ];
    for (values, planes) in cases {
        for shape in [&[2, 60][..], &[2, 3, 4, 5]] {
            desk.save("p.npy", shape, &values);
            let (report, warnings) = desk.ends(0, "memorize p.npy --out m.safetensors");
            assert_eq!((&report["bits"], &*warnings), (&json!(planes), ""));
            desk.json("recall m.safetensors --pattern 1 --damage 0.1 --out-state x.npy --plot p.png");
            assert_eq!(
                (desk.load("x.npy"), desk.shape("x.npy").len()),
                (values[60..].to_vec(), shape.len() - 1)
            );
        }
    }
    let values = uniform(2, 120, -3.0, 4.0);
    desk.save("p.npy", &[2, 60], &values);
    assert!(desk.ends(0, "memorize p.npy").1.contains("rounded to 256 levels"));
    desk.json("memorize p.npy --bits 4 --out m.safetensors --plot p.png");
    desk.json("recall m.safetensors --pattern 0 --out-state x.npy");
    assert!((0.1..=7.0 / 30.0).contains(&distance(&desk.load("x.npy"), &values[..60])));
}

#[test]
fn awkward_patterns_get_a_right_result_or_a_clear_message() {
    let desk = with_photos(true);
    RgbImage::new(7, 9).save(desk.path("small.png")).unwrap();
    assert_eq!(desk.warns("resized", "memorize photos/cat.png small.png")["shape"], json!([16, 20]));
    let (twins, warning) = desk.ends(0, "memorize photos/cat.png photos/owl.png photos/cat.png");
    assert!(twins["stable"] == 3 && kinds(&twins).contains(&"twin-patterns"), "{warning}");
    for alone in ["photos/cat.png", "small.png"] {
        assert_eq!(desk.json(&format!("memorize {alone} --out m.safetensors"))["stable"], 1);
        assert_eq!(desk.json("recall m.safetensors --pattern 0 --damage 0.5")["exact"], true);
    }

    desk.save("many.npy", &[40, 12, 12], &bits(1, 40 * 144, 0.5));
    assert!(desk.warns("thin-margin", "memorize many.npy").to_string().contains("too many or too alike"));
    assert!(desk.ends(0, "memorize photos --radius 0").1.contains("--radius 8 has a wide one"));
    let (crowded, warning) = desk.ends(0, "memorize many.npy --cycle --radius 1 --out m.safetensors");
    let radius = &crowded["suggested_radius"];
    assert!(
        kinds(&crowded).contains(&"not-held") && warning.contains(&format!("--radius {radius} holds")),
        "{warning}"
    );
    assert_eq!(desk.json(&format!("memorize many.npy --cycle --radius {radius}"))["stable"], 40);
    assert_eq!(
        desk.ends(3, "verify m.safetensors --out-state bad.npy --out-faults at.png").0["verdict"],
        "refuted"
    );
    assert_eq!(desk.json("recall m.safetensors bad.npy --steps 50")["exact"], false);
    desk.save("many.npy", &[40, 5, 5], &bits(1, 1000, 0.5));
    desk.fails(2, "memorize many.npy", "too many");
    desk.save("gap.npy", &[1, 2], &[1.0, f32::NAN]);
    desk.fails(2, "memorize gap.npy", "NaN");
    desk.save("one.npy", &[16, 20], &[0.0; 320]);
    desk.fails(2, "memorize photos/cat.png one.npy", "picture");
}

#[test]
fn awkward_cues_get_a_right_result_or_a_clear_message() {
    let desk = with_photos(true);
    desk.json("memorize photos --out m.safetensors");
    desk.save("wide.npy", &[20, 16], &[0.5; 320]);
    desk.fails(2, "recall m.safetensors wide.npy", "the cue is 20x16, but the patterns are 16x20");
    desk.save("blank.npy", &[16, 20], &[f32::NAN; 320]);
    for start in ["blank.npy", "--pattern 0 --damage 1"] {
        desk.fails(2, &format!("recall m.safetensors {start}"), "unknown");
    }
    desk.fails(2, "recall m.safetensors", "--pattern");
    desk.fails(2, "recall m.safetensors --pattern 4", "not stored");
    desk.fails(2, "recall m.safetensors blank.npy --pattern 0", "drop one");
    desk.fails(2, "run --resume m.safetensors", "does not learn");
    desk.json("run --n 9 --out r.safetensors");
    desk.fails(2, "recall r.safetensors --pattern 0", "no memory");

    speckles(99, true).save(desk.path("stranger.png")).unwrap();
    let report = desk.json("recall m.safetensors stranger.png");
    assert!(report["exact"] == false && report["recognized"] == false, "{report}");
    desk.save("bytes.npy", &[16, 20], &uniform(0, 320, 0.0, 255.0));
    assert_eq!(desk.warns("cue-scaled", "recall m.safetensors bytes.npy")["recognized"], false);
    desk.save("kelvin.npy", &[16, 20], &uniform(0, 320, -9000.0, -8000.0));
    desk.doubts("cue-range", "recall m.safetensors kelvin.npy");
}

#[test]
fn a_version_3_file_opens_whole_and_steps_as_documented() {
    let file = include_bytes!("../fixtures/version-3.safetensors");
    let desk = Desk::new();
    desk.write("m.safetensors", file);
    let info = desk.json("info m.safetensors");
    let facts = ["names", "cycle", "bits", "stable", "shape", "neighbors"].map(|key| info[key].clone());
    assert_eq!(json!(facts), json!([["0", "1", "2"], true, 4, 3, [6, 5, 4], 100]));
    let tensors = safetensors::SafeTensors::deserialize(file).unwrap();
    let levels: Vec<u16> = bytemuck::pod_collect_to_vec(tensors.tensor("patterns").unwrap().data());
    let values: Vec<f32> = levels.into_iter().map(f32::from).collect();
    for backend in backends() {
        desk.json(&format!("relax m.safetensors --steps 2 --frames f.npy --backend {backend}"));
        assert_eq!(desk.load("f.npy"), values);
    }
    caw_gpu::Rule::open(desk.path("m.safetensors")).unwrap().save(desk.path("again.safetensors")).unwrap();
    assert_eq!(desk.bytes("again.safetensors"), file);
}

#[test]
fn info_samples_the_weights_of_a_large_memory() {
    let desk = Desk::new();
    desk.save("p.npy", &[1, 80, 80], &bits(1, 6400, 0.5));
    desk.json("memorize p.npy --radius 30 --out m.safetensors");
    let info = desk.json("info m.safetensors");
    // With one pattern, each weight is plus or minus 1 / 1.01 K.
    let sizes =
        [-number(&info, "weights_min"), number(&info, "weights_max")].map(|size| size * 1.01 * 61.0 * 61.0);
    assert!(
        info["weights_are_sampled"] == true && sizes.iter().all(|size| (size - 1.0).abs() < 4e-5),
        "{info}"
    );
}

#[test]
fn empty_rows_of_a_table_are_a_tear_wherever_they_lie() {
    let desk = Desk::new();
    let patterns: Vec<f32> = uniform(1, 3 * 120, 0.0, 256.0).into_iter().map(f32::floor).collect();
    desk.save("p.npy", &[3, 12, 10], &patterns);
    desk.json("memorize p.npy --out m.safetensors");
    for tear in [0..4, 5..8, 9..12] {
        let line = |(row, values): (usize, &[f32])| {
            let field = |value: &f32| if tear.contains(&row) { String::new() } else { format!("{value:.1}") };
            values.iter().map(field).collect::<Vec<_>>().join(",") + "\n"
        };
        desk.write("cue.csv", patterns[120..240].chunks(10).enumerate().map(line).collect::<String>());
        assert_eq!(desk.json("recall m.safetensors cue.csv --out-state back.npy")["exact"], true);
        assert_eq!(desk.load("back.npy"), patterns[120..240]);
    }
}

#[test]
fn the_cpu_drops_the_same_weights_of_a_memory_as_the_reference_that_spells_them_out() {
    let desk = Desk::new();
    // These have a window that spans an axis, lines that end within a block, and from one table to two passes.
    for (shape, bits, radius) in [
        (&[3, 37][..], 1, 4),
        (&[14, 6, 9], 8, 2),
        (&[40, 4, 7, 3], 3, 2),
        (&[25, 3, 4, 5], 2, 1),
        (&[2, 5, 3, 3], 8, 1),
    ] {
        desk.save("p.npy", shape, &uniform(1, shape.iter().product(), 0.0, 1.0));
        desk.json(&format!("memorize p.npy --bits {bits} --radius {radius} --out m.safetensors"));
        let memory = caw_gpu::Rule::open(desk.path("m.safetensors")).unwrap();
        let states = |backend, threads| {
            let mut compute = caw_gpu::Compute::default();
            (compute.backend, compute.threads) = (backend, Some(threads));
            let mut request = caw_gpu::relax::Request::default();
            (request.steps, request.disturbances.drop_weights, request.disturbances.noise) =
                (Some(2), 0.4, 0.1);
            let session = caw_gpu::Session::new(&compute).unwrap();
            caw_gpu::relax::run(memory.clone(), request, &session, &mut ())
                .unwrap()
                .rule
                .state()
                .unwrap()
                .into_values()
        };
        let own = states(caw_gpu::Backend::Cpu, 1);
        assert!(distance(&own, &states(caw_gpu::Backend::Reference, 1)) < 1e-4, "{shape:?}");
        assert_eq!(own, states(caw_gpu::Backend::Cpu, 3));
    }
}
