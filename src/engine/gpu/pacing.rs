//! Cuts a run into submissions, and those into rounds.

use std::ops::Range;

use super::abi::{HISTORY, ROUND};
use crate::engine::Stop;

#[derive(Clone, Copy, Debug)]
pub struct Pacing {
    /// A submission ends with the round that reaches this.
    pub steps_per_submission: usize,
    longest_round: usize,
}

impl Pacing {
    /// Rounds are multiples of `steps_together` where they can be, and at most `longest_round`.
    pub fn new(steps_per_submission: usize, steps_together: usize, longest_round: usize) -> Self {
        let steps_per_submission = steps_per_submission.clamp(steps_together, HISTORY);
        let longest_round =
            steps_per_submission.next_multiple_of(steps_together).min(ROUND).min(longest_round);
        Self { steps_per_submission, longest_round }
    }

    /// The rounds of each submission. None spans a stop test.
    pub fn submissions(self, steps: usize, stop: &Stop) -> impl Iterator<Item = Vec<Range<usize>>> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let start = end;
            let mut rounds = Vec::new();
            while end < steps && end - start < self.steps_per_submission {
                let length = even_share(stop.steps_to_check(end).min(steps - end), self.longest_round);
                if end + length - start > HISTORY {
                    break;
                }
                rounds.push(end..end + length);
                end += length;
            }
            (end > start).then_some(rounds)
        })
    }
}

/// The first of the fewest pieces of at most `most`, when they are as alike as they can be.
pub fn even_share(total: usize, most: usize) -> usize {
    total.div_ceil(total.div_ceil(most))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::engine::tests::seeded;

    proptest! {
        #![proptest_config(seeded(300))]

        #[test]
        fn rounds_cover_a_run_and_end_at_every_stop_test(
            (wanted, per_pass) in (0..100usize, 1..=ROUND),
            (steps, every, done) in (0..200usize, 0..40usize, 0..40usize),
        ) {
            let stop = Stop { every, done, ..Stop::never() };
            let all: Vec<_> = Pacing::new(wanted, per_pass, ROUND).submissions(steps, &stop).collect();
            prop_assert!(all.iter().flatten().cloned().flatten().eq(0..steps));
            for rounds in all {
                prop_assert!(rounds.iter().map(Range::len).sum::<usize>() <= HISTORY);
                prop_assert!(rounds.iter().all(|round| round.len() <= ROUND.min(stop.steps_to_check(round.start))));
            }
        }
    }
}
