mod claims;
mod truth;

use crate::support::*;

/// Runs of a periodic Moore rule of radius 1 from random starts, stepped here and not by the product.
fn observe(side: usize, runs: u64, length: usize, weights: &[f32], function: fn(f32) -> f32) -> Vec<f32> {
    let step = |state: &Vec<f32>| {
        let near = |cell: usize, k: usize| {
            state[(cell / side + k / 3 + side - 1) % side * side + (cell % side + k % 3 + side - 1) % side]
        };
        Some(
            (0..side * side)
                .map(|cell| {
                    function((0..9).map(|k| weights[(cell * 9 + k) % weights.len()] * near(cell, k)).sum())
                })
                .collect(),
        )
    };
    (0..runs)
        .flat_map(|run| {
            std::iter::successors(Some(uniform(100 + run, side * side, 0.0, 1.0)), step)
                .take(length)
                .flatten()
        })
        .collect()
}

fn sigmoid(sum: f32) -> f32 {
    1.0 / (1.0 + (-sum).exp())
}

#[test]
fn hidden_weights_come_back_and_forecast() {
    let (desk, weights) = (Desk::new(), uniform(1, 64 * 64 * 9, -1.0, 1.0));
    let frames = observe(64, 60, 4, &weights, sigmoid);
    desk.save(
        "f.npy",
        &[60, 3, 64, 64],
        &frames.chunks(4 * 4096).flat_map(|run| &run[..3 * 4096]).copied().collect::<Vec<_>>(),
    );
    let report =
        desk.json("fit f.npy --runs --boundary periodic --radii 0,1 --out-weights w.npy --out r.safetensors");
    assert!(distance(&desk.load("w.npy"), &weights) < 1e-3);
    assert!(
        number(&report, "test_rms") < 1e-5
            && report["undetermined_cells"] == 0
            && report["test_samples"] == 12 * 2 * 4096
    );
    desk.json("relax r.safetensors --steps 1 --out-state next.npy");
    assert!(distance(&desk.load("next.npy"), &frames[frames.len() - 4096..]) < 1e-5);
}

#[test]
fn shared_weights_and_a_bias_come_back_from_one_pair() {
    let (desk, weights) = (Desk::new(), uniform(2, 9, -0.5, 0.5));
    desk.save("f.npy", &[2, 21, 21], &observe(21, 1, 2, &weights, |sum| (sum + 0.3).tanh()));
    let (report, warnings) =
        desk.ends(0, "fit f.npy --shared --bias --function tanh --boundary periodic --out-weights w.npy");
    assert!(
        distance(&desk.load("w.npy"), &weights) < 1e-4
            && report["test_rms"].is_null()
            && warnings.contains("nothing was held out")
    );
    assert_eq!(desk.json("fit f.npy --function tanh")["undetermined_cells"], 441);
}

#[test]
fn the_delta_rule_fits_a_function_with_no_inverse() {
    let (desk, weights) = (Desk::new(), uniform(3, 9, 0.0, 0.2));
    desk.save("f.npy", &[40, 2, 8, 8], &observe(8, 40, 2, &weights, |sum| sum * sigmoid(sum)));
    for (backend, shared) in backends().into_iter().zip(["--shared", "", ""]) {
        let report = desk.json(&format!("fit f.npy --runs --function silu --boundary periodic {shared} --out-weights w.npy --backend {backend}"));
        assert!(
            report["method"] == "delta"
                && desk.load("w.npy").chunks(9).all(|cell| distance(cell, &weights) < 0.02),
            "{backend}: {report}"
        );
    }
}

#[test]
fn two_materials_show_through_noise() {
    let desk = Desk::new();
    let conducts = |cell: usize| if cell % 16 < 8 { 0.05 } else { 0.2 };
    let weights: Vec<f32> =
        (0..256).map(conducts).flat_map(|a| [0.0, a, 0.0, a, 1.0 - 4.0 * a, a, 0.0, a, 0.0]).collect();
    let clean = observe(16, 40, 4, &weights, |sum| sum);
    desk.save(
        "f.npy",
        &[40, 4, 16, 16],
        &clean.iter().zip(uniform(4, clean.len(), -0.01, 0.01)).map(|(a, b)| a + b).collect::<Vec<_>>(),
    );
    let report = desk.json("fit f.npy --runs --function linear --boundary periodic --out-weights w.npy");
    assert!(number(&report, "test_rms") < number(&report, "persistence_rms") / 2.0);
    assert!(distance(&desk.load("w.npy"), &weights) < 0.05);
}

