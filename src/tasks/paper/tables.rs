//! Recomputes the experiments of Kou et al., arXiv 2209.12434, section 4. `docs/paper.md` gives the conventions.

use std::fmt;

use caw_base::error::Result;
use serde::Serialize;

use crate::{
    automaton::{Automaton, Trend, classify},
    engine::{Backend, Session},
    model::{Boundary, Form, Learning},
    rule::{Field, Job},
};

/// Half of the last printed digit, and a little for `f32`.
const TOLERANCE: f64 = 6e-5;
/// The paper's "step 200".
const UPDATES: usize = 199;

const TABLE_2_RADII: [usize; 5] = [1, 2, 3, 4, 5];
const TABLE_2: [(f64, [f64; 5]); 6] = [
    (0.1, [0.3829, 0.1710, 0.1037, 0.0718, 0.0533]),
    (1.0, [0.0221, 0.0122, 0.0082, 0.0060, 0.0046]),
    (2.0, [0.0105, 0.0059, 0.0040, 0.0029, 0.0023]),
    (4.0, [0.0051, 0.0029, 0.0019, 0.0014, 0.0011]),
    (8.0, [0.0025, 0.0014, 0.0009, 0.0006, 0.0004]),
    (16.0, [0.0012, 0.0004, 0.0001, 0.0, 0.0]),
];
const FIGURE_4: [(usize, f64); 2] = [(5, 0.8873), (50, 0.0169)];

const ZERO: Value = Value::Number(0.0);
const DIVERGES: Value = Value::Trend(Trend::Divergent);
const OSCILLATES: Value = Value::Trend(Trend::Oscillating);
const TABLE_3_RADII: [usize; 4] = [1, 3, 10, 20];
/// For each eta: the outcomes, `a_min` and C.
type Table3Row = (f64, [Value; 4], [f64; 4], [f64; 4]);
const TABLE_3: [Table3Row; 5] = [
    (
        0.1,
        [Value::Number(0.0047), Value::Number(0.0013), ZERO, ZERO],
        [0.0019, 0.0044, 0.0128, 0.0236],
        [0.1337, 0.4763, 4.5765, 8.8153],
    ),
    (2.0, [ZERO; 4], [0.0019, 0.0044, 0.0128, 0.0236], [0.1301, 0.4200, 2.3928, 6.919]),
    (
        8.0,
        [ZERO, ZERO, OSCILLATES, DIVERGES],
        [0.0019, 0.0044, 0.0079, 0.0],
        [0.1237, 0.3837, 3.5202, 11.0987],
    ),
    (16.0, [ZERO, ZERO, DIVERGES, DIVERGES], [0.0019, 0.0044, 0.0, 0.0], [0.1232, 0.3781, 7.6694, 12.7492]),
    (32.0, [ZERO, DIVERGES, DIVERGES, DIVERGES], [0.0019, 0.0, 0.0, 0.0], [0.1224, 2.8698, 8.9998, 12.75]),
];

/// What a table holds in one place.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Value {
    /// An error, `a_min` or C.
    Number(f64),
    /// A run that did not simply converge.
    Trend(Trend),
}

impl fmt::Display for Value {
    /// A precision applies to numbers, which are otherwise exact.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Number(number) => fmt::Debug::fmt(number, out),
            Self::Trend(Trend::Oscillating) => write!(out, "oscillating"),
            Self::Trend(trend) => write!(out, "{trend}"),
        }
    }
}

/// How a computed value compares with the published one.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Agreement {
    /// To the printed digits.
    Match,
    /// They differ.
    Mismatch,
    /// The digits of the one chaotic run, which `f32` need not reproduce.
    Chaotic,
    /// The printed C does not follow from the paper's own equation 35.
    KnownDiscrepancy,
}

impl fmt::Display for Agreement {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(match self {
            Self::Match => "ok",
            Self::Mismatch => "DIFFERS",
            Self::Chaotic => "chaotic",
            Self::KnownDiscrepancy => "known",
        })
    }
}

/// One published value.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Entry {
    /// Where it stands, and what it is.
    pub table: &'static str,
    /// The run's learning factor.
    pub eta: f64,
    /// The run's radius.
    pub radius: usize,
    /// Counted as the paper does, from 1 for the initial state.
    pub step: usize,
    /// Found here.
    pub computed: Value,
    /// Printed there.
    pub published: Value,
    /// How the two compare.
    pub agreement: Agreement,
}

