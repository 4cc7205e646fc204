//! Looks for exact tables: keys under which no case was ever followed by two different classes.
//!
//! A wrong key meets such a conflict within a few cells, so thousands can be tried.

use std::collections::{BTreeMap, btree_map::Entry};

use caw_base::error::Result;

use super::{
    gauge::{Key, View},
    keys::Keys,
    record::{Record, Spot, thinned},
    survey::Survey,
};
use crate::model::{
    Boundary,
    found::transitions::{Cases, Digit, Region, Table},
};

/// The cells of each outcome on which a key is tried first.
const WITNESSES: usize = 384;
/// Before them come the cells around so many of the rarest outcome's.
const HUDDLES: usize = 16;
/// The most work on all cells for one key, in the units of [`Key::cost`].
const BUDGET: usize = 1 << 27;
/// The most cells near the boundary on which each boundary is tried.
const MOST_RIM_CELLS: usize = 1 << 16;
/// The cases that came again must have agreed against odds of so many nats.
const LEAST_EVIDENCE: f64 = 15.0;
/// A table whose outcome changes more often from one case to the next is too slow to step.
const MOST_BRANCHES: usize = 4096;

/// The outcome of each case, and how often it was seen.
#[derive(Clone, Default)]
struct Tally(BTreeMap<u32, (usize, u64)>);

/// A table under each of the boundaries that agree with it.
#[derive(Clone)]
pub struct Exact {
    digits: Vec<Digit>,
    /// Of the cells whose neighbours all have a class.
    enclosed: Tally,
    by_boundary: Vec<(Vec<Boundary>, Tally)>,
}

pub struct Tables {
    /// For each present class.
    pub exact: Vec<Option<Exact>>,
    /// Those that all tables agree with, in the order of preference.
    pub boundaries: Vec<Vec<Boundary>>,
    pub is_sampled: bool,
}

struct Search<'a> {
    record: &'a Record<'a>,
    survey: &'a Survey,
    /// The present class, or `None` for all.
    present: Option<usize>,
    boundaries: &'a [Vec<Boundary>],
    witnesses: Vec<Spot>,
}

impl Tally {
    /// With these cells too, unless there is a conflict.
    fn with(mut self, key: &Key, view: View<'_>, spots: impl IntoIterator<Item = Spot>) -> Option<Self> {
        for spot in spots {
            let (Some(case), (_, next)) = (key.case(&view.at(spot)), view.record.change(spot)) else {
                continue;
            };
            match self.0.entry(case) {
                Entry::Vacant(new) => _ = new.insert((next, 1)),
                Entry::Occupied(known) if known.get().0 != next => return None,
                Entry::Occupied(known) => known.into_mut().1 += 1,
            }
        }
        Some(self)
    }

    /// Whether the lack of conflicts is more than luck. A key with enough cases never meets one twice.
    fn is_telling(&self) -> bool {
        let mut totals = BTreeMap::<usize, f64>::new();
        self.0.values().for_each(|&(next, count)| *totals.entry(next).or_default() += count as f64);
        let all: f64 = totals.values().sum();
        let evidence: f64 =
            self.0.values().map(|&(next, count)| (count - 1) as f64 * (all / totals[&next]).ln()).sum();
        let Some((&commonest, &most)) = totals.iter().max_by(|a, b| a.1.total_cmp(b.1)) else { return false };
        let seen_once = self.0.values().filter(|&&(next, count)| next != commonest && count == 1).count();
        let branches = self.0.values().zip(self.0.values().skip(1)).filter(|(a, b)| a.0 != b.0).count();
        evidence >= LEAST_EVIDENCE && 2.0 * seen_once as f64 <= all - most && branches <= MOST_BRANCHES
    }
}

impl Exact {
    /// If not, something else decides the cells at the rim of the domain, as in a view of a larger world.
    pub fn holds_at_rim(&self) -> bool {
        !self.by_boundary.is_empty()
    }

