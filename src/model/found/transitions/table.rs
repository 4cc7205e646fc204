//! A certain fate: the next class in each case.

use serde::{Deserialize, Serialize};

use super::{Feature, feature::Writer};
use crate::model::expr::{Binary, Id, Unary};

/// Up to here, `f32` holds a case's number and the halves beside it.
pub const MOST_CASES: u32 = 1 << 22;
const MOST_DIGITS: usize = 32;

/// A feature that is a whole number below `base`. An input is rounded to the nearest of those.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Digit {
    pub feature: Feature,
    pub base: u32,
}

/// Cases that follow each other, and have one outcome.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Cases {
    pub first: u32,
    pub last: u32,
    pub next: usize,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Table {
    /// They spell the number of a case, with the most significant first.
    pub digits: Vec<Digit>,
    /// In ascending order. Any other case goes as the nearest of these does.
    pub observed: Vec<Cases>,
}

impl Digit {
    /// How many cases some digits spell, unless they are too many.
    pub fn cases(digits: &[Self]) -> Option<u32> {
        let product = digits.iter().try_fold(1u32, |cases, digit| cases.checked_mul(digit.base));
        product.filter(|cases| (1..=MOST_CASES).contains(cases))
    }
}

impl Table {
    /// All cases, with those that were not observed filled in.
    pub fn filled(&self) -> Vec<Cases> {
        let last = Digit::cases(&self.digits).map_or(0, |cases| cases - 1);
        let mut filled = vec![Cases { first: 0, last, next: self.observed[0].next }];
        for pair in self.observed.windows(2).filter(|pair| pair[0].next != pair[1].next) {
            let (middle, count) = (pair[0].last.midpoint(pair[1].first), filled.len());
            filled[count - 1].last = middle;
            filled.push(Cases { first: middle + 1, last, next: pair[1].next });
        }
        filled
    }

    pub fn next_in(&self, case: u32) -> usize {
        let later = self.observed.partition_point(|cases| cases.last < case);
        match (later.checked_sub(1).map(|earlier| self.observed[earlier]), self.observed.get(later)) {
            (Some(earlier), Some(later)) if case > earlier.last.midpoint(later.first) => later.next,
            (Some(earlier), _) => earlier.next,
            (None, _) => self.observed[0].next,
        }
    }

    /// The value of each digit in a case.
    pub fn spelled(&self, mut case: u32) -> Vec<u32> {
        let mut values = vec![0; self.digits.len()];
        for (value, digit) in values.iter_mut().zip(&self.digits).rev() {
            (*value, case) = (case % digit.base, case / digit.base);
        }
        values
    }

    pub(super) fn next(&self, writer: &mut Writer) -> Id {
        let mut case = writer.constant(0.0);
        for &Digit { feature, base } in &self.digits {
            let mut value = writer.feature(feature);
            if matches!(feature, Feature::Input(_)) {
                value = writer.with(0.5, Binary::Add, value);
                value = writer.builder.graph.unary(Unary::Floor, value);
                value = writer.with(0.0, Binary::Max, value);
                value = writer.with((base - 1).into(), Binary::Min, value);
            }
            case = writer.builder.weighted_sum([(base.into(), case), (1.0, value)]);
        }
        let piece = |cases: Cases| (cases.first.into(), writer.constant(cases.next as f64));
        let pieces: Vec<_> = self.filled().into_iter().map(piece).collect();
        writer.piecewise(case, pieces)
    }

    pub(super) fn is_sound(&self, classes: usize) -> bool {
        let Some(count) = Digit::cases(&self.digits) else { return false };
        self.digits.len() <= MOST_DIGITS
            && !self.observed.is_empty()
            && self
                .observed
                .iter()
                .all(|cases| cases.first <= cases.last && cases.last < count && cases.next < classes)
            && self.observed.is_sorted_by(|a, b| a.last < b.first)
    }
}

#[test]
fn a_case_that_was_never_observed_goes_as_the_nearest_one() {
    let observed =
        [(2, 3, 0), (5, 5, 0), (8, 9, 1), (10, 10, 2)].map(|(first, last, next)| Cases { first, last, next });
    let table =
        Table { digits: vec![Digit { feature: Feature::Input(0), base: 13 }], observed: observed.into() };
    let wanted = [0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 2, 2, 2];
    let filled =
        table.filled().into_iter().flat_map(|cases| (cases.first..=cases.last).map(move |_| cases.next));
    assert!(filled.eq(wanted) && (0..13).map(|case| table.next_in(case)).eq(wanted));
}
