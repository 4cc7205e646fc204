//! Forecasts and scores from a model that was fitted earlier.

use crate::{forecast::*, support::*};

#[test]
fn the_last_two_frames_give_the_forecast_of_the_whole_history() {
    let desk = desk_with_weather();
    let values = weather();
    save(&desk, "training.npy", &values[..(FRAMES - 2) * CELLS]);
    save(&desk, "new.npy", &values[(FRAMES - 2) * CELLS..]);
    save(&desk, "overlapping.npy", &values[(FRAMES - 9) * CELLS..]);
    for normal in ["trend", "drift"] {
        desk.json(&format!(
            "forecast training.npy --period 8 --holdout 0 --normal {normal} --lags 4 --out model"
        ));
        desk.json("forecast x.npy --model model --frames whole.npy");
        // The model's own last frame is among the overlapping ones, which tells their place.
        for frames in ["new.npy --first-frame 158", "overlapping.npy"] {
            let (_, warnings) = desk.ends(0, &format!("forecast {frames} --model model --frames next.npy"));
            assert!(
                distance(&desk.load("next.npy"), &desk.load("whole.npy")) < 1e-4
                    && !warnings.contains("warning"),
                "{warnings}"
            );
        }
    }
    desk.doubts("short-history", "forecast new.npy --model model --first-frame 200");
}

#[test]
fn a_saved_model_scores_newer_frames_as_they_were_scored_when_held_out() {
    let desk = desk_with_weather();
    let values = weather();
    save(&desk, "training.npy", &values[..120 * CELLS]);
    save(&desk, "newer.npy", &values[120 * CELLS..]);
    let held_out = desk.json("forecast x.npy --period 8");
    desk.json("forecast training.npy --period 8 --holdout 0 --out model");
    for (frames, first_origin) in [("x.npy", 120), ("newer.npy --first-frame 120", 0)] {
        let report = desk.json(&format!("forecast {frames} --model model --score --hindcasts past.npy"));
        assert!(report["origins"] == 28 && report["origin_frames"][0] == first_origin, "{report}");
        for key in ["rms", "persistence_rms", "climatology_rms", "damped_rms", "normal_rms", "coverage"] {
            let mut pairs = numbers(&report, key).into_iter().zip(numbers(&held_out, key));
            assert!(pairs.len() == 4 && pairs.all(|(a, b)| (a - b).abs() < 1e-3), "{key}");
        }
        // The second lead is 3.
        let past = desk.load("past.npy");
        let square = |index: usize| {
            f64::from(past[(index / CELLS * 4 + 1) * CELLS + index % CELLS] - values[123 * CELLS + index])
                .powi(2)
        };
        let rms = ((0..28 * CELLS).map(square).sum::<f64>() / (28 * CELLS) as f64).sqrt();
        assert!((rms - numbers(&report, "rms")[1]).abs() < 1e-6);
    }
    assert_eq!(numbers(&desk.json("forecast x.npy --model model --leads 2,5"), "leads"), [2.0, 5.0]);
    desk.doubts("seen-frames", "forecast training.npy --model model --score");
}

#[test]
fn frames_that_nothing_places_are_not_scored() {
    let desk = desk_with_weather();
    save(&desk, "part.npy", &weather()[20 * CELLS..60 * CELLS]);
    desk.json("forecast x.npy --period 0 --normal mean --holdout 0 --radius 1 --out model");
    desk.json("forecast part.npy --model model");
    desk.doubts("seen-frames", "forecast part.npy --model model --score");
    for first in [-40, 160] {
        let report = desk.json(&format!("forecast part.npy --model model --score --first-frame {first}"));
        assert!(number(&report, "origins") > 20.0);
    }
}

#[test]
fn a_trend_goes_on_through_a_short_gap() {
    let desk = Desk::new();
    let noise = uniform(4, 140 * CELLS, -0.1, 0.1);
    // It steepens, so that a line through all the frames would not do.
    let level = |frame: usize| 0.002 * (frame * frame) as f32;
    let mut values: Vec<f32> =
        noise.iter().enumerate().map(|(index, noise)| level(index / CELLS) + noise).collect();
    values[120 * CELLS..123 * CELLS].fill(f32::NAN);
    save(&desk, "x.npy", &values);
    save(&desk, "training.npy", &values[..120 * CELLS]);
    save(&desk, "later.npy", &values[123 * CELLS..]);
    desk.json("forecast training.npy --holdout 0 --normal trend --radius 0 --out model");
    desk.json("forecast x.npy --model model --frames whole.npy");
    desk.json("forecast later.npy --model model --first-frame 123 --frames next.npy");
    assert!(distance(&desk.load("next.npy"), &desk.load("whole.npy")) < 1e-3);
    desk.fails(2, "forecast later.npy --model model", "--first-frame 120");
}

