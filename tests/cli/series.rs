//! Times, folders of frames, and frames that meet.

use crate::support::{Desk, kinds, uniform};

const CELLS: usize = 24;
const FIT: &str = "fit all --function linear --shared --radius 1 --holdout 0";

/// A file for each of the names, with a frame of noise in it.
fn folder(names: impl IntoIterator<Item = impl ToString>) -> Desk {
    let desk = Desk::new();
    for (name, seed) in names.into_iter().zip(0..) {
        desk.save(&format!("all/{}.npy", name.to_string()), &[CELLS], &uniform(seed, CELLS, 0.0, 1.0));
    }
    desk
}

#[test]
fn a_gap_is_true_and_uneven_steps_are_a_doubt() {
    assert_eq!(folder([0, 1, 2, 5, 6, 7]).warns("gap", FIT)["missing_values"], 2 * CELLS);
    assert_eq!(folder([0, 10, 20, 30, 55, 65, 75]).warns("gap", FIT)["missing_values"], CELLS);
    assert_eq!(folder([0, 10, 20, 23, 33, 43, 53]).doubts("uneven-times", FIT)["missing_values"], 0);
}

#[test]
fn numbers_that_start_afresh_are_a_doubt() {
    let hours_and_minutes = (0..18).map(|step| 900 + step / 6 * 100 + step % 6 * 10);
    assert_eq!(folder(hours_and_minutes).doubts("times", FIT)["missing_values"], 0);
    let camera = folder([9997, 9998, 9999, 1, 2, 3]);
    camera.doubts("times", &format!("{FIT} --out-weights found.npy"));
    let counted = folder(0..6);
    counted.json(&format!("{FIT} --out-weights found.npy"));
    assert_eq!(camera.load("found.npy"), counted.load("found.npy"));
}

#[test]
fn the_first_days_of_each_month_may_be_its_thirds() {
    let desk = folder((0..12).map(|step| format!("2018-{:02}-{:02}", 1 + step / 3, 1 + step % 3)));
    desk.fails(2, FIT, "--date-order ymd");
    assert_eq!(desk.doubts("times", FIT)["missing_values"], 0);
    desk.warns("gap", &format!("{FIT} --date-order ymd"));
}

#[test]
fn names_that_give_no_order_are_a_doubt() {
    assert_eq!(folder(["dawn", "noon", "dusk", "night"]).doubts("times", FIT)["missing_values"], 0);
    folder(["u_1", "u_2", "u_2 (1)", "u_3"]).doubts("times", FIT);
}

#[test]
fn all_that_is_left_out_is_named_but_what_the_system_hides() {
    let desk = folder((0..6).map(|frame| format!("rain_{frame}")));
    desk.write("all/.DS_Store", "");
    desk.write("all/Thumbs.db", "");
    assert!(!kinds(&desk.json(FIT)).contains(&"left-out"));
    let others = ["notes.md", "rain_3.heic", "older/rain_0.npy", "rain_6.npy.part"];
    others.iter().for_each(|name| desk.write(&format!("all/{name}"), ""));
    let said = desk.warns("left-out", FIT)["warnings"].to_string();
    assert!(["notes.md", "rain_3.heic", "older", ".part"].iter().all(|name| said.contains(name)), "{said}");
}

#[test]
fn a_further_frame_or_a_second_series_is_a_doubt() {
    for other in ["rain_6.grib", "rain_6.npy.gz", "rain_6_provisional.npy"] {
        let desk = folder((0..6).map(|frame| format!("rain_{frame}")));
        desk.write(&format!("all/{other}"), "");
        desk.fails(2, FIT, other);
        assert_eq!(desk.doubts("mixed-folder", FIT)["missing_values"], 0);
    }
    let names = (0..11).map(|frame| format!("{}_{}", ["rain", "snow"][frame % 2], frame / 2));
    assert_eq!(folder(names).doubts("mixed-folder", FIT)["missing_values"], 0);
}

#[test]
fn tables_are_aligned_by_their_stations_and_other_stations_are_a_doubt() {
    let desk = Desk::new();
    let write = |run: u64, stations: &str| {
        let rows = uniform(run, 30, 0.0, 1.0);
        let rows = rows
            .chunks(3)
            .enumerate()
            .map(|(time, row)| format!("2001-01-1{time},{},{},{}\n", row[0], row[1], row[2]));
        desk.write(&format!("all/run_{run}.csv"), format!("date,{stations}\n{}", rows.collect::<String>()));
    };
    write(0, "ash,elm,oak");
    write(1, "oak,ash,elm");
    desk.warns("aligned", &format!("{FIT} --runs"));
    write(1, "oak,ash,fir");
    desk.fails(2, &format!("{FIT} --runs"), "\"fir\"");
    desk.doubts("mismatch", &format!("{FIT} --runs"));
}

#[test]
fn a_file_under_two_names_is_a_doubt_and_a_cycle_or_a_dry_spell_is_not() {
    for copy in ["all/8.npy", "all/12.npy"] {
        let desk = folder(0..12);
        desk.write(copy, desk.bytes("all/3.npy"));
        desk.fails(2, FIT, "is a copy of \"3.npy\"");
        desk.doubts("mixed-folder", FIT);
    }
    let desk = folder(0..12);
    for frame in 12..15 {
        desk.write(&format!("all/{frame}.npy"), desk.bytes(&format!("all/{}.npy", frame - 6)));
    }
    desk.json(FIT);
    let desk = folder(0..12);
    ["all/3.npy", "all/8.npy"].iter().for_each(|name| desk.save(name, &[CELLS], &[0.0; CELLS]));
    desk.json(FIT);
}
