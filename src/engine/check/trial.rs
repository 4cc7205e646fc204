//! Test values that suit a job's function: where it is defined, and where a wrong sum would show.

use caw_base::{
    data::{Source, Stream},
    error::Result,
};

use crate::{
    engine::{Mode, Spec},
    model::Plane,
};

/// The ranges of states to try, and the sums to aim at, the most ordinary first.
const STATE_RANGES: [(f64, f64); 5] = [(0.1, 1.0), (-1.0, -0.1), (2.0, 10.0), (100.0, 1000.0), (0.001, 0.01)];
const SUMS: [f64; 13] = [0.0, 0.5, -0.5, 2.0, -2.0, 8.0, -8.0, 32.0, -32.0, 300.0, -300.0, 1e4, -1e4];
/// The weights on which a trial is judged.
const SAMPLE_WEIGHTS: usize = 1 << 11;
/// A trial with this merit ends the search.
const GOOD_ENOUGH: f64 = 0.9;
/// About so many of a memory's patterns are tried.
const MEMORY_TERMS: usize = 12;

pub struct Trial {
    /// The steps to take. Two of learning let the second apply the deferred correction of the first.
    pub modes: Vec<Mode>,
    /// What each step starts from.
    pub states: Vec<Source>,
    weights: Source,
    /// Each term's gains and inputs, if the weights are factored.
    terms: Vec<[Source; 2]>,
    bias: Source,
    target: Source,
    choice: Source,
}

fn whole(source: Source) -> Source {
    Source::Mapped(Box::new(source), |value| value.round() + 0.0)
}

/// The gains and inputs of one of so many terms, which a memory holds exactly. Their sums stay where `tanh` is steep.
pub fn signed_term(term: usize, terms: usize, neighbors: usize) -> [Source; 2] {
    let size = 0.7 / ((terms * neighbors) as f64).sqrt();
    let (low, high) = if term.is_multiple_of(2) { (size / 2.0, size) } else { (-size, -size / 2.0) };
    let in_12_bits = |gain: f64| f32::from_bits((gain as f32).to_bits() & !0xfff).into();
    [
        Source::Mapped(Box::new(Source::random(low, high, term as u64, Stream::Weights)), in_12_bits),
        Source::Mapped(Box::new(Source::random(-1.0, 1.0, term as u64, Stream::Choice)), f64::signum),
    ]
}

impl Trial {
    /// `merit` judges a trial on one cell, from 0 to 1.
    pub fn most_telling(
        spec: &Spec,
        cells: &[usize],
        merit: fn(&Spec, &Self, usize) -> Result<f64>,
    ) -> Result<Self> {
        if spec.model.weights.is_memory() {
            return Ok(Self::for_memory(spec));
        }
        let count = (SAMPLE_WEIGHTS / spec.model.neighbors()).clamp(1, 64);
        let spacing = cells.len().div_ceil(count);
        let sample: Vec<usize> = cells.iter().copied().skip(spacing / 2).step_by(spacing).collect();
        let aimed = STATE_RANGES.into_iter().flat_map(|states| SUMS.map(|sum| (states, sum)));
        let trials = aimed
            .map(|(states, sum)| Self::aimed_at(spec, states, sum))
            .chain([Self::in_whole_numbers(spec)]);
        let mut best = (0.0, Self::aimed_at(spec, STATE_RANGES[0], SUMS[0]));
        for trial in trials {
            let merits = sample.iter().map(|&cell| merit(spec, &trial, cell));
            let mean = merits.sum::<Result<f64>>()? / sample.len() as f64;
            if mean > best.0 {
                best = (mean, trial);
            }
            if best.0 >= GOOD_ENOUGH {
                break;
            }
        }
        Ok(best.1)
    }

    fn aimed_at(spec: &Spec, (low, high): (f64, f64), sum: f64) -> Self {
        let neighbors = spec.model.neighbors() as f64;
        let mean_state = low.midpoint(high);
        let mean_weight = sum / (neighbors * mean_state);
        let spread =
            if sum == 0.0 { 2.0 / (neighbors.sqrt() * mean_state.abs()) } else { mean_weight.abs() / 2.0 };
        // A correction then moves a sum by a fraction of the cell's error.
        let eta = match spec.learner {
            Some(learner) if learner.normalized => 0.125,
            _ => {
                f64::from((0.25 / (neighbors * mean_state * mean_state + f64::from(spec.model.bias))) as f32)
            }
        };
        let learning = spec.learner.map_or(Vec::new(), |_| vec![Mode::Learn { eta }; 2]);
        let modes = [learning, vec![Mode::Frozen]].concat();
        // Inputs of about 1 make the terms add up to the same weights. Box sums do not average a gain's spread away.
        let factors = spec.model.factors();
        let rank = factors.rank as f64;
        let mean_gain = (mean_weight - f64::from(factors.start_weight)) / rank;
        let gain_spread = spread / if sum == 0.0 { (neighbors * rank).sqrt() } else { rank };
        let term = |term: u64| {
            let gains =
                Source::random(mean_gain - gain_spread, mean_gain + gain_spread, term, Stream::Weights);
            [gains, Source::random(0.5, 1.5, term, Stream::Replay)]
        };
        let last_function = (spec.model.transition.texts.len() - 1) as f64;
        Self {
            states: (0..modes.len() as u64)
                .map(|step| Source::random(low, high, step, Stream::State))
                .collect(),
            modes,
            weights: Source::random(mean_weight - spread, mean_weight + spread, 0, Stream::Weights),
            terms: (0..factors.rank as u64).map(term).collect(),
            bias: Source::random(-0.1, 0.1, 1, Stream::Weights),
            target: Source::random(0.4, 0.8, 0, Stream::Target),
            choice: whole(Source::random(-0.49, last_function + 0.49, 0, Stream::Choice)),
        }
    }

    /// A memory has one function, and may have very many patterns. Some are tried, and the others have no gains.
    fn for_memory(spec: &Spec) -> Self {
        let rank = spec.model.factors().rank;
        // An odd spacing reaches every place in a word.
        let spacing = (rank / MEMORY_TERMS) | 1;
        let term = |term: usize| match (rank - 1 - term) % spacing {
            0 => signed_term(term, rank.div_ceil(spacing), spec.model.neighbors()),
            _ => [Source::Constant(0.0), Source::Constant(0.0)],
        };
        Self {
            states: vec![Source::random(-1.0, 1.0, 0, Stream::State)],
            terms: (0..rank).map(term).collect(),
            ..Self::aimed_at(spec, STATE_RANGES[0], SUMS[0])
        }
    }

    /// For functions that look a sum up, as Life does.
    fn in_whole_numbers(spec: &Spec) -> Self {
        let ordinary = Self::aimed_at(spec, (0.0, 1.0), 0.0);
        Self {
            states: ordinary.states.into_iter().map(whole).collect(),
            weights: whole(Source::random(0.0, 2.0, 0, Stream::Weights)),
            bias: Source::Constant(0.0),
            ..ordinary
        }
    }

    /// The values of a plane at the start.
    pub fn plane(&self, plane: Plane) -> &Source {
        match plane {
            Plane::State => &self.states[0],
            Plane::Weights => &self.weights,
            Plane::Bias => &self.bias,
            Plane::Target | Plane::Goal => &self.target,
            Plane::Choice => &self.choice,
            Plane::Gains(term) => &self.terms[term][0],
            Plane::Inputs(term) => &self.terms[term][1],
        }
    }
}
