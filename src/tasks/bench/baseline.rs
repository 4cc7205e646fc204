//! An earlier report, and how new measurements compare with it. `docs/performance.md` gives the method.

use std::path::Path;

use caw_base::{
    data::show_shape,
    error::{Result, bad_input, require, setting, warning},
};
use caw_files::io::read_text;
use serde::Deserialize;

use super::{
    NAIVE,
    machine::Machine,
    measurement::{Measurement, median},
    request::{Request, Trial, in_form},
};
use crate::{
    engine::Backend,
    model::{Boundary, Description, Form, Neighborhood},
    rule::{Job, Rule},
};

const LARGEST_FILE: u64 = 64 << 20;

#[derive(Deserialize)]
pub struct Baseline {
    machine: Option<Machine>,
    results: Vec<Row>,
}

/// The keys of a [`Measurement`] that matter here. Those that the first releases lacked may be missing.
#[derive(Deserialize)]
struct Row {
    backend: Backend,
    kernel: String,
    shape: Vec<usize>,
    neighbors: usize,
    neighborhood: String,
    radius: Vec<usize>,
    boundary: Vec<String>,
    functions: Vec<String>,
    bias: bool,
    form: Option<Form>,
    steps: usize,
    weight_updates_per_second: Option<f64>,
    spread: Option<f64>,
    #[serde(default)]
    samples: Vec<f64>,
    core_speed: Option<f64>,
}

/// The slowest and the fastest of the samples, as multiples of their median rate.
fn extremes(samples: &[f64]) -> [f64; 2] {
    let median = median(samples);
    [f64::max, f64::min].map(|pick| median / samples.iter().copied().fold(median, pick))
}

impl Row {
    fn check(&self) -> Result<()> {
        let numbers = self.samples.iter().chain(&self.weight_updates_per_second).chain(&self.core_speed);
        require!(
            numbers.copied().all(|number| number > 0.0)
                && self.steps > 0
                && self.spread.unwrap_or(0.0) >= 0.0,
            "it has a rate, a time or steps that are not above 0; give a report as bench wrote it"
        );
        require!(
            !self.functions.is_empty(),
            "it has a row without a function; give a report as bench wrote it"
        );
        self.boundary.iter().try_for_each(|text| text.parse::<Boundary>().map(drop))
    }

    fn is_naive(&self) -> bool {
        self.kernel == NAIVE
    }

    fn form(&self) -> Form {
        self.form.unwrap_or(Form::Dense)
    }

    fn is_of(&self, backend: Backend, automaton: &Description, steps: usize) -> bool {
        (self.backend, self.steps, self.form(), self.bias) == (backend, steps, automaton.form, automaton.bias)
            && (&self.shape, &self.radius, self.neighbors)
                == (&automaton.shape, &automaton.radius, automaton.neighbors)
            && (&self.boundary, &self.functions) == (&automaton.boundary, &automaton.functions)
    }

    /// Another build may well take another kernel for a job, and that is what is to be compared.
    fn matches(&self, new: &Measurement) -> bool {
        self.is_naive() == new.is_naive() && self.is_of(new.backend, &new.automaton, new.steps)
    }

    /// What a report does not hold, such as a mask, comes from the `given` job.
    fn job(&self, given: &Job) -> Job {
        let (neighborhood, radius) = match self.neighborhood.as_str() {
            "moore" => (Neighborhood::Moore, self.radius.clone()),
            "von-neumann" => (Neighborhood::VonNeumann, self.radius.clone()),
            _ => (given.neighborhood.clone(), vec![1]),
        };
        let job = Job {
            shape: self.shape.clone(),
            radius,
            neighborhood,
            boundary: self.boundary.iter().filter_map(|text| text.parse().ok()).collect(),
            function: self.functions[0].clone(),
            more_functions: self.functions[1..].to_vec(),
            bias: self.bias,
            steps: usize::MAX,
            ..given.clone()
        };
        in_form(&job, self.form())
    }

    fn extremes(&self) -> [f64; 2] {
        let spread = self.spread.unwrap_or(0.0);
        if self.samples.is_empty() { [1.0 / (1.0 + spread), 1.0 + spread] } else { extremes(&self.samples) }
    }
}

