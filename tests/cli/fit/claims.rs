//! What `fit` says of its rule is true, and its advice can be followed.

use super::truth::{CELLS, HEAT, SIDE, diffuse, heat, noise, plus, save};
use crate::support::*;

/// A line of 40 cells, each of which steps by itself.
fn save_orbits(desk: &Desk, length: usize, next: impl Fn(f32) -> f32) {
    let step = |state: &Vec<f32>| Some(state.iter().copied().map(&next).collect());
    let orbits = std::iter::successors(Some(uniform(1, 40, 0.1, 0.9)), step);
    desk.save("f.npy", &[length, 40], &orbits.take(length).flatten().collect::<Vec<_>>());
}

#[test]
fn only_a_rule_that_blows_up_is_said_to() {
    let desk = Desk::new();
    // The logistic map is chaotic and bounded.
    save_orbits(&desk, 30, |x| 3.8 * x * (1.0 - x));
    let report = desk.json("fit f.npy --radius 0 --shared --function s*(1-x)");
    assert!(number(&report, "test_rms") < 1e-3 && number(&report, "growth") > 1.1, "{report}");
    assert!(report["blow_up_steps"].is_null() && !kinds(&report).contains(&"growth"));

    save_orbits(&desk, 30, |x| 1.003 * x);
    let report = desk.warns("growth", "fit f.npy --radius 0 --shared --function linear");
    assert!((number(&report, "blow_up_steps") - 1e4f64.ln() / 1.003f64.ln()).abs() < 20.0, "{report}");
    assert!(!report["warnings"].to_string().contains("--"));
}

#[test]
fn a_stepped_run_is_scored_beside_its_first_frame() {
    let (desk, frames) = (Desk::new(), heat(1, 5, 7, |_| 0.05, 0.02));
    save(&desk, 5, &frames);
    let report = desk.json(&format!("{HEAT} --shared"));
    let (first, later) = frames[4 * 7 * CELLS..].split_at(CELLS);
    let rms = |guesses: Vec<f32>| {
        let squares = guesses.iter().zip(later).map(|(guess, truth)| f64::from(guess - truth).powi(2));
        (squares.sum::<f64>() / later.len() as f64).sqrt()
    };
    let stepped = std::iter::successors(Some(first.to_vec()), |state| Some(diffuse(state, |_| 0.05)));
    assert_eq!(report["rollout_steps"], 6);
    assert!(
        (number(&report, "rollout_rms") / rms(stepped.skip(1).take(6).flatten().collect()) - 1.0).abs()
            < 0.02
    );
    assert!((number(&report, "rollout_persistence_rms") / rms(first.repeat(6)) - 1.0).abs() < 1e-5);
}

#[test]
fn advice_names_no_flag_that_was_given_or_does_harm() {
    let desk = Desk::new();
    // Frames that drift together in the last fifth, which no rule from the rest foresees.
    let mut frames = noise(1, 30 * CELLS);
    frames[22 * CELLS..].fill(1.0);
    frames[29 * CELLS] = f32::NAN;
    desk.save("f.npy", &[30, SIDE, SIDE], &plus(&frames, 0.01, &noise(2, frames.len())));
    let line = "fit f.npy --function linear --boundary periodic --shared";
    assert!(!desk.warns("no-skill", line)["warnings"].to_string().contains("--"));
    desk.warns("stale-cells", line);
    desk.warns("unused-setting", &format!("{line} --eta 0.1"));
    assert!(
        !desk.warns("not-scored", &format!("{line} --holdout 0"))["warnings"]
            .to_string()
            .contains("--holdout")
    );

    let phases = uniform(3, 40, 0.0, 6.3);
    let swings: Vec<f32> =
        (0..60 * 40).map(|index| (0.2 * (index / 40) as f32 + phases[index % 40]).sin()).collect();
    desk.save("f.npy", &[60, 40], &swings);
    desk.warns("needs-history", line);
}

#[test]
#[cfg(target_os = "linux")]
fn a_fit_that_the_memory_cannot_hold_is_refused() {
    let desk = Desk::new();
    desk.write("proc/self/cgroup", "0::/\n");
    desk.write("sys/fs/cgroup/memory.max", "100000000");
    desk.save("f.npy", &[3, 100, 100], &noise(1, 30_000));
    for flags in
        ["--radius 4", "--radius 18", "--radius 300 --shared", "--radii 1,40 --method least-squares --shared"]
    {
        desk.fails(2, &format!("CAW_SYSTEM_ROOT=. fit f.npy --function linear {flags}"), "of memory");
    }
}
