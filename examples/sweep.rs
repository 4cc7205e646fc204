//! Maps where learning converges, over the learning factor and the radius.

use caw_gpu::{Compute, Job, Session, sweep};

fn main() -> caw_gpu::Result<()> {
    let mut request = sweep::Request::new(Job::new(&[200]));
    request.etas = vec![0.5, 4.0, 32.0];
    request.radii = vec![1, 10];
    for run in sweep::run(&request, &Session::new(&Compute::default())?, &mut ())?.results {
        println!("eta {:>4}, radius {:>2}: {} after {} steps", run.eta, run.radius, run.outcome, run.steps);
    }
    Ok(())
}
