//! `fit` finds the weights that made noisy or random frames, and says how sure they are.

use caw_gpu::{Array, Boundary, Compute, Form, FrameOptions, Frames, Neighborhood, Session, fit};
use serde_json::Value;

use super::sigmoid;
use crate::support::*;

pub const SIDE: usize = 24;
pub const CELLS: usize = SIDE * SIDE;
pub const HEAT: &str = "fit f.npy --runs --function linear --neighborhood von-neumann --boundary periodic";
const TRUE_WEIGHTS: [f32; 5] = [0.05, 0.05, 0.8, 0.05, 0.05];

/// Uniform, with a variance of 1.
pub fn noise(seed: u64, count: usize) -> Vec<f32> {
    uniform(seed, count, -1.732, 1.732)
}

/// A cell and the four next to it on a torus, in the order of their weights.
fn around(state: &[f32], cell: usize) -> [f32; 5] {
    let at = |down: usize, across: usize| state[(cell / SIDE + down) % SIDE * SIDE + (cell + across) % SIDE];
    [at(SIDE - 1, 0), at(0, SIDE - 1), at(0, 0), at(0, 1), at(1, 0)]
}

pub fn diffuse(state: &[f32], rate: impl Fn(usize) -> f32) -> Vec<f32> {
    let inflow = |cell: usize| around(state, cell).iter().sum::<f32>() - 5.0 * state[cell];
    (0..CELLS).map(|cell| state[cell] + rate(cell) * inflow(cell)).collect()
}

/// Runs from smooth starts with an RMS of 1. `kicks` is noise that enters the heat itself.
pub fn heat(seed: u64, runs: usize, length: usize, rate: fn(usize) -> f32, kicks: f32) -> Vec<f32> {
    let mut kick = noise(seed + 1000, runs * length * CELLS).into_iter();
    let mut frames = Vec::new();
    for start in noise(seed, runs * CELLS).chunks(CELLS) {
        let mut state = (0..12).fold(start.to_vec(), |state, _| diffuse(&state, |_| 0.2));
        state.iter_mut().for_each(|value| *value *= 7.7);
        for _ in 0..length {
            frames.extend(&state);
            state = diffuse(&state, rate)
                .iter()
                .zip(&mut kick)
                .map(|(value, kick)| value + kicks * kick)
                .collect();
        }
    }
    frames
}

pub fn plus(frames: &[f32], size: f32, noise: &[f32]) -> Vec<f32> {
    frames.iter().zip(noise).map(|(value, noise)| value + size * noise).collect()
}

pub fn save(desk: &Desk, runs: usize, frames: &[f32]) {
    desk.save("f.npy", &[runs, frames.len() / runs / CELLS, SIDE, SIDE], frames);
}

fn fitted(desk: &Desk, flags: &str) -> (Value, Vec<f32>) {
    (desk.json(&format!("{HEAT} {flags} --out-weights w.npy")), desk.load("w.npy"))
}

fn assert_diffusivity(weights: &[f32], context: &Value) {
    assert!([0, 1, 3, 4].iter().all(|&side| (weights[side] - 0.05).abs() < 0.005), "{weights:?} {context}");
}

#[test]
fn a_diffusivity_comes_back_through_noise_that_biases_least_squares() {
    let (desk, clean) = (Desk::new(), heat(1, 30, 15, |_| 0.05, 0.0));
    for size in [0.01, 0.02, 0.05] {
        save(&desk, 30, &plus(&clean, size, &noise(2, clean.len())));
        let (report, weights) = fitted(&desk, "--shared");
        assert_diffusivity(&weights, &report);
        assert!(
            (number(&report, "noise_rms") / f64::from(size) - 1.0).abs() < 0.05 && kinds(&report).is_empty()
        );
    }
    let frames = Frames::from_array(&Array::new(&[30, 15, SIDE, SIDE], desk.load("f.npy")).unwrap(), &runs());
    let mut request = linear();
    request.method = Some(fit::Solver::LeastSquares);
    assert!(estimates(&frames.unwrap(), &request).weights[0] > 0.1);
    assert_eq!(fitted(&desk, "--shared --radii 1,2").0["radius"], serde_json::json!([1, 1]));
}

