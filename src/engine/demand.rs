//! Estimates whether the CPU or a card would finish a job sooner.
//!
//! It goes by the job and the number of threads alone, so that one command on one machine gives one result. The
//! constants are fitted to whole runs on an NVIDIA H100 beside 16 cores of a Xeon, and on 2 cores of an EPYC.

use serde::{Deserialize, Serialize};

use super::Spec;
use crate::model::Model;

/// What a cell's function costs, in weight updates.
const CELL_UPDATES: usize = 10;
/// Of one thread, a second.
const THREAD_UPDATES: f64 = 8.8e9;
/// Threads share the memory, so their rate grows as this power of their number.
const THREAD_SCALING: f64 = 0.75;
/// The updates that a thread makes in the time that it takes to allocate and fill one value.
const FILLING_UPDATES: f64 = 45.0;

/// Starting the driver, opening the card, loading its kernels and closing it.
const CARD_START_SECONDS: f64 = 0.28;
/// To allocate and fill one value.
const CARD_FILLING_SECONDS: f64 = 2e-10;
/// The least for a step of any size.
const CARD_STEP_SECONDS: f64 = 1e-5;
/// A second. Nothing is known of the card before it is opened, so this is an ordinary one's.
const CARD_UPDATES: f64 = 4e11;

/// How much work one process expects.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Demand {
    /// The values that it holds.
    values: usize,
    /// In a mean step.
    updates: usize,
    pub steps: usize,
}

impl Demand {
    /// Of each of so many processes.
    pub fn new(spec: &Spec, steps: usize, processes: usize) -> Self {
        let model = &spec.model;
        let grows = spec.learner.is_some() && model.form().is_factored();
        let new_terms = if grows { steps.min(model.fold_rank()) } else { 0 };
        let midway =
            Model { weights: model.weights.at_rank(model.factors().rank + new_terms / 2), ..model.clone() };
        let updates = midway.step_cost().saturating_add(CELL_UPDATES.saturating_mul(model.cells()));
        let values = model.cells().saturating_mul(spec.values_per_cell() + 2 * new_terms);
        Self { values: values / processes, updates: updates / processes, steps }
    }

    fn seconds_on_cpu(self, threads: usize) -> f64 {
        let updates = self.updates as f64 * self.steps as f64 + FILLING_UPDATES * self.values as f64;
        updates / (THREAD_UPDATES * (threads as f64).powf(THREAD_SCALING))
    }

    fn seconds_on_card(self) -> f64 {
        let step = CARD_STEP_SECONDS + self.updates as f64 / CARD_UPDATES;
        CARD_START_SECONDS + CARD_FILLING_SECONDS * self.values as f64 + step * self.steps as f64
    }

    pub fn suits_a_card(self, threads: usize) -> bool {
        self.seconds_on_card() < self.seconds_on_cpu(threads)
    }

    /// The two estimates, in words.
    pub fn comparison(self, threads: usize) -> String {
        let shown =
            |seconds: f64| if seconds < 0.01 { "under 0.01".to_owned() } else { format!("{seconds:.2}") };
        let (steps, on_cpu, on_card) =
            (self.steps, shown(self.seconds_on_cpu(threads)), shown(self.seconds_on_card()));
        format!(
            "about {steps} step(s) should take {on_cpu} s on {threads} thread(s), and {on_card} s on a GPU with its start"
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::conformance::Case;

    fn demand(case: &Case, steps: usize) -> Demand {
        Demand::new(&case.spec().unwrap(), steps, 1)
    }

    #[test]
    fn the_estimates_for_16_cores_are_near_their_measured_runs() {
        for (shape, radius, measured, card_won) in [
            (&[1_000_000][..], 20, 0.07, false),
            (&[2048, 2048], 1, 0.15, false),
            (&[1024, 1024], 3, 0.12, false),
            (&[4096, 4096], 1, 0.51, true),
            (&[4096, 4096], 2, 0.89, true),
            (&[16_000_000], 20, 0.99, true),
            (&[4096, 4096], 3, 1.82, true),
        ] {
            let demand = demand(&Case::new(shape, &[radius]), 64);
            let ratio = demand.seconds_on_cpu(16) / measured;
            assert!(
                (0.67..1.5).contains(&ratio) && demand.suits_a_card(16) == card_won,
                "{shape:?}: {ratio}"
            );
        }
    }

    #[test]
    fn a_tiny_job_is_not_said_to_take_no_time() {
        let words = demand(&Case::new(&[100], &[1]), 64).comparison(2);
        assert!(words.contains("should take under 0.01 s on 2 thread(s), and 0.28 s on a GPU"), "{words}");
    }

    #[test]
    fn fewer_threads_and_more_steps_favour_a_card_unless_the_lattice_is_tiny() {
        let headline = Case::new(&[1_000_000], &[20]);
        assert!(demand(&headline, 64).suits_a_card(1) && !demand(&headline, 3).suits_a_card(2));
        assert!(demand(&headline, 10_000).suits_a_card(64));
        assert!(!demand(&Case::new(&[1000], &[1]), usize::MAX).suits_a_card(1));
    }

    #[test]
    fn factored_weights_count_by_their_terms_and_not_by_their_radius() {
        let factored = |shape| Case { factored_from: Some(0.0), ..Case::new(shape, &[20]) };
        assert!(demand(&factored(&[4096, 4096]), 64).suits_a_card(16));
        assert!(!demand(&factored(&[512, 512]), 64).suits_a_card(16));
        assert!(demand(&Case::new(&[512, 512], &[20]), 64).suits_a_card(16));
    }
}
