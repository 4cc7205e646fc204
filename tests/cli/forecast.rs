use std::f32::consts::TAU;

use serde_json::Value;

use crate::support::*;

pub const FRAMES: usize = 160;
const SHAPE: [usize; 2] = [10, 12];
pub const CELLS: usize = 120;
pub const LAND: usize = 30;

/// About 280, with a cycle of 8 frames, and weather that moves a column a frame and keeps 0.95 of its size.
pub fn weather() -> Vec<f32> {
    let mut values = uniform(1, FRAMES * CELLS, -1.0, 1.0);
    for index in CELLS..values.len() {
        let upwind = index - index % 12 + (index + 11) % 12;
        values[index] += 0.95 * values[upwind - CELLS];
    }
    let cycle = |index: usize| 280.0 + 3.0 * (TAU * (index / CELLS) as f32 / 8.0).sin();
    values.iter().enumerate().map(|(index, value)| value + cycle(index)).collect()
}

pub fn save(desk: &Desk, name: &str, values: &[f32]) {
    desk.save(name, &[values.len() / CELLS, SHAPE[0], SHAPE[1]], values);
}

pub fn desk_with_weather() -> Desk {
    let desk = Desk::new();
    save(&desk, "x.npy", &weather());
    desk
}

pub fn numbers(report: &Value, key: &str) -> Vec<f64> {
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
    assert!(
        number(&first["scored_model"], "radius") >= 1.0 && all["scored_model"] == first["scored_model"],
        "{all} {first}"
    );
    // No forecast of lead 1 starts from the last 11 frames, or is compared with them.
    let [before, after] = [first, altered(11)].map(|report| numbers(&report, "rms"));
    assert!(before[0] == after[0] && before[1] < after[1]);
}

#[test]
fn the_delivered_model_owes_nothing_to_the_split() {
    let desk = desk_with_weather();
    desk.json("forecast x.npy --period 8 --out split");
    desk.json("forecast x.npy --period 8 --holdout 0 --out whole");
    assert!(desk.bytes("split") == desk.bytes("whole"));
}

#[test]
fn damped_persistence_has_the_error_of_its_closed_form() {
    let desk = Desk::new();
    let mut values = uniform(4, 400 * CELLS, -1.0, 1.0);
    (CELLS..values.len()).for_each(|index| values[index] += 0.6 * values[index - CELLS]);
    values[350 * CELLS..353 * CELLS].fill(f32::NAN);
    save(&desk, "x.npy", &values);
    let report = desk.json("forecast x.npy --radius 0 --lags 1 --steps 30");
    assert_eq!(numbers(&report, "leads"), [1.0, 3.0, 6.0, 12.0, 24.0, 30.0]);
    // Of the frames from 300 to 369, three were not observed.
    assert_eq!(report["origins"], 67);
    for (lead, rms) in [1, 3].into_iter().zip(numbers(&report, "damped_rms")) {
        let expected = ((1.0 - 0.36f64.powi(lead)) / 0.64 / 3.0).sqrt();
        assert!((rms / expected - 1.0).abs() < 0.03, "{report}");
    }
    assert_eq!(report["has_skill"][0], false);
}

#[test]
fn a_trend_belongs_to_the_normal_and_the_rule_claims_none_of_it() {
    let desk = Desk::new();
    let noise = uniform(5, FRAMES * CELLS, -1.0, 1.0);
    let line = |frame: usize, cell: usize| 280.0 + (0.05 + 0.001 * cell as f32) * frame as f32;
    let values: Vec<f32> =
        noise.iter().enumerate().map(|(index, noise)| line(index / CELLS, index % CELLS) + noise).collect();
    save(&desk, "x.npy", &values);
    let report = desk.json("forecast x.npy --frames next.npy");
    assert!(
        report["normal"] == "trend" && numbers(&report, "rule_gain").iter().all(|gain| gain.abs() < 0.03),
        "{report}"
    );
    let expected: Vec<f32> = (0..CELLS).map(|cell| line(FRAMES + 11, cell)).collect();
    assert!(distance(&desk.load("next.npy")[11 * CELLS..], &expected) < 0.6);
    assert_eq!(
        desk.json("forecast x.npy --normal mean --boundary reflect,periodic --holdout 0")["boundary"][0],
        "reflect"
    );
}

#[test]
fn global_modes_forecast_what_no_neighbour_tells() {
    let desk = Desk::new();
    let (noise, phases) = (uniform(6, 240 * CELLS, -1.0, 1.0), uniform(7, CELLS, 0.0, TAU));
    let value = |(index, noise): (usize, &f32)| {
        (0.37 * (index / CELLS) as f32 + phases[index % CELLS]).sin() + 1.5 * noise
    };
    save(&desk, "x.npy", &noise.iter().enumerate().map(value).collect::<Vec<_>>());
    let report = desk.json("forecast x.npy --period 0 --radius 0 --lags 1");
    // The noise alone has an RMS of 0.87, and with the wave 1.12.
    assert!(number(&report, "modes") >= 5.0 && numbers(&report, "rms")[1] < 0.95, "{report}");
}

