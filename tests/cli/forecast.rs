use std::f32::consts::TAU;

use serde_json::Value;

use crate::support::*;

const FRAMES: usize = 160;
const SHAPE: [usize; 2] = [10, 12];
const CELLS: usize = 120;
const LAND: usize = 30;

/// About 280, with a cycle of 8 frames, and weather that moves a column a frame and keeps 0.95 of its size.
fn weather() -> Vec<f32> {
    let mut values = uniform(1, FRAMES * CELLS, -1.0, 1.0);
    for index in CELLS..values.len() {
        let upwind = index - index % 12 + (index + 11) % 12;
        values[index] += 0.95 * values[upwind - CELLS];
    }
    let cycle = |index: usize| 280.0 + 3.0 * (TAU * (index / CELLS) as f32 / 8.0).sin();
    values.iter().enumerate().map(|(index, value)| value + cycle(index)).collect()
}

fn save(desk: &Desk, name: &str, values: &[f32]) {
    desk.save(name, &[values.len() / CELLS, SHAPE[0], SHAPE[1]], values);
}

fn desk_with_weather() -> Desk {
    let desk = Desk::new();
    save(&desk, "x.npy", &weather());
    desk
}

fn numbers(report: &Value, key: &str) -> Vec<f64> {
    serde_json::from_value(report[key].clone()).unwrap()
}

#[test]
fn the_errors_come_near_the_least_that_the_noise_allows() {
    let report = desk_with_weather().json("forecast x.npy --period 8 --plot skill.svg");
    assert_eq!(numbers(&report, "leads"), [1.0, 3.0, 6.0, 12.0]);
    for (lead, rms) in [1, 3, 6].into_iter().zip(numbers(&report, "rms")) {
        let least = ((0..lead).map(|step| 0.95f64.powi(2 * step)).sum::<f64>() / 3.0).sqrt();
        assert!((0.95..1.1).contains(&(rms / least)), "{report}");
    }
    assert!((0.9..1.0).contains(&number(&report, "growth")) && report["has_skill"][0] == true);
}

#[test]
fn the_scores_are_those_of_a_model_that_never_saw_the_held_out_frames() {
    let desk = desk_with_weather();
    let values = weather();
    let training = 150;
    let report = desk.json("forecast x.npy --period 8 --holdout 0.0625 --leads 2");
    save(&desk, "training.npy", &values[..training * CELLS]);
    desk.json("forecast training.npy --period 8 --holdout 0 --leads 2 --out model");
    let frame = |index: usize| &values[index * CELLS..][..CELLS];
    let mean_square = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(a, b)| f64::from(a - b).powi(2)).sum::<f64>() / (8 * CELLS) as f64
    };
    let mut model = 0.0;
    let mut persistence = 0.0;
    for origin in training..FRAMES - 2 {
        save(&desk, "known.npy", &values[..(origin + 1) * CELLS]);
        desk.json("forecast known.npy --model model --steps 2 --frames next.npy");
        model += mean_square(&desk.load("next.npy")[CELLS..], frame(origin + 2));
        persistence += mean_square(frame(origin), frame(origin + 2));
    }
    assert!((model.sqrt() - numbers(&report, "rms")[0]).abs() < 1e-4, "{model} {report}");
    assert!((persistence.sqrt() - numbers(&report, "persistence_rms")[0]).abs() < 1e-4);
}

#[test]
fn held_out_frames_change_neither_the_settings_nor_the_scored_model() {
    let desk = desk_with_weather();
    let line = "--period 8 --leads 1,12";
    let first = desk.json(&format!("forecast x.npy {line}"));
    let altered = |frames: usize| {
        let mut values = weather();
        values[(FRAMES - frames) * CELLS..].copy_from_slice(&uniform(2, frames * CELLS, 0.0, 900.0));
        save(&desk, "altered.npy", &values);
        desk.json(&format!("forecast altered.npy {line}"))
    };
    let all = altered(FRAMES / 4);
    for key in ["radius", "lags", "ridge", "pooling", "edges", "harmonics", "trend", "drift"] {
        assert_eq!(all[key], first[key], "{key}");
    }
    // No forecast of lead 1 starts from the last 11 frames, or is compared with them.
    let [before, after] = [first, altered(11)].map(|report| numbers(&report, "rms"));
    assert!(before[0] == after[0] && before[1] < after[1]);
}

#[test]
fn noise_gives_no_skill() {
    let desk = Desk::new();
    for seed in 0..3 {
        save(&desk, "noise.npy", &uniform(seed, FRAMES * CELLS, 0.0, 1.0));
        let (report, warnings) = desk.ends(0, "forecast noise.npy");
        assert!(report["has_skill"] == serde_json::json!(vec![false; 4]) && warnings.contains("no skill"));
    }
}

