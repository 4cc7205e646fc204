//! The headline job through the library: learn a rule for a million cells, then regrow its target from noise.

use caw_gpu::{Compute, Field, Job};

fn main() -> caw_gpu::Result<()> {
    let mut job = Job::new(&[1_000_000]);
    job.radius = vec![20];
    let mut automaton = job.start(&Compute::default())?;
    let learned = automaton.learn()?;
    println!(
        "{:?} after {} steps on {}, RMS {:.1e}",
        learned.status,
        learned.steps,
        automaton.device(),
        learned.rms
    );
    let relaxed = automaton.relax(&Field::Random(0.0, 1.0), 100)?;
    println!(
        "the frozen rule came within {:.1e} in {} steps",
        relaxed.max_error.unwrap_or(f64::NAN),
        relaxed.steps
    );
    Ok(())
}