#[test]
fn a_cycle_that_is_found_is_used_as_if_it_were_given() {
    let desk = desk_with_weather();
    let line = "forecast x.npy --radius 1 --lags 1";
    let found = desk.warns("cycle", &format!("{line} --frames found.npy"));
    let given = desk.json(&format!("{line} --period 8 --frames given.npy"));
    assert!(found["period"] == 8.0 && found["rms"] == given["rms"], "{found}");
    assert!(desk.load("found.npy") == desk.load("given.npy") && !kinds(&given).contains(&"cycle"));
    assert!(desk.json(&format!("{line} --period 0 --holdout 0"))["period"].is_null());
}

#[test]
fn a_cycle_is_not_fitted_across_a_gap_whose_length_is_lost() {
    let desk = Desk::new();
    let row = |(frame, values): (usize, &[f32])| {
        let year = if frame < 80 { 1000 + frame } else { 9003 + frame };
        format!("{year}-01-01,{},{}\n", values[0], values[1])
    };
    desk.write(
        "x.csv",
        "date,a,b\n".to_owned() + &weather().chunks(CELLS).enumerate().map(row).collect::<String>(),
    );
    let line = "forecast x.csv --holdout 0 --radius 0";
    for period in ["--period 8", ""] {
        let output = desk.command(&format!("{line} {period}")).output().unwrap();
        assert!(output.status.code() == Some(2) && stderr(&output).contains("season is lost"), "{period}");
    }
    desk.warns("season", &format!("{line} --accept season"));
    desk.json(&format!("{line} --period 0"));
}

#[test]
fn noise_gives_no_skill() {
    let desk = Desk::new();
    for seed in 0..3 {
        save(&desk, "noise.npy", &uniform(seed, FRAMES * CELLS, 0.0, 1.0));
        let report = desk.warns("no-skill", "forecast noise.npy");
        assert_eq!(report["has_skill"], serde_json::json!(vec![false; 4]));
    }
}

#[test]
fn luck_on_short_random_walks_is_seldom_taken_for_skill() {
    let desk = Desk::new();
    // In the second lattice, all cells take nearly the same steps.
    for (cells, own_share) in [(2, 1.0), (12, 0.05)] {
        let mut claims: Vec<bool> = Vec::new();
        for seed in 0..20 {
            let (own, common) = (uniform(seed, 24 * cells, -1.0, 1.0), uniform(100 + seed, 24, -1.0, 1.0));
            let step = |index: usize| own_share * own[index] + (1.0 - own_share) * common[index / cells];
            let mut values: Vec<f32> = (0..own.len()).map(step).collect();
            (cells..values.len()).for_each(|index| values[index] += values[index - cells]);
            desk.save("x.npy", &[24, cells], &values);
            let report = desk.json("forecast x.npy --radius 0 --backend cpu");
            claims.extend(report["has_skill"].as_array().unwrap().iter().map(|claim| claim == true));
        }
        assert!(10 * claims.iter().filter(|&&claim| claim).count() <= claims.len(), "{cells}: {claims:?}");
    }
}

#[test]
fn one_origin_shows_skill_if_its_cells_are_many() {
    let desk = desk_with_weather();
    let report = desk.json("forecast x.npy --period 8 --holdout 0.025 --leads 1,3");
    assert!(report["origins"] == 1 && report["has_skill"] == serde_json::json!([true, true]), "{report}");
    desk.warns("not-scored", "forecast x.npy --period 8 --holdout 0.025 --radius 0 --lags 1");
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
    desk.fails(2, "forecast recent.csv --model model --lower low.npy", "no error bars");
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
    let report = desk.warns("growth", "fit x.npy --function linear --shared --radius 0");
    assert!((number(&report, "growth") - 1.05).abs() < 0.01, "{report}");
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
    desk.save("line.npy", &[16, 1200], &weather());
    desk.save("cell.npy", &[FRAMES, 1], &weather()[..FRAMES]);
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
        ("x.npy --leads 1000000000 --holdout 0", "lead of 1000000000"),
        ("x.npy --leads 1000 --model model", "lead of 1000"),
        ("x.npy --lags 100", "--lags"),
        ("x.npy --lags 18446744073709551615", "--lags"),
        ("x.npy --steps 18446744073709551615", "--steps"),
        ("x.npy --radius 1000", "--radius 1000"),
        ("line.npy --radius 1000", "--radius 1000"),
        ("cell.npy --steps 1000001", "--steps"),
        ("x.npy --interval 80", "--interval"),
        ("x.npy --bounds 1:0", "lower first"),
        ("x.npy --bounds 5", "LO:HI"),
        ("x.npy --boundary fixed:2", "fixed alone"),
        ("x.npy --boundary edge,edge,edge", "--boundary"),
        ("x.npy --model model --normal trend", "drop --normal"),
        ("x.npy --holdout 0 --hindcasts past.npy", "nothing is scored"),
        ("few.npy --model model --first-frame 0 --score --leads 6", "too few for a lead of 6"),
    ] {
        desk.fails(2, &format!("forecast {flags}"), cause);
    }
}