    pub fn table(&self, boundary: &[Boundary]) -> Table {
        let tally = self
            .by_boundary
            .iter()
            .find(|(own, _)| own == boundary)
            .map_or(&self.enclosed, |(_, tally)| tally);
        let mut observed: Vec<Cases> = Vec::new();
        for (&case, &(next, _)) in &tally.0 {
            match observed.last_mut() {
                Some(cases) if (cases.last + 1, cases.next) == (case, next) => cases.last = case,
                _ => observed.push(Cases { first: case, last: case, next }),
            }
        }
        Table { digits: self.digits.clone(), observed }
    }
}

impl<'a> Search<'a> {
    /// The witnesses take the outcomes in turn, so that a rare one is soon heard.
    fn new(
        record: &'a Record<'a>,
        survey: &'a Survey,
        present: Option<usize>,
        boundaries: &'a [Vec<Boundary>],
    ) -> Self {
        let classes = present.map_or(0..record.classes.len(), |class| class..class + 1);
        let changes: Vec<(usize, usize)> = classes
            .flat_map(|class| survey.outcomes(class).into_iter().map(move |next| (class, next)))
            .collect();
        let most = (8 * WITNESSES / changes.len().max(8)).max(1);
        let each = changes.into_iter().map(|(class, next)| survey.sample(class, next, most, |_| true));
        let each: Vec<Vec<Spot>> =
            each.map(|samples| samples.into_iter().map(|(spot, _)| spot).collect()).collect();
        let mut witnesses = present
            .zip(each.last())
            .map_or(Vec::new(), |(class, rarest)| huddles(record, survey, class, rarest));
        let mut ranked: Vec<(usize, Spot)> =
            each.into_iter().flat_map(|spots| spots.into_iter().enumerate()).collect();
        ranked.sort_unstable();
        witnesses.extend(ranked.into_iter().map(|(_, spot)| spot));
        Self { record, survey, present, boundaries, witnesses }
    }

    fn stride(&self, key: &Key) -> usize {
        self.record.stride(&self.survey.part, BUDGET / key.cost())
    }

    fn try_key(&self, digits: Vec<Digit>) -> Option<Exact> {
        let (record, key) = (self.record, Key::new(digits, self.record.axes()));
        let view = |boundary| View { record, boundary };
        let any = view(&self.boundaries[0]);
        let is_enclosed = |spot: &Spot| key.is_enclosed(&any.at(*spot));
        let heard = Tally::default().with(&key, any, self.witnesses.iter().copied().filter(is_enclosed))?;
        let suits =
            |boundary| Tally::default().with(&key, view(boundary), self.witnesses.iter().copied()).is_some();
        if !heard.is_telling() && !self.boundaries.iter().any(|boundary| suits(boundary)) {
            return None;
        }
        let mut rim = Vec::new();
        let own = record.spots(&self.survey.part, self.stride(&key));
        let own = own.filter(|&spot| self.present.is_none_or(|class| record.change(spot).0 == class));
        let inner = own.filter(|spot| {
            let is_inner = is_enclosed(spot);
            rim.extend((!is_inner).then_some(*spot));
            is_inner
        });
        let enclosed = Tally::default().with(&key, any, inner)?;
        let most = MOST_RIM_CELLS.min(BUDGET / self.boundaries.len() / key.cost());
        let with_rim = |boundary: &'a Vec<Boundary>| {
            let tally = enclosed.clone().with(&key, view(boundary), thinned(&rim, most))?;
            tally.is_telling().then(|| (boundary.clone(), tally))
        };
        let by_boundary: Vec<_> = self.boundaries.iter().filter_map(with_rim).collect();
        (!by_boundary.is_empty() || enclosed.is_telling()).then_some(Exact {
            digits: key.digits,
            enclosed,
            by_boundary,
        })
    }

    /// The first key that holds everywhere, or else the first that holds away from the rim, without idle digits.
    fn first_of(&self, keys: Vec<Vec<Digit>>) -> Result<Option<Exact>> {
        let mut found: Option<Exact> = None;
        for digits in keys {
            self.record.cancel.check()?;
            // After one that fails at the rim, only a key that reads as far can do better.
            if found.as_ref().is_some_and(|found| reach(&digits) != reach(&found.digits)) {
                continue;
            }
            match self.try_key(digits) {
                Some(exact) if exact.holds_at_rim() => return Ok(Some(self.shortened(exact))),
                exact => found = found.or(exact),
            }
        }
        Ok(found.map(|exact| self.shortened(exact)))
    }

    fn shortened(&self, mut exact: Exact) -> Exact {
        for digit in (0..exact.digits.len()).rev() {
            let mut digits = exact.digits.clone();
            digits.remove(digit);
            let shorter = (!digits.is_empty()).then(|| self.try_key(digits)).flatten();
            exact = shorter.filter(|shorter| shorter.holds_at_rim() >= exact.holds_at_rim()).unwrap_or(exact);
        }
        exact
    }
}