impl Baseline {
    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let baseline: Self = serde_json::from_str(&read_text(path, LARGEST_FILE)?).map_err(|error| {
                bad_input!(["it is not a report of bench ({error}); give the JSON that one printed"])
            })?;
            baseline.results.iter().try_for_each(Row::check).map(|()| baseline)
        };
        read().map_err(|error| error.about(path.display()).at("baseline"))
    }

    /// Its own jobs on those back ends, unless the request names others.
    pub fn trials(&self, request: &Request, backends: &[Backend]) -> Vec<Trial> {
        let backends: Vec<Backend> = backends.iter().copied().filter(|&backend| self.has(backend)).collect();
        if request.names_jobs() {
            let steps = request.steps.or(self.results.first().map(|row| row.steps));
            return Request { steps, ..request.clone() }.trials(&backends, false);
        }
        let has_naive_kernel = self.results.iter().any(Row::is_naive);
        let rows = self.results.iter().filter(|row| !row.is_naive() && backends.contains(&row.backend));
        rows.map(|row| Trial {
            backend: row.backend,
            job: row.job(&request.job),
            steps: request.steps.unwrap_or(row.steps),
            has_naive_kernel,
        })
        .collect()
    }

    fn has(&self, backend: Backend) -> bool {
        self.results.iter().any(|row| row.backend == backend)
    }

    /// Refuses a run that would compare nothing, and warns of what it would compare unfairly.
    pub fn check(&self, trials: &[Trial], rules: &[Rule], machine: &Machine) -> Result<()> {
        let is_compared = |(trial, rule): (&Trial, &Rule)| {
            self.results
                .iter()
                .any(|row| row.is_of(trial.backend, &Description::of(&rule.model), trial.steps))
        };
        require!(
            trials.iter().zip(rules).any(is_compared),
            [
                setting("baseline"),
                " has none of these jobs with these steps on this back end; give the settings that made it, or none"
            ]
        );
        let Some(earlier) = &self.machine else { return Ok(()) };
        if earlier.processor() != machine.processor() {
            warning!(
                BASELINE,
                "the baseline ran on {:?}, and this on {:?}",
                earlier.processor(),
                machine.processor()
            );
        }
        if trials.iter().any(|trial| trial.backend == Backend::Gpu) && earlier.adapters != machine.adapters {
            warning!(BASELINE, "the baseline ran with other GPUs or drivers");
        }
        Ok(())
    }

    /// Says which of its back ends is not timed. If another was `asked` for by name, that is only a warning.
    pub fn lost_backend(&self, backends: &[Backend], asked: Backend) -> Option<String> {
        let left_out =
            self.results.iter().map(|row| row.backend).find(|backend| !backends.contains(backend))?;
        let why = format!("the baseline's jobs on {left_out} are left out, as that back end is not timed");
        if asked == Backend::Auto {
            return Some(why);
        }
        warning!(BASELINE, "{why}");
        None
    }

    /// Says why the rows of a trial were not all compared, unless they were. A job that the baseline itself skipped
    /// has nothing to lose.
    pub fn gap(&self, trial: &Trial, rows: &[Measurement]) -> Option<String> {
        let first = &rows[0];
        let shape = show_shape(&first.automaton.shape);
        let form = if first.equivalent_rate { ", factored," } else { "" };
        let job = format!("{shape} at radius {} on {}{form}", first.radius_name(), first.backend);
        let of_job =
            || self.results.iter().filter(|old| old.is_of(first.backend, &first.automaton, first.steps));
        if of_job().next().is_none() {
            return Some(format!("{job} is not in the baseline with {} steps", first.steps));
        }
        let is_due = |old: &&Row| {
            old.weight_updates_per_second.is_some() && (trial.has_naive_kernel || !old.is_naive())
        };
        let is_compared = |old: &Row| rows.iter().any(|new| old.matches(new) && new.ratio.is_some());
        of_job().filter(is_due).find(|old| !is_compared(old))?;
        Some(match &first.skipped {
            Some(why) => format!("{job} was skipped, as {why}"),
            None => format!("{job} could not be timed with the naive kernel"),
        })
    }

    /// Gives a row its ratio, if both were timed.
    pub fn compare(&self, new: &mut Measurement, tolerance: f64) {
        let Some(old) = self.results.iter().find(|old| old.matches(new)) else { return };
        let Some(old_rate) = old.weight_updates_per_second.filter(|_| new.skipped.is_none()) else { return };
        let ratio = new.weight_updates_per_second / old_rate;
        let drift = new.core_speed.zip(old.core_speed).map_or(1.0, |(new, old)| new / old);
        let interval = interval(ratio, extremes(&new.samples), old.extremes(), drift);
        new.ratio = Some(ratio);
        new.ratio_interval = Some(interval);
        new.slower = Some(interval[1] < 1.0 - tolerance);
    }
}

/// From the worst pairing of samples to the best. The cores were `drift` times as fast, which may or may not matter.
fn interval(ratio: f64, new: [f64; 2], old: [f64; 2], drift: f64) -> [f64; 2] {
    [ratio * new[0] / old[1] / drift.max(1.0), ratio * new[1] / old[0] / drift.min(1.0)]
}

#[test]
fn the_interval_spans_the_samples_and_the_drift_of_the_machine() {
    // Rates of 1, 2 and 4 against 4, 4 and 8.
    let (new, old) = (extremes(&[1.0, 0.5, 0.25]), extremes(&[0.25, 0.25, 0.125]));
    assert_eq!(interval(0.5, new, old, 1.0), [0.125, 1.0]);
    assert_eq!(interval(0.5, new, old, 0.5), [0.125, 2.0]);
    assert_eq!(interval(0.5, new, old, 2.0), [0.0625, 1.0]);
}
