//! Runs Wolfram's rule 30 from one living cell, and prints each state as it comes.

use caw_gpu::{Compute, Observer, Session, Snapshot, simulate};

struct Printer;

impl Observer for Printer {
    fn steps_to_frame(&self, _step: usize) -> usize {
        1
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> caw_gpu::Result<()> {
        let state = snapshot.rule().state()?;
        let row: String = state.values().iter().map(|&cell| if cell == 1.0 { '#' } else { ' ' }).collect();
        println!("{row}");
        Ok(())
    }
}

fn main() -> caw_gpu::Result<()> {
    let mut request = simulate::Request::new(simulate::System::named("eca:30")?);
    request.shape = Some(vec![41]);
    request.steps = Some(16);
    let simulated = simulate::run(request, &Session::new(&Compute::default())?, &mut Printer)?;
    println!("{:?} cells live", simulated.report.population);
    Ok(())
}
