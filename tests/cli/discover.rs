//! `discover` on fields. `python/tests/test_discover.py` has the harder systems.

use std::f32::consts::TAU;

use crate::support::*;

/// The exact solution of `u_t = 0.4 u_xx - 0.05 u` on a ring, with the second difference for `u_xx`.
fn fading_waves(cells: usize, frames: usize) -> Vec<f32> {
    let value = |index: usize| {
        let (time, cell) = ((index / cells) as f32, (index % cells) as f32);
        let wave = |turns: usize| {
            let angle = TAU * turns as f32 / cells as f32;
            (angle * cell + turns as f32).sin() * ((0.8 * (angle.cos() - 1.0) - 0.05) * time).exp()
        };
        [1, 2, 3, 5, 8, 11].map(wave).iter().sum::<f32>()
    };
    (0..cells * frames).map(value).collect()
}

#[test]
fn found_equations_step_any_size_on_every_back_end() {
    let desk = Desk::new();
    desk.save("waves.npy", &[30, 64], &fading_waves(64, 30));
    let report = desk.json("discover waves.npy --out rule.safetensors --plot found.png");
    let terms = &report["terms"]["u"];
    assert_eq!(terms.as_object().unwrap().len(), 2);
    assert!((number(terms, "u_xx") - 0.4).abs() < 2e-3 && (number(terms, "u") + 0.05).abs() < 2e-4);
    assert_eq!(desk.json("info rule.safetensors")["equations"], report["equations"]);
    assert!(desk.bytes("found.png").starts_with(b"\x89PNG"));

    let truth = fading_waves(101, 11);
    desk.save("start.npy", &[101], &truth[..101]);
    for backend in backends() {
        desk.json(&format!(
            "relax rule.safetensors --init start.npy --steps 10 --backend {backend} --frames all.npy"
        ));
        assert!(distance(&desk.load("all.npy"), &truth) < 2e-3, "{backend}");
    }
}

#[test]
fn noise_has_no_equations() {
    let desk = Desk::new();
    desk.save("noise.npy", &[20, 200], &uniform(1, 4000, 0.0, 1.0));
    assert_eq!(desk.warns("no-rule", "discover noise.npy")["found"], false);
}

#[test]
fn a_stored_rule_of_version_4_still_steps() {
    let desk = Desk::new();
    desk.write("old.safetensors", include_bytes!("../fixtures/version-4.safetensors"));
    let truth = fading_waves(64, 11);
    desk.save("start.npy", &[64], &truth[..64]);
    desk.json("relax old.safetensors --init start.npy --steps 10 --frames all.npy");
    assert!(distance(&desk.load("all.npy"), &truth) < 2e-3);
}
