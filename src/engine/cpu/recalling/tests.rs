use caw_base::room::Room;

use super::Recalling;
use crate::engine::{
    conformance::{Case, STEPS, TOLERANCE, exercise, truth},
    cpu::levels,
};

#[test]
fn every_level_agrees_with_the_reference_and_bands_change_no_bit() {
    // Windows of one row, of two, and of a whole axis; each unrolled number of planes; odd and many groups.
    let cases = [
        Case::memory(&[9, 5, 8], 0, 3),
        Case::memory(&[2, 70, 1], 1, 16),
        Case::memory(&[150, 1], 4, 17),
        Case::memory(&[6, 7, 8], 5, 32),
        Case::memory(&[13, 11, 6], 2, 37),
        Case::memory(&[7, 3, 4, 2], 1, 64),
        Case::memory(&[11, 3, 24], 1, 83),
    ];
    for case in cases {
        let spec = case.spec().unwrap();
        let truth = truth(&spec, STEPS).unwrap();
        for level in levels() {
            let outcome = |band_rows: usize| {
                let engine = Recalling::new(&spec, 1, level, Room::ALONE).unwrap();
                exercise(&mut engine.with_bands_of(band_rows), STEPS).unwrap()
            };
            let whole = outcome(case.shape[0]);
            assert!(whole.distance(&truth) < TOLERANCE, "{case:?} on {level:?}");
            for band_rows in [1, 3, 5] {
                assert_eq!(
                    outcome(band_rows).distance(&whole),
                    0.0,
                    "{case:?} on {level:?} in {band_rows} rows"
                );
            }
        }
    }
}