#[test]
fn missing_values_are_left_out_and_counted() {
    let (desk, mut weights) = (Desk::new(), uniform(5, 100 * 9, -1.0, 1.0));
    // Cell 55 is sea: nothing depends on it, and it is never seen.
    (0..9).for_each(|k| weights[(55 + 11 - k / 3 * 10 - k % 3) * 9 + k] = 0.0);
    weights[55 * 9..56 * 9].fill(0.0);
    let mut frames = observe(10, 30, 2, &weights, sigmoid);
    frames.iter_mut().skip(55).step_by(100).for_each(|value| *value = f32::NAN);
    // One failed reading spoils nine samples as an input, or one as an outcome.
    (frames[22], frames[300 + 22]) = (f32::NAN, f32::NAN);
    desk.save("f.npy", &[30, 2, 10, 10], &frames);
    let report = desk.json("fit f.npy --runs --boundary periodic --out-weights w.npy");
    assert_eq!((&report["missing_values"], &report["missing_samples"]), (&62.into(), &(30 + 9 + 1).into()));
    assert!(distance(&desk.load("w.npy"), &weights) < 1e-3 && number(&report, "test_rms") < 1e-5);
}

#[test]
fn products_shared_between_cells_give_the_same_weights() {
    let desk = Desk::new();
    for (shape, flags) in [
        (&[50, 301][..], "--radius 3 --boundary reflect --bias"),
        (&[50, 37, 43], "--boundary fixed:0.5,periodic --bias --function tanh"),
        (&[50, 41, 64, 3], "--radius 2,1,0 --neighborhood von-neumann --boundary periodic"),
    ] {
        let mut frames = uniform(7, shape.iter().product(), 0.1, 0.9);
        let fit = |frames: &[f32]| {
            desk.save("f.npy", shape, frames);
            desk.json(&format!("fit f.npy {flags} --out-weights w.npy"));
            desk.load("w.npy")
        };
        let shared = fit(&frames);
        // A gap in a held-out frame changes no equation, but makes each cell sum its own.
        *frames.last_mut().unwrap() = f32::NAN;
        // A reflection repeats inputs, and how they split their weight magnifies rounding.
        assert!(distance(&fit(&frames), &shared) < 1e-4, "{flags}");
    }
}

#[test]
fn frames_that_never_change_are_undetermined() {
    let desk = Desk::new();
    for (frame, flags) in [
        (uniform(6, 36, 0.3, 0.9), ""),
        (vec![0.0; 36], "--function linear"),
        (vec![1.0; 36], "--shared"),
        (vec![0.5; 36], "--method delta"),
    ] {
        desk.save("f.npy", &[30, 6, 6], &frame.repeat(30));
        let (report, warnings) =
            desk.ends(0, &format!("fit f.npy --boundary periodic {flags} --out-weights w.npy"));
        assert!(
            kinds(&report).contains(&"undetermined") && report["undetermined_cells"] == 36,
            "{flags}: {warnings}"
        );
        assert!(
            number(&report, "test_rms") < 1e-3 && desk.load("w.npy").iter().all(|weight| weight.is_finite())
        );
    }
}

#[test]
fn discrete_rules_are_recovered_through_noise() {
    let desk = Desk::new();
    // Rule 90 dies out on a ring of 64, after which all that moves is noise.
    for (rule, shape) in [
        ("eca:30", "200"),
        ("eca:90", "64"),
        ("eca:110", "200"),
        ("life:B3/S23", "64x64"),
        ("life:B36/S23", "64x64"),
    ] {
        desk.json(&format!(
            "simulate --rule {rule} --shape {shape} --init random --steps 600 --frames f.npy"
        ));
        let clean = desk.json("fit f.npy --discrete");
        assert_eq!(
            (&clean["rule"], &clean["contradicted"], &clean["unobserved"]),
            (&rule.into(), &0.0.into(), &serde_json::json!([]))
        );
        let frames = desk.load("f.npy");
        let noisy: Vec<f32> =
            frames.iter().zip(bits(7, frames.len(), 0.01)).map(|(a, b)| (a - b).abs()).collect();
        desk.save(
            "f.npy",
            &desk.shape("f.npy").iter().map(|&extent| extent as usize).collect::<Vec<_>>(),
            &noisy,
        );
        let report = desk.json("fit f.npy --discrete");
        assert!(
            report["rule"] == rule && (0.005..0.1).contains(&number(&report, "contradicted")),
            "{report}"
        );
    }
}

#[test]
fn frames_come_from_tables_folders_and_gifs() {
    let desk = Desk::new();
    desk.write("f.csv", "0,0,1,0,0\n0,1,0,0,0\n1,,0,0,0\n");
    let report = desk.json("fit f.csv --discrete --holdout 0");
    assert_eq!(
        (&report["rule"], &report["unobserved"]),
        (&"eca:2".into(), &serde_json::json!(["011", "101", "110", "111"]))
    );
    desk.json("simulate --rule life:B36/S23 --shape 200x200 --steps 11 --frames f.npy --animate f.gif");
    std::fs::create_dir(desk.path("folder")).unwrap();
    for (step, frame) in desk.load("f.npy").chunks(40_000).enumerate() {
        let picture =
            image::GrayImage::from_vec(200, 200, frame.iter().map(|&state| state as u8 * 255).collect())
                .unwrap();
        picture.save(desk.path(&format!("folder/frame{step}.png"))).unwrap();
    }
    let truth = desk.json("fit f.npy --discrete");
    assert!(
        truth["rule"] == "life:B36/S23"
            && desk.json("fit f.gif --discrete") == truth
            && desk.json("fit folder --discrete") == truth
    );
}