#[test]
fn frames_without_noise_of_measurement_are_left_to_least_squares() {
    let desk = Desk::new();
    for (kicks, flags) in [(0.0, "--shared"), (0.0, ""), (0.1, "--shared"), (0.1, "")] {
        save(&desk, 10, &heat(3, 10, 15, |_| 0.05, kicks));
        let (report, weights) = fitted(&desk, flags);
        assert!(report["method"] == "least-squares" && report["noise_rms"].is_null(), "{report}");
        assert!(kicks > 0.0 || distance(&weights[..5], &TRUE_WEIGHTS) < 1e-4);
    }
}

#[test]
fn noise_is_taken_out_of_gappy_short_blurred_and_kicked_runs() {
    let desk = Desk::new();
    let noisy = |clean: Vec<f32>| plus(&clean, 0.03, &noise(5, clean.len()));
    let clean = heat(4, 30, 10, |_| 0.05, 0.0);
    let mut gappy = noisy(clean.clone());
    gappy.iter_mut().step_by(37).for_each(|value| *value = f32::NAN);
    let blurred: Vec<f32> =
        noise(5, clean.len()).chunks(CELLS).flat_map(|frame| diffuse(frame, |_| 0.1)).collect();
    for (runs, frames) in [
        (30, gappy),
        (150, noisy(heat(4, 150, 2, |_| 0.05, 0.0))),
        (30, plus(&clean, 0.05, &blurred)),
        (30, noisy(heat(4, 30, 10, |_| 0.05, 0.03))),
    ] {
        save(&desk, runs, &frames);
        let (report, weights) = fitted(&desk, "--shared");
        assert_diffusivity(&weights, &report);
        assert_eq!(report["method"], "instrumental");
    }
}

#[test]
fn each_cell_gets_its_own_diffusivity_through_noise() {
    let desk = Desk::new();
    let clean = heat(6, 60, 6, |cell| if cell < CELLS / 2 { 0.05 } else { 0.2 }, 0.0);
    save(&desk, 60, &plus(&clean, 0.03, &noise(7, clean.len())));
    let (report, weights) = fitted(&desk, "");
    for (half, rate) in weights.chunks(5 * CELLS / 2).zip([0.05, 0.2]) {
        let mean = half.chunks(5).map(|cell| cell[0] + cell[1] + cell[3] + cell[4]).sum::<f32>()
            / (2 * CELLS) as f32;
        assert!((mean / rate - 1.0).abs() < 0.1, "{mean} {report}");
    }
}

const CHANCES: [f32; 5] = [0.3, 0.6, 1.0, 0.6, -0.4];

/// Each cell turns on with the sigmoid of its sum.
fn coins(seed: u64, length: usize) -> Vec<f32> {
    let mut frames = bits(seed, CELLS, 0.5);
    for draws in uniform(seed + 1000, (length - 1) * CELLS, 0.0, 1.0).chunks(CELLS) {
        let last = &frames[frames.len() - CELLS..];
        let sum =
            |cell| around(last, cell).iter().zip(CHANCES).map(|(state, weight)| state * weight).sum::<f32>();
        let next: Vec<f32> = (0..CELLS).map(|cell| (draws[cell] < sigmoid(sum(cell) - 1.1)).into()).collect();
        frames.extend(next);
    }
    frames
}

