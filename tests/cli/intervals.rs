//! Error bars and bounds of forecasts.

use crate::{forecast::*, support::*};

/// Showers that move a column a frame, with dry cells between them.
fn rain() -> Vec<f32> {
    let cycle = |index: usize| 280.0 + 3.0 * (std::f32::consts::TAU * (index / CELLS) as f32 / 8.0).sin();
    weather().iter().enumerate().map(|(index, value)| (value - cycle(index) - 0.5).max(0.0)).collect()
}

#[test]
fn an_interval_is_as_wide_as_the_noise_of_each_cell() {
    let desk = Desk::new();
    let size = |index: usize| if index % CELLS < 60 { 1.0 } else { 5.0 };
    let noise = uniform(8, 400 * CELLS, -1.0, 1.0);
    save(
        &desk,
        "x.npy",
        &noise.iter().enumerate().map(|(index, noise)| size(index) * noise).collect::<Vec<_>>(),
    );
    for share in [0.5, 0.9] {
        let report = desk
            .json(&format!("forecast x.npy --radius 1 --interval {share} --lower low.npy --upper high.npy"));
        assert!(numbers(&report, "coverage").iter().all(|found| (found - share).abs() < 0.03), "{report}");
        // A share of uniform noise lies within that share of its size.
        for (index, (low, high)) in desk.load("low.npy").into_iter().zip(desk.load("high.npy")).enumerate() {
            let ratio = f64::from((high - low) / (2.0 * size(index))) / share;
            assert!((0.85..1.15).contains(&ratio), "{index}: {ratio}");
        }
    }
}

#[test]
fn intervals_from_a_calm_past_are_said_to_fall_short() {
    let desk = Desk::new();
    let mut values = uniform(8, 80 * CELLS, -1.0, 1.0);
    save(&desk, "steady.npy", &values);
    values[60 * CELLS..].iter_mut().for_each(|value| *value *= 4.0);
    save(&desk, "wilder.npy", &values);
    let report = desk.warns("low-coverage", "forecast wilder.npy --radius 0 --lags 1");
    assert!(numbers(&report, "coverage")[0] < 0.6, "{report}");
    assert!(!kinds(&desk.json("forecast steady.npy --radius 0 --lags 1")).contains(&"low-coverage"));
}

#[test]
fn the_coverage_is_that_of_the_intervals_that_a_saved_model_writes() {
    let desk = Desk::new();
    let values = rain();
    save(&desk, "x.npy", &values);
    save(&desk, "training.npy", &values[..155 * CELLS]);
    let report = desk.json("forecast x.npy --holdout 0.03125 --leads 2");
    desk.json("forecast training.npy --holdout 0 --leads 2 --out model");
    let mut covered = 0;
    for origin in 155..158 {
        save(&desk, "known.npy", &values[..(origin + 1) * CELLS]);
        desk.json("forecast known.npy --model model --steps 2 --lower low.npy --upper high.npy");
        let (low, high, truth) =
            (desk.load("low.npy"), desk.load("high.npy"), &values[(origin + 1) * CELLS..]);
        covered +=
            (CELLS..2 * CELLS).filter(|&index| (low[index]..=high[index]).contains(&truth[index])).count();
    }
    assert!((covered as f64 / 360.0 - numbers(&report, "coverage")[0]).abs() < 0.003, "{covered} {report}");
}

#[test]
fn rain_and_its_intervals_stay_above_zero_unless_that_is_turned_off() {
    let desk = Desk::new();
    save(&desk, "x.npy", &rain());
    let least = |name: &str| desk.load(name).into_iter().fold(f32::MAX, f32::min);
    let report =
        desk.json("forecast x.npy --steps 60 --frames next.npy --lower low.npy --upper high.npy --out model");
    assert_eq!(report["bounds"], serde_json::json!([0.0, null]));
    assert!(least("next.npy") >= 0.0 && least("low.npy") == 0.0);
    let [low, next, high] = ["low.npy", "next.npy", "high.npy"].map(|name| desk.load(name));
    assert!((0..next.len()).all(|index| low[index] <= next[index] && next[index] <= high[index]));
    assert!(numbers(&report, "coverage_off_bounds").len() == numbers(&report, "leads").len());

    desk.json("forecast x.npy --holdout 0 --bounds none --lower low.npy");
    assert!(least("low.npy") < 0.0);
    desk.json("forecast x.npy --model model --bounds -1:0.5 --upper high.npy");
    assert_eq!(desk.load("high.npy").into_iter().fold(0.0, f32::max), 0.5);
}

#[test]
fn whole_degrees_that_keep_rising_are_forecast_past_their_last_value() {
    let desk = Desk::new();
    let noise = uniform(3, 60 * 20, -0.3, 0.3);
    let degrees = |(index, noise): (usize, &f32)| (10.0 + 0.1 * (index / 20) as f32 + noise).round();
    desk.save("x.npy", &[60, 20], &noise.iter().enumerate().map(degrees).collect::<Vec<_>>());
    let report = desk.json("forecast x.npy --holdout 0 --frames next.npy");
    assert_eq!(report["bounds"], serde_json::json!([null, null]));
    assert!(distance(&desk.load("next.npy")[11 * 20..], &[17.1; 20]) < 0.6);
}

#[test]
fn newer_frames_refute_a_bound_that_was_found_but_not_one_that_was_given() {
    let desk = Desk::new();
    save(&desk, "x.npy", &rain());
    save(&desk, "lower.npy", &rain().iter().map(|value| value - 2.0).collect::<Vec<_>>());
    let fit = "forecast x.npy --holdout 0 --radius 1 --lags 1";
    desk.json(&format!("{fit} --out found"));
    desk.json(&format!("{fit} --bounds 0: --out given"));
    let report = desk.warns("past-bounds", "forecast lower.npy --model found --frames next.npy");
    desk.json("forecast lower.npy --model found --bounds none --frames free.npy");
    assert!(report["bounds"][0].is_null() && desk.load("next.npy") == desk.load("free.npy"));
    assert!(desk.load("next.npy").iter().any(|&value| value < -1.0));
    assert_eq!(desk.json("forecast lower.npy --model given")["bounds"][0], 0.0);
    assert_eq!(desk.json("forecast x.npy --model found")["bounds"][0], 0.0);
}
