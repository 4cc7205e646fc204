//! Counts each change of class, and keeps a random sample of the cells that made it.
//!
//! *Calm* cells, whose neighbours all have their own class, are sampled apart. Most tell little, and the few that
//! change are the ones that show a change to need no neighbour.

use caw_base::error::Result;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

use super::{
    gauge::{Gauge, View},
    record::{Part, Record, Spot, thinned},
};
use crate::model::{
    Boundary,
    found::transitions::{Change, Effect, Odds, Region},
};

/// The most cells that are kept of each kind.
const MOST_KEPT: usize = 1 << 16;
/// A sample has so many times fewer calm cells than others.
const CALM_THINNING: usize = 3;
/// Staying is the usual outcome unless another is so many times as common.
const STAYING_PREFERRED: u64 = 20;

#[derive(Clone, Default)]
struct Stratum {
    seen: u64,
    kept: Vec<Spot>,
}

pub struct Survey {
    pub part: Part,
    classes: usize,
    /// For each present class and each next one, the cells that are not calm and those that are.
    strata: Vec<[Stratum; 2]>,
}

/// A cell that stands for so many.
pub type Sample = (Spot, f32);

impl Survey {
    /// It leaves out the cells next to a gap.
    pub fn new(record: &Record<'_>, part: Part, seed: u64) -> Result<Self> {
        let (classes, grid) = (record.classes.len(), &record.observed.grid);
        let mut strata = vec![<[Stratum; 2]>::default(); classes * classes];
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let distances = record.distances(Region::Square(1));
        let nearest = Gauge::of_region(Region::Square(1), grid.len());
        let view = View { record, boundary: &vec![Boundary::Periodic; grid.len()] };
        record.spots(&part, 1).for_each(|spot| {
            let (step, cell) = (&record.steps[spot.step as usize], spot.cell as usize);
            if step.has_gaps && nearest.meets_gap(&view.at(spot)) {
                return;
            }
            let is_calm = distances
                .iter()
                .all(|&by| step.now.get(cell.wrapping_add_signed(by)) == Some(&step.now[cell]));
            let (present, next) = record.change(spot);
            let Stratum { seen, kept } = &mut strata[present * classes + next][usize::from(is_calm)];
            *seen += 1;
            if kept.len() < MOST_KEPT {
                kept.push(spot);
            } else if let Some(replaced) = kept.get_mut(random.random_range(0..*seen) as usize) {
                *replaced = spot;
            }
        });
        strata.iter_mut().flatten().for_each(|stratum| stratum.kept.sort_unstable());
        record.cancel.check().map(|()| Self { part, classes, strata })
    }

    pub fn count(&self, present: usize, next: usize) -> u64 {
        self.strata[present * self.classes + next].iter().map(|stratum| stratum.seen).sum()
    }

    /// The classes that followed one, the commonest first.
    pub fn outcomes(&self, present: usize) -> Vec<usize> {
        let mut outcomes: Vec<usize> =
            (0..self.classes).filter(|&next| self.count(present, next) > 0).collect();
        outcomes.sort_by_key(|&next| std::cmp::Reverse(self.count(present, next)));
        outcomes
    }

    pub fn has_changes(&self) -> bool {
        (0..self.classes).any(|present| self.outcomes(present).iter().any(|&next| next != present))
    }

    pub fn cells(&self) -> u64 {
        self.strata.iter().flatten().map(|stratum| stratum.seen).sum()
    }

    /// Whether a class has several outcomes, and more cells than were kept.
    pub fn is_sampled(&self, present: usize) -> bool {
        let mut strata = self.strata[present * self.classes..][..self.classes].iter().flatten();
        strata.any(|stratum| stratum.seen > MOST_KEPT as u64) && self.outcomes(present).len() > 1
    }

    /// Of the cells that made one change and are wanted. It has at most so many that are not calm.
    pub fn sample(
        &self,
        present: usize,
        next: usize,
        most: usize,
        is_wanted: impl Fn(Spot) -> bool,
    ) -> Vec<Sample> {
        let mut samples = Vec::new();
        for (stratum, most) in
            self.strata[present * self.classes + next].iter().zip([most, most.div_ceil(CALM_THINNING)])
        {
            let wanted: Vec<Spot> = stratum.kept.iter().copied().filter(|&spot| is_wanted(spot)).collect();
            let taken = thinned(&wanted, most);
            let weight =
                stratum.seen as f64 / stratum.kept.len() as f64 * wanted.len() as f64 / taken.len() as f64;
            samples.extend(taken.map(|spot| (spot, weight as f32)));
        }
        samples
    }

    /// By the present class alone. One that was never followed by any stays as it is.
    pub fn markov(&self, present: usize) -> Odds {
        let mut outcomes = self.outcomes(present);
        let Some(&commonest) = outcomes.first() else { return Odds::always(present) };
        let stays = self.count(present, present) * STAYING_PREFERRED >= self.count(present, commonest);
        let usual = if stays { present } else { commonest };
        let change = |next: usize| {
            let [own, usual] = [next, usual].map(|next| self.count(present, next) as f64);
            let standard_error = (1.0 / own + 1.0 / usual).sqrt();
            Change {
                next,
                need: None,
                effects: vec![Effect { causes: Vec::new(), value: (own / usual).ln(), standard_error }],
            }
        };
        outcomes.sort_unstable();
        Odds {
            changes: outcomes.into_iter().filter(|&next| next != usual).map(change).collect(),
            ..Odds::always(usual)
        }
    }
}