#[test]
fn frames_of_two_values_get_the_likeliest_weights() {
    let (desk, frames) = (Desk::new(), coins(8, 400));
    let line = "fit f.npy --bias --neighborhood von-neumann --boundary periodic --out-weights w.npy";
    desk.save("f.npy", &[400, SIDE, SIDE], &frames);
    let report = desk.json(&format!("{line} --shared"));
    assert!(report["method"] == "likelihood" && distance(&desk.load("w.npy"), &CHANCES) < 0.04, "{report}");
    assert!((number(&report["estimates"], "bias") + 1.1).abs() < 0.05);
    desk.json(line);
    let weights = desk.load("w.npy");
    let means = [0, 1, 2, 3, 4].map(|input| weights[input..].iter().step_by(5).sum::<f32>() / CELLS as f32);
    assert!(distance(&means, &CHANCES) < 0.06, "{means:?}");
    // As spins, the states are twice as far apart, and tanh is twice as steep.
    desk.save("f.npy", &[400, SIDE, SIDE], &frames.iter().map(|bit| 2.0 * bit - 1.0).collect::<Vec<_>>());
    desk.json(&format!("{line} --shared --function tanh"));
    assert!(distance(&desk.load("w.npy"), &CHANCES.map(|weight| weight / 4.0)) < 0.01);
}

#[test]
fn a_rule_with_no_chance_in_it_has_finite_weights_and_no_errors() {
    let desk = Desk::new();
    desk.json("simulate --rule eca:170 --shape 200 --init random --steps 20 --frames f.npy");
    let report = desk.warns("undetermined", "fit f.npy --shared --bias --boundary periodic");
    assert!(number(&report, "test_rms") < 0.01 && report["estimates"].is_null(), "{report}");
}

fn runs() -> FrameOptions {
    let mut options = FrameOptions::default();
    options.runs = true;
    options
}

fn linear() -> fit::Request {
    let mut request = fit::Request::default();
    request.structure.functions = vec!["linear".to_owned()];
    request.structure.neighborhood = Some(Neighborhood::VonNeumann);
    request.structure.boundary = Some(vec![Boundary::Periodic]);
    request.structure.form = Some(Form::Shared);
    request
}

fn estimates(frames: &Frames, request: &fit::Request) -> fit::Estimates {
    let session = Session::new(&Compute::on(caw_gpu::Backend::Cpu)).unwrap();
    fit::run(frames, request, &session, &mut ()).unwrap().report.estimates.unwrap()
}

#[test]
fn two_standard_errors_cover_the_truth_about_nineteen_times_in_twenty() {
    const DRAWS: u64 = 40;
    let mut logistic = linear();
    (logistic.structure.functions, logistic.structure.bias) = (Vec::new(), true);
    let measured = |seed| plus(&heat(seed, 4, 8, |_| 0.05, 0.0), 0.02, &noise(seed + 2000, 32 * CELLS));
    let cases: [(&dyn Fn(u64) -> Vec<f32>, _, _, _); 3] = [
        (&measured, 4, linear(), TRUE_WEIGHTS),
        (&|seed| heat(seed, 1, 20, |_| 0.05, 0.1), 1, linear(), TRUE_WEIGHTS),
        (&|seed| coins(seed, 20), 1, logistic, CHANCES),
    ];
    for (case, (draw, count, request, truth)) in cases.into_iter().enumerate() {
        let mut misses = Vec::new();
        for values in (0..DRAWS).map(draw) {
            let array = Array::new(&[count, values.len() / count / CELLS, SIDE, SIDE], values).unwrap();
            let found = estimates(&Frames::from_array(&array, &runs()).unwrap(), &request);
            misses.extend((0..5).map(|k| f64::from(found.weights[k] - truth[k]) / found.standard_errors[k]));
        }
        let covered = misses.iter().filter(|miss| miss.abs() < 2.0).count() as f64 / misses.len() as f64;
        let spread = (misses.iter().map(|miss| miss * miss).sum::<f64>() / misses.len() as f64).sqrt();
        assert!(covered > 0.88 && (0.75..1.25).contains(&spread), "case {case}: {covered} {spread}");
    }
}
