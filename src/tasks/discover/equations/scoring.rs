//! Steps equations freely from observed frames, beside what needs no rule.

use super::{
    clips::gather,
    study::{Study, Trial},
};
use crate::tasks::discover::{Observed, Rollout, Stretch};

const MOST_STEPS: usize = 10;
/// An error that is this many spreads or more is a blow-up.
const BLOWN_UP: f64 = 10.0;
/// A rule's error must be below this share of each baseline's, where frames resemble the ones before them.
const SKILL: f64 = 0.95;
/// The same where they do not, and a lucky guess is easier.
const SKILL_WITHOUT_CONTINUITY: f64 = 0.6;
/// Frames that change by less than this many spreads test nothing.
const STILL: f64 = 1e-3;

/// Sums of squared errors, in each field's spread.
#[derive(Clone, Copy, Default)]
struct Squares {
    count: f64,
    rule: f64,
    persistence: f64,
    /// That of the start without its noise, which the rule has too.
    clean_persistence: f64,
    climatology: f64,
    /// That of one number for each field.
    level: f64,
}

/// For each lead, over all the steps up to it.
pub struct Scores(Vec<Squares>);

/// Each cell's mean over the stretches of its run, or over all if that has none.
fn climatology(training: &[Stretch], run: usize, grid_cells: usize, cells: &[usize]) -> Vec<f32> {
    let has_own = training.iter().any(|stretch| stretch.run == run);
    let frames =
        training.iter().filter(|stretch| !has_own || stretch.run == run).flat_map(|stretch| &stretch.frames);
    let mut sums: Vec<(f64, f64)> = Vec::new();
    for frame in frames.map(|frame| gather(frame, grid_cells, cells)) {
        sums.resize(frame.len(), (0.0, 0.0));
        let known = sums.iter_mut().zip(frame).filter(|(_, value)| !value.is_nan());
        known.for_each(|(sum, value)| *sum = (sum.0 + f64::from(value), sum.1 + 1.0));
    }
    sums.into_iter().map(|(sum, count)| (sum / count) as f32).collect()
}

impl Scores {
    pub fn new(study: &Study<'_>, trial: &Trial, observed: &Observed, training: &[Stretch]) -> Self {
        let (mut stepper, cells, mut leads) = (study.stepper(trial), study.ground.cells(), Vec::new());
        for clip in &study.clips {
            let usual = climatology(training, clip.run, observed.cells(), &clip.cells);
            for steps in caw_base::ranges::pieces(0..clip.steps(), MOST_STEPS) {
                let first = &clip.frames[steps.start];
                let start = study.denoised(clip, steps.start);
                let mut state = start.clone();
                stepper.enter(study, &trial.equations, clip, steps.start);
                leads.resize(leads.len().max(steps.len()), Squares::default());
                for (step, squares) in steps.zip(&mut leads) {
                    stepper.step(clip, step, &mut state);
                    for (index, &seen) in clip.frames[step + 1].iter().enumerate() {
                        let (mean, spread) = (study.means[index / cells], study.spreads[index / cells]);
                        if clip.uncut[index % cells] == 0.0 {
                            state[index] = seen;
                        } else if clip.gaps[step + 1].binary_search(&index).is_err() {
                            let square = |guess: f32| f64::from((guess - seen) / spread).powi(2);
                            squares.count += 1.0;
                            squares.rule += square(state[index]);
                            squares.persistence += square(first[index]);
                            squares.clean_persistence += square(start[index]);
                            squares.climatology +=
                                square(if usual[index].is_nan() { mean } else { usual[index] });
                            squares.level += square(mean);
                        }
                    }
                }
            }
        }
        for lead in 1..leads.len() {
            leads[lead] = leads[lead - 1].plus(leads[lead]);
        }
        Self(leads)
    }

    /// Whether the frames changed enough to tell a rule from none.
    pub fn are_telling(&self) -> bool {
        self.0.last().is_some_and(|all| all.persistence > STILL * STILL * all.count)
    }

    /// Whether the rule beats every baseline up to some lead. Chaos takes that away later on.
    pub fn show_skill(&self) -> bool {
        let Some(first) = self.0.first() else { return false };
        let is_continuous = first.clean_persistence < first.climatology.min(first.level);
        let share = if is_continuous { SKILL } else { SKILL_WITHOUT_CONTINUITY };
        let best =
            |all: &Squares| all.persistence.min(all.clean_persistence).min(all.climatology).min(all.level);
        self.0.iter().any(|all| all.rule < share * share * best(all))
    }

    pub fn report(&self, study: &Study<'_>) -> Rollout {
        let all = self.0.last().copied().unwrap_or_default();
        let rms = |squares: f64| (squares / all.count.max(1.0)).sqrt();
        Rollout {
            rollout_steps: self.0.len(),
            rollout_rms: rms(all.rule).min(BLOWN_UP),
            persistence_rms: rms(all.persistence),
            climatology_rms: rms(all.climatology),
            noise: study
                .fields
                .iter()
                .zip(&study.noise)
                .map(|(field, &noise)| (field.name.clone(), noise.into()))
                .collect(),
        }
    }
}

impl Squares {
    fn plus(self, other: Self) -> Self {
        Self {
            count: self.count + other.count,
            rule: self.rule + other.rule,
            persistence: self.persistence + other.persistence,
            clean_persistence: self.clean_persistence + other.clean_persistence,
            climatology: self.climatology + other.climatology,
            level: self.level + other.level,
        }
    }
}
