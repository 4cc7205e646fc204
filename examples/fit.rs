//! Recovers the weights of diffusion on a ring from frames that it made.

use caw_gpu::{Array, Boundary, Compute, Form, Frames, Session, fit};

const CELLS: usize = 200;
const FRAMES: usize = 12;

fn diffuse(heat: &[f32]) -> Vec<f32> {
    let at = |cell: usize| heat[cell % CELLS];
    (CELLS..2 * CELLS).map(|cell| 0.2 * at(cell - 1) + 0.6 * at(cell) + 0.2 * at(cell + 1)).collect()
}

fn main() -> caw_gpu::Result<()> {
    let first: Vec<f32> = (0..CELLS).map(|cell| (cell * cell % 17) as f32).collect();
    let values = std::iter::successors(Some(first), |heat| Some(diffuse(heat))).take(FRAMES).flatten();
    let frames = Frames::from_array(&Array::new(&[FRAMES, CELLS], values.collect())?, &Default::default())?;

    let mut request = fit::Request::default();
    request.structure.functions = vec!["linear".to_owned()];
    request.structure.boundary = Some(vec![Boundary::Periodic]);
    request.structure.form = Some(Form::Shared);
    let fitted = fit::run(&frames, &request, &Session::new(&Compute::default())?, &mut ())?;
    println!(
        "weights {:.3?}, held-out RMS {:?}",
        fitted.rule.weights()?.values(),
        fitted.report.score.test_rms
    );
    Ok(())
}