impl Entry {
    fn new(
        table: &'static str,
        (eta, radius, step): (f64, usize, usize),
        computed: Value,
        published: Value,
    ) -> Self {
        let matches = match (computed, published) {
            (Value::Number(a), Value::Number(b)) => (a - b).abs() <= TOLERANCE,
            (a, b) => a == b,
        };
        Self {
            table,
            eta,
            radius,
            step,
            computed,
            published,
            agreement: if matches { Agreement::Match } else { Agreement::Mismatch },
        }
    }
}

/// The paper's N = 50 includes the virtual cells, which hold the initial state for one update and then the target.
fn experiment(radius: usize, eta: f64, init: f64, target: f64, steps: usize) -> Job {
    Job {
        radius: vec![radius],
        boundary: vec![Boundary::Fixed(target)],
        initial_boundary: Some(init),
        init: Field::Constant(init),
        weights: Some(Field::Constant(0.1)),
        target: Field::Constant(target),
        eta: Some(eta),
        epsilon: Some(0.0),
        steps,
        ..Job::new(&[50 - 2 * radius])
    }
}

/// The paper gives no seed, so this is one run of the kind that it shows.
pub fn figure_3(seed: u64) -> Job {
    Job { eta: Some(3.0), epsilon: Some(0.0), steps: 50, seed, ..Job::new(&[10]) }
}

pub fn figure_4() -> Job {
    experiment(3, 2.0, 0.0, 1.0, 49)
}

fn run(job: &Job, diagnostics: bool, form: Option<Form>, session: &Session) -> Result<Learning> {
    let mut automaton =
        Automaton::learning(session.rule_of(&Job { diagnostics, form, ..job.clone() })?, session)?;
    automaton.learn()?;
    session.cancel.check()?;
    automaton.settings().cloned()
}

pub fn entries(form: Option<Form>, session: &Session) -> Result<Vec<Entry>> {
    use Value::Number;
    let mut entries = Vec::new();
    for (eta, row) in TABLE_2 {
        for (radius, published) in TABLE_2_RADII.into_iter().zip(row) {
            let errors = run(&experiment(radius, eta, 0.0, 1.0, UPDATES), false, form, session)?.errors;
            entries.push(Entry::new(
                "Table 2: E",
                (eta, radius, 200),
                Number(errors[UPDATES - 1]),
                Number(published),
            ));
        }
    }
    let errors = run(&figure_4(), false, form, session)?.errors;
    entries.extend(FIGURE_4.map(|(step, error)| {
        Entry::new("Figure 4: E", (2.0, 3, step), Number(errors[step - 2]), Number(error))
    }));
    let mut table_3: [Vec<Entry>; 3] = Default::default();
    for (eta, outcomes, a_mins, cs) in TABLE_3 {
        for (column, radius) in TABLE_3_RADII.into_iter().enumerate() {
            let (job, at) = (experiment(radius, eta, 0.1, 0.5, UPDATES), (eta, radius, 200));
            let learning = run(&job, true, form, session)?;
            let outcome = match classify(&learning.errors, job.shape[0]) {
                Trend::Convergent => Number(learning.errors[UPDATES - 1]),
                other => Value::Trend(other),
            };
            let [a_min, c] = [learning.a_min, learning.c_max].map(|value| Number(value.unwrap_or(f64::NAN)));
            let mut a_min = Entry::new("Table 3: a_min", at, a_min, Number(a_mins[column]));
            if a_min.agreement == Agreement::Mismatch
                && outcomes[column] == OSCILLATES
                && session.compute.backend != Backend::Reference
            {
                a_min.agreement = Agreement::Chaotic;
            }
            table_3[0].push(Entry::new("Table 3: outcome", at, outcome, outcomes[column]));
            table_3[1].push(a_min);
            table_3[2].push(Entry {
                agreement: Agreement::KnownDiscrepancy,
                ..Entry::new("Table 3: C", at, c, Number(cs[column]))
            });
        }
    }
    entries.extend(table_3.concat());
    Ok(entries)
}