/// The cells of a class around the most central of some. Their counts in a wide region are often equal, where those of
/// scattered cells hardly ever are.
fn huddles(record: &Record<'_>, survey: &Survey, class: usize, spots: &[Spot]) -> Vec<Spot> {
    let off_center = |spot: &Spot| {
        let along = record.observed.grid.iter().zip(record.place(spot.cell as usize));
        along.map(|(&extent, at)| extent.abs_diff(2 * at)).max()
    };
    let mut middles = spots.to_vec();
    middles.sort_by_key(off_center);
    let distances =
        [vec![0], record.distances(Region::Square(if record.axes() == 2 { 2 } else { 1 }))].concat();
    let around = |middle: Spot| {
        let cells = distances.iter().map(move |&by| (middle.cell as usize).wrapping_add_signed(by));
        let cells =
            cells.filter(|&cell| cell < record.observed.cells() && record.has_cell(&survey.part, cell));
        cells.map(move |cell| Spot { cell: cell as u32, ..middle })
    };
    let is_known = |spot: &Spot| matches!(record.change(*spot), (own, next) if own == class && next < record.classes.len());
    middles.into_iter().take(HUDDLES).flat_map(around).filter(is_known).collect()
}

fn reach(digits: &[Digit]) -> Option<i32> {
    digits.iter().filter_map(|digit| digit.feature.region()).map(|region| region.reach()).max()
}

impl Tables {
    /// It `goes_far` until some class has no table: it then tries counts in wide regions too.
    pub fn find(
        record: &Record<'_>,
        survey: &Survey,
        boundaries: Vec<Vec<Boundary>>,
        mut goes_far: bool,
    ) -> Result<Self> {
        let (classes, keys) = (record.classes.len(), Keys::new(record));
        let mut tables = Self { exact: vec![None; classes], boundaries, is_sampled: false };
        let undecided: Vec<usize> = (0..classes).filter(|&class| survey.outcomes(class).len() > 1).collect();
        if undecided.is_empty() {
            return Ok(tables);
        }
        if let Some(shared) = tables.search(record, survey, None, keys.totalistic())? {
            return Ok(Self { exact: vec![Some(shared); classes], ..tables });
        }
        for present in undecided {
            // A key that served another class is the likeliest.
            let known = tables.exact.iter().flatten().next_back().filter(|exact| exact.digits.len() == 1);
            let own = keys.of_class(present, &survey.outcomes(present), goes_far);
            let own = known.map(|exact| exact.digits.clone()).into_iter().chain(own).collect();
            tables.exact[present] = tables.search(record, survey, Some(present), own)?;
            goes_far &= tables.exact[present].is_some();
        }
        record.cancel.check().map(|()| tables)
    }

    fn search(
        &mut self,
        record: &Record<'_>,
        survey: &Survey,
        present: Option<usize>,
        keys: Vec<Vec<Digit>>,
    ) -> Result<Option<Exact>> {
        let search = Search::new(record, survey, present, &self.boundaries);
        let Some(exact) = search.first_of(keys)? else { return Ok(None) };
        self.is_sampled |= search.stride(&Key::new(exact.digits.clone(), record.axes())) > 1;
        if exact.holds_at_rim() {
            self.boundaries = exact.by_boundary.iter().map(|(boundary, _)| boundary.clone()).collect();
        }
        Ok(Some(exact))
    }
}
