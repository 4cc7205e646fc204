//! Learns a rule, and proves that it regrows its target from every state.

use caw_gpu::{Compute, Job, Session, learn, verify};

fn main() -> caw_gpu::Result<()> {
    let session = Session::new(&Compute::default())?;
    let mut job = Job::new(&[128, 128]);
    job.radius = vec![2];
    let rule = learn::run(learn::Request::new(job), &session, &mut ())?.rule;
    let proof = verify::run(&rule, &verify::Request::default(), &session, &mut ())?;
    println!("{:?}: every cell is within {:.1e} after {} steps", proof.verdict, proof.bound, proof.steps);
    Ok(())
}
