//! Judges fates by the chances that they give to what happened in single steps.

use std::collections::BTreeMap;

use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};

use super::{
    gauge::{Gauge, Key, View},
    record::{OUTSIDE, Part, Record, Spot, thinned},
    survey::Survey,
};
use crate::{
    model::{
        Boundary,
        found::transitions::{Fate, Feature, Region},
    },
    tasks::regression::is_clear_gain,
};

/// What is given no chance still costs only as much as this chance does.
const LEAST_CHANCE: f64 = 1e-6;
/// The most work on the log loss, in the units of [`Gauge::cost`], and the most cells.
const BUDGET: usize = 1 << 26;
const MOST_CELLS: usize = 1 << 20;
/// A rule must beat the Markov chain by so many standard errors, and a boundary the one before it.
const SKILL_ERRORS: f64 = 1.5;
const BOUNDARY_ERRORS: f64 = 2.5;
/// The cells of each change that choose the boundary, if a class has few outcomes.
const RIM_CELLS: usize = 2000;
/// The steps that are looked at one by one, and their cells in all.
const SINGLE_STEPS: usize = 64;
const SINGLE_STEP_CELLS: usize = 1 << 17;
/// The other frames that stand in for the next one in each step.
const DECOYS: usize = 4;
/// The share of them that the next frame must beat is a half plus this over the root of the steps, but at most so much.
const ORDER_MARGIN: f64 = 1.4;
const MOST_ORDER_SHARE: f64 = 0.85;
/// A total is kept if its squared changes are at most this share of what independent cells would make, and if those
/// would do as well by luck about this rarely.
const KEPT_SHARE: f64 = 0.25;
const KEPT_BY_LUCK: f64 = 1e-3;

/// Gives the chances of single cells.
pub struct Oracle<'a> {
    view: View<'a>,
    fates: &'a [Fate],
    gauges: BTreeMap<Feature, Gauge>,
    /// For each fate that is a table.
    keys: Vec<Option<Key>>,
    nearest: Gauge,
}

/// In nats for each cell and step.
pub struct Losses {
    pub rule: f64,
    pub markov: f64,
    /// Whether the rule is clearly better.
    pub show_skill: bool,
}

fn loss(chances: &[(usize, f64)], next: usize) -> f64 {
    let chance = chances.iter().find(|&&(class, _)| class == next).map_or(0.0, |&(_, chance)| chance);
    0.0 - chance.max(LEAST_CHANCE).ln()
}

impl<'a> Oracle<'a> {
    pub fn new(view: View<'a>, fates: &'a [Fate]) -> Self {
        let axes = view.record.axes();
        let key = |fate: &Fate| {
            if let Fate::Table(table) = fate { Some(Key::new(table.digits.clone(), axes)) } else { None }
        };
        let gauges = fates
            .iter()
            .flat_map(Fate::features)
            .map(|feature| (feature, Gauge::new(feature, axes)))
            .collect();
        Self {
            view,
            fates,
            gauges,
            keys: fates.iter().map(key).collect(),
            nearest: Gauge::of_region(Region::Square(1), axes),
        }
    }

    /// Under one of the fates. There are none if a gap hides the cell's case.
    pub fn chances_under(&self, fate: usize, spot: Spot) -> Vec<(usize, f64)> {
        let around = self.view.at(spot);
        match &self.fates[fate] {
            Fate::Table(table) => {
                let case = self.keys[fate].as_ref().and_then(|key| key.case(&around));
                Vec::from_iter(case.map(|case| (table.next_in(case), 1.0)))
            }
            Fate::Odds(odds) if !odds.is_markov() && self.nearest.meets_gap(&around) => Vec::new(),
            Fate::Odds(odds) => odds.chances(|feature| self.gauges[&feature].measure(&around)),
        }
    }

    fn chances(&self, spot: Spot) -> Vec<(usize, f64)> {
        self.chances_under(self.view.record.change(spot).0, spot)
    }

    /// Every so many cells of a part, each with its chances.
    fn foretold(&self, part: &Part, stride: usize) -> impl Iterator<Item = (Spot, Vec<(usize, f64)>)> {
        let spots = self.view.record.spots(part, stride);
        spots.map(|spot| (spot, self.chances(spot))).filter(|(_, chances)| !chances.is_empty())
    }

    fn stride(&self, part: &Part, most: usize) -> usize {
        let outcomes = |fate: &Fate| if let Fate::Odds(odds) = fate { odds.changes.len() } else { 0 };
        let of_fate = |fate: &Fate| {
            outcomes(fate) + fate.features().iter().map(|own| self.gauges[own].cost()).sum::<usize>()
        };
        let cost = self.fates.iter().map(of_fate).max().unwrap_or(0).max(1);
        self.view.record.stride(part, most.min(BUDGET / cost))
    }

    pub fn losses(&self, part: &Part, chain: &[Fate]) -> Losses {
        let (record, chain) = (self.view.record, Oracle::new(self.view, chain));
        let (mut rule, mut markov, mut count, mut gains) = (0.0, 0.0, 0.0f64, BTreeMap::new());
        let mut plain = vec![None; record.classes.len()];
        for (spot, chances) in self.foretold(part, self.stride(part, MOST_CELLS)) {
            let (present, next) = record.change(spot);
            let (own, other) =
                (loss(&chances, next), loss(plain[present].get_or_insert_with(|| chain.chances(spot)), next));
            (rule, markov, count) = (rule + own, markov + other, count + 1.0);
            *gains.entry(record.block(spot)).or_insert(0.0) += other - own;
        }
        let show_skill = is_clear_gain(&Vec::from_iter(gains.into_values()), SKILL_ERRORS);
        Losses { rule: rule / count.max(1.0), markov: markov / count.max(1.0), show_skill }
    }