#[test]
fn a_saved_model_gives_the_same_forecast_on_each_back_end_and_from_the_last_frames() {
    let desk = desk_with_weather();
    desk.json("forecast x.npy --period 8 --out model --frames first.npy");
    save(&desk, "recent.npy", &weather()[101 * CELLS..]);
    for backend in backends() {
        desk.json(&format!(
            "forecast recent.npy --model model --first-frame 101 --frames next.npy --backend {backend}"
        ));
        assert!(distance(&desk.load("next.npy"), &desk.load("first.npy")) < 2e-4, "{backend}");
    }
    let mut bytes = desk.bytes("model");
    *bytes.last_mut().unwrap() ^= 1;
    desk.write("altered", bytes);
    desk.fails(2, "forecast x.npy --model altered", "checksum");
}

#[test]
fn a_version_1_model_forecasts_as_it_did() {
    let desk = Desk::new();
    desk.write("model", include_bytes!("../fixtures/forecast-version-1.safetensors"));
    desk.write("recent.csv", "date,a,b,c\n2006-04-01,12.554,14.512,15.999\n2006-07-01,10.596,11.998,12.483\n2006-10-01,7.986,8.393,8.438\n");
    let report = desk.json("forecast recent.csv --model model --steps 2 --frames next.npy");
    assert!(distance(&desk.load("next.npy"), &[10.3877, 10.5069, 11.0796, 12.4652, 13.1398, 14.6052]) < 1e-4);
    assert_eq!(report["times"][1], "2007-04-01T00:00:00");
}

#[test]
fn land_stays_missing_and_a_gap_in_the_last_frame_is_bridged() {
    let desk = Desk::new();
    let mut values = weather();
    values.chunks_mut(CELLS).for_each(|frame| frame[LAND] = f32::NAN);
    save(&desk, "whole.npy", &values);
    values[(FRAMES - 1) * CELLS + 60..][..24].fill(f32::NAN);
    save(&desk, "cloudy.npy", &values);
    desk.json("forecast whole.npy --period 8 --out model --frames whole-next.npy");
    desk.json("forecast cloudy.npy --model model --frames next.npy");
    for (index, (cloudy, whole)) in
        desk.load("next.npy").into_iter().zip(desk.load("whole-next.npy")).enumerate()
    {
        // A hidden cell's last kick of noise, at most 1, is all that cannot be known.
        assert!(
            if index % CELLS == LAND { cloudy.is_nan() } else { (cloudy - whole).abs() < 2.0 },
            "{index}"
        );
    }
}

#[test]
fn a_series_that_explodes_has_a_bounded_forecast_and_a_fit_that_says_so() {
    let desk = Desk::new();
    let mut values = uniform(3, 60 * CELLS, -1.0, 1.0);
    (CELLS..values.len()).for_each(|index| values[index] += 1.05 * values[index - CELLS]);
    save(&desk, "x.npy", &values);
    let (report, warnings) = desk.ends(0, "fit x.npy --function linear --shared --radius 0");
    assert!((number(&report, "growth") - 1.05).abs() < 0.01 && warnings.contains("blow up"), "{report}");
    let report = desk.json("forecast x.npy --steps 500 --frames next.npy --out model");
    let largest = |values: &[f32]| distance(values, &vec![0.0; values.len()]);
    let reached = largest(&desk.load("next.npy")) / largest(&values);
    assert!(reached < 3.0, "{reached} {report}");

    // The model is a linear rule, so stepping it shows its growth.
    let size_after = |steps: usize| {
        desk.json(&format!("relax model --init random --steps {steps} --out-state state.npy"));
        f64::from(largest(&desk.load("state.npy")))
    };
    let growth = (size_after(2000) / size_after(1000)).powf(1e-3);
    assert!(growth < 1.0 && (growth - number(&report, "growth")).abs() < 5e-4, "{growth} {report}");
}

#[test]
fn what_cannot_be_forecast_gets_a_message() {
    let desk = desk_with_weather();
    save(&desk, "few.npy", &weather()[..5 * CELLS]);
    save(&desk, "flat.npy", &[7.0; 40 * CELLS]);
    desk.save("other.npy", &[FRAMES, 12, 10], &weather());
    desk.json("forecast x.npy --holdout 0 --radius 1 --lags 1 --out model");
    desk.json("run --shape 10x12 --steps 1 --out rule");
    for (flags, cause) in [
        ("few.npy", "too few"),
        ("flat.npy", "constant"),
        ("other.npy --model model", "10x12"),
        ("x.npy --model rule", "not a forecast's"),
        ("x.npy --period 365", "longer than"),
        ("x.npy --leads 50", "lead of 50"),
        ("x.npy --lags 100", "--lags"),
    ] {
        desk.fails(2, &format!("forecast {flags}"), cause);
    }
}