#[test]
fn a_forecast_that_runs_away_is_refused_beyond_its_sound_steps() {
    let desk = Desk::new();
    // A disturbance swells on its way downstream, until it leaves the line.
    let mut values = uniform(5, 100 * 12, -1.0, 1.0);
    for index in (12..values.len()).filter(|index| index % 12 > 0) {
        values[index] += 1.5 * values[index - 13];
    }
    desk.save("x.npy", &[100, 12], &values);
    desk.json("forecast x.npy --holdout 0 --period 0 --normal mean --boundary fixed --radius 1 --lags 1 --out model");
    desk.save("flood.npy", &[2, 12], &[200.0; 24]);
    let report = desk.doubts("runs-away", "forecast flood.npy --model model");
    assert!(number(&report, "growth") > 1.0);
    desk.json("forecast flood.npy --model model --steps 2");
}

#[test]
fn shared_weights_are_stored_once_and_step_alike_on_every_back_end() {
    let desk = Desk::new();
    // So many cells cannot each have weights at radius 4.
    let mut values = uniform(9, 14 * 100 * 100, -1.0, 1.0);
    (10_001..values.len()).for_each(|index| values[index] += 0.9 * values[index - 10_001]);
    values.chunks_mut(10_000).for_each(|frame| frame[5050..5060].fill(f32::NAN));
    desk.save("x.npy", &[14, 100, 100], &values);
    desk.save("training.npy", &[11, 100, 100], &values[..110_000]);
    for boundary in ["fixed", "edge,periodic"] {
        let flags = format!("--radius 4 --lags 2 --ridge 0.01 --leads 2 --normal mean --boundary {boundary}");
        let held_out = desk.json(&format!("forecast x.npy {flags} --holdout 0.21"));
        desk.json(&format!("forecast training.npy {flags} --holdout 0 --out model"));
        assert!(desk.bytes("model").len() < 1 << 20 && desk.json("info model")["form"] == "shared");
        // With no bounds and no blend, one step of the rule itself is the forecast's departure from the mean.
        desk.json("forecast training.npy --model model --steps 1 --frames next.npy");
        desk.json("relax model --steps 1 --out-state state.npy");
        let (next, state) = (desk.load("next.npy"), desk.load("state.npy"));
        let departure =
            |cell: usize| next[cell] - values[cell..110_000].iter().step_by(10_000).sum::<f32>() / 11.0;
        let scale = |cell: usize| departure(cell) / state[cell];
        // Cell 5151 lies downwind of the land.
        assert!((scale(5151) / scale(2020) - 1.0).abs() < 1e-3, "{boundary}");
        for backend in backends() {
            let report =
                desk.json(&format!("forecast x.npy --model model --leads 2 --steps 1 --backend {backend}"));
            assert!(
                (numbers(&report, "rms")[0] - numbers(&held_out, "rms")[0]).abs() < 1e-5,
                "{backend} {boundary}"
            );
        }
    }
}

#[test]
fn a_version_3_model_forecasts_as_it_did() {
    let desk = Desk::new();
    // It has every tensor that the version has.
    desk.write("model", include_bytes!("../fixtures/forecast-version-3.safetensors"));
    desk.write("new.csv", "date,a,b,c,d,e,f\n2020-01-01,5.643,6.127,4.681,4.286,2.648,0.280\n");
    let report = desk.json("forecast new.csv --model model --steps 1 --frames next.npy --upper high.npy");
    assert!(distance(&desk.load("next.npy"), &[6.3863, 4.3108, 2.6225, 2.588, 1.8515, 2.9486]) < 1e-4);
    assert!(distance(&desk.load("high.npy"), &[7.5083, 5.7345, 3.689, 3.6275, 2.8672, 4.3564]) < 1e-4);
    assert_eq!(report["times"][0], "2020-04-01T00:00:00");
}

#[test]
fn frames_without_times_get_their_season_from_their_values_or_are_refused() {
    let desk = Desk::new();
    let noise = uniform(2, 130 * CELLS, -0.5, 0.5);
    for period in [12.0, 9.3] {
        let cycle = |frame: usize| 5.0 * (std::f32::consts::TAU * frame as f32 / period).sin();
        let values: Vec<f32> =
            noise.iter().enumerate().map(|(index, noise)| cycle(index / CELLS) + noise).collect();
        save(&desk, "training.npy", &values[..90 * CELLS]);
        let fit = format!("forecast training.npy --period {period} --holdout 0 --radius 0");
        desk.json(&format!("{fit} --out model"));
        for first in [101, 107, 120] {
            save(&desk, "later.npy", &values[first * CELLS..(first + 6) * CELLS]);
            desk.warns("cycle", "forecast later.npy --model model --steps 1 --frames next.npy");
            assert!(distance(&desk.load("next.npy"), &[cycle(first + 6); CELLS]) < 0.5, "{period} {first}");
        }
        // One value is met on the way up and on the way down.
        save(&desk, "one.npy", &values[109 * CELLS..110 * CELLS]);
        desk.fails(2, "forecast one.npy --model model", "--first-frame");
        save(&desk, "no-cycle.npy", &noise[..20 * CELLS]);
        desk.doubts("season", "forecast no-cycle.npy --model model");
    }
}