    /// Some steps, each as a part, and the stride to take through them.
    fn single_steps(&self) -> (Vec<Part>, usize) {
        let all = Vec::from_iter(0..self.view.record.steps.len());
        let parts: Vec<Part> = thinned(&all, SINGLE_STEPS)
            .map(|step| Part { steps: step..step + 1, held_out_blocks: None })
            .collect();
        let stride = self.stride(&Part { steps: 0..parts.len(), held_out_blocks: None }, SINGLE_STEP_CELLS);
        (parts, stride)
    }

    /// Whether it foretells the next frame better than other frames of the same run. In shuffled frames it does not,
    /// though neighbours still tell where a class is mostly found. The frame before is spared: time may be reversible.
    pub fn follows_time(&self, seed: u64) -> bool {
        let (record, (parts, stride)) = (self.view.record, self.single_steps());
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut shares = Vec::new();
        for part in &parts {
            let step = &record.steps[part.steps.start];
            let others = record
                .steps
                .iter()
                .filter(|other| other.run == step.run && (other.frame + 1).abs_diff(step.frame) > 1);
            let mut decoys: Vec<&[u16]> = others.map(|other| &other.next[..]).collect();
            let (decoys, _) = decoys.partial_shuffle(&mut random, DECOYS);
            if decoys.is_empty() {
                continue;
            }
            let mut leads = vec![0.0; decoys.len()];
            for (spot, chances) in self.foretold(part, stride) {
                let next = step.next[spot.cell as usize];
                for (lead, other) in
                    leads.iter_mut().zip(decoys.iter().map(|decoy| decoy[spot.cell as usize]))
                {
                    if other != next && other < OUTSIDE {
                        *lead += loss(&chances, other.into()) - loss(&chances, next.into());
                    }
                }
            }
            leads.retain(|&lead| lead != 0.0);
            let wins = leads.iter().filter(|&&lead| lead > 0.0).count();
            shares.extend((!leads.is_empty()).then(|| wins as f64 / leads.len() as f64));
        }
        let count = shares.len() as f64;
        shares.is_empty()
            || shares.iter().sum::<f64>() / count >= (0.5 + ORDER_MARGIN / count.sqrt()).min(MOST_ORDER_SHARE)
    }

    /// The classes whose totals change far less in the frames than they would by its independent draws.
    pub fn kept_classes(&self) -> Vec<usize> {
        let (record, (parts, stride)) = (self.view.record, self.single_steps());
        let classes = record.classes.len();
        let (mut squares, mut moves) = (vec![0.0; classes], vec![0.0; classes]);
        for part in &parts {
            let mut net = vec![0.0f64; classes];
            record
                .spots(part, 1)
                .map(|spot| record.change(spot))
                .filter(|(present, next)| present != next)
                .for_each(|(present, next)| {
                    for (class, by) in [(present, -1.0), (next, 1.0)] {
                        net[class] += by;
                        moves[class] += 1.0;
                    }
                });
            squares.iter_mut().zip(net).for_each(|(sum, net)| *sum += net * net);
        }
        // Even a total that is kept exactly is known only to about half a cell.
        let is_kept = |class: usize, variance: f64| {
            let share = (squares[class] + 0.25 * parts.len() as f64) / variance;
            share <= KEPT_SHARE
                && (share * (1.0 - share).exp()).powf(parts.len() as f64 / 2.0) <= KEPT_BY_LUCK
        };
        // The variance is at most the number of moves, which mostly settles it.
        if !(0..classes).any(|class| is_kept(class, moves[class])) {
            return Vec::new();
        }
        let mut variances = vec![0.0; classes];
        for (class, chance) in
            parts.iter().flat_map(|part| self.foretold(part, stride)).flat_map(|(_, chances)| chances)
        {
            variances[class] += stride as f64 * chance * (1.0 - chance);
        }
        (0..classes).filter(|&class| moves[class] > 0.0 && is_kept(class, variances[class])).collect()
    }
}

/// The first of the boundaries, or axis by axis one under which the fates are clearly better at the rim.
pub fn best_boundary(
    record: &Record<'_>,
    survey: &Survey,
    fates: &[Fate],
    boundaries: &[Vec<Boundary>],
) -> Vec<Boundary> {
    let is_open = |&present: &usize| matches!(&fates[present], Fate::Odds(odds) if !odds.is_markov());
    let mut samples = Vec::new();
    for present in (0..fates.len()).filter(is_open).filter(|_| boundaries.len() > 1) {
        let outcomes = survey.outcomes(present);
        let most = 4 * RIM_CELLS / outcomes.len().max(4);
        samples.extend(
            outcomes
                .into_iter()
                .flat_map(|next| survey.sample(present, next, most, |spot| record.is_on_rim(spot))),
        );
    }
    let losses = |boundary: &[Boundary]| -> Vec<f64> {
        let oracle = Oracle::new(View { record, boundary }, fates);
        samples
            .iter()
            .map(|&(spot, weight)| f64::from(weight) * loss(&oracle.chances(spot), record.change(spot).1))
            .collect()
    };
    let (mut best, mut least) = (&boundaries[0], losses(&boundaries[0]));
    for axis in 0..record.axes() {
        let start = best;
        let differs_here =
            |other: &&Vec<Boundary>| (0..other.len()).all(|own| (other[own] != start[own]) == (own == axis));
        for other in boundaries.iter().filter(differs_here) {
            let own = losses(other);
            let gains: Vec<f64> = least.iter().zip(&own).map(|(least, own)| least - own).collect();
            // Once the first has lost, any gain will do.
            if is_clear_gain(&gains, if best == start { BOUNDARY_ERRORS } else { 0.0 }) {
                (best, least) = (other, own);
            }
        }
    }
    best.clone()
}
