//! Times, folders of frames, and frames that meet.

use crate::support::{Desk, uniform};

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
