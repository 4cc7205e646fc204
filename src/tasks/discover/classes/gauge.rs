//! Measures features at single cells. A search needs many features of few cells, where stages give few of all.

use std::iter::Sum;

use super::record::{GAP, OUTSIDE, Record, Spot, Step};
use crate::model::{
    Boundary, Site,
    found::transitions::{Digit, Feature, Region, Span, bearings},
    stages::MOST_AXES,
};

/// The record under one boundary.
#[derive(Clone, Copy)]
pub struct View<'a> {
    pub record: &'a Record<'a>,
    pub boundary: &'a [Boundary],
}

/// A cell, with all that lies around it.
pub struct Around<'a> {
    view: View<'a>,
    step: &'a Step,
    cell: usize,
    place: [usize; MOST_AXES],
}

/// A feature, with the neighbours that it reads.
pub struct Gauge {
    pub feature: Feature,
    spans: Vec<Span>,
    bearings: Vec<(f32, Span)>,
}

impl<'a> View<'a> {
    #[inline]
    pub fn at(self, spot: Spot) -> Around<'a> {
        let cell = spot.cell as usize;
        Around {
            view: self,
            step: &self.record.steps[spot.step as usize],
            cell,
            place: self.record.place(cell),
        }
    }
}

impl Around<'_> {
    #[inline]
    fn index(&self, axis: usize, wanted: isize) -> Option<usize> {
        let extent = self.view.record.observed.grid[axis];
        if (0..extent as isize).contains(&wanted) {
            return Some(wanted as usize);
        }
        let site = self.view.boundary[axis].site(wanted, extent);
        if let Site::Cell(index) = site { Some(index) } else { None }
    }

    #[inline]
    fn sum_along<T: Sum + Into<u32>>(&self, span: &Span, worth: impl Fn(u16) -> T) -> u32 {
        let grid = &self.view.record.observed.grid;
        let wanted = |axis: usize| self.place[axis] as isize + span.start[axis] as isize;
        let last = grid.len() - 1;
        let line =
            (0..last).try_fold(0, |line, axis| Some(line * grid[axis] + self.index(axis, wanted(axis))?));
        let Some(line) = line else { return worth(OUTSIDE).into() * span.length as u32 };
        let (cells, width) = (&self.step.now[line * grid[last]..][..grid[last]], grid[last] as isize);
        let (first, end) = (wanted(last), wanted(last) + span.length as isize);
        let within = &cells[first.clamp(0, width) as usize..end.clamp(0, width) as usize];
        let mut sum = within.iter().map(|&class| worth(class)).sum::<T>().into();
        if within.len() < span.length as usize {
            for at in (first..end.min(0)).chain(first.max(width)..end) {
                sum += worth(self.index(last, at).map_or(OUTSIDE, |at| cells[at])).into();
            }
        }
        sum
    }

    fn count(&self, spans: &[Span], class: u16) -> u32 {
        spans.iter().map(|span| self.sum_along(span, |own| u16::from(own == class))).sum()
    }

    fn has(&self, spans: &[Span], is_wanted: impl Fn(u16) -> bool) -> bool {
        spans.iter().any(|span| self.sum_along(span, |own| u16::from(is_wanted(own))) > 0)
    }
}

impl Gauge {
    pub fn new(feature: Feature, axes: usize) -> Self {
        let spans = feature.region().map_or(Vec::new(), |region| region.spans(axes));
        let bearings =
            if let Feature::Direction { axis, .. } = feature { bearings(axis, axes) } else { Vec::new() };
        let bearings =
            bearings.into_iter().map(|(weight, start)| (weight as f32, Span { start, length: 1 })).collect();
        Self { feature, spans, bearings }
    }

    /// Only for what lies in a region.
    pub fn of_region(region: Region, axes: usize) -> Self {
        Self::new(Feature::Sum(region), axes)
    }

    /// About in proportion to the time that a measurement takes.
    pub fn cost(&self) -> usize {
        1 + self.bearings.len() + self.spans.iter().map(|span| 1 + span.length as usize / 16).sum::<usize>()
    }

    pub fn measure(&self, around: &Around<'_>) -> f32 {
        let (record, step) = (around.view.record, around.step);
        let others = |class: usize, has_middle: bool| {
            around.count(&self.spans, class as u16)
                - u32::from(has_middle && step.now[around.cell] == class as u16)
        };
        let sum = |worth: &dyn Fn(u16) -> u32| {
            self.spans.iter().map(|span| around.sum_along(span, worth)).sum::<u32>()
        };
        match self.feature {
            Feature::Input(input) => match record.observed.runs[step.run].inputs[input].entry(step.frame) {
                &[everywhere] => everywhere,
                map => map[around.cell],
            },
            Feature::Count { class, region } => others(class, region.has_middle()) as f32,
            Feature::Direction { class, .. } => {
                let count = others(class, true);
                let part =
                    |&(weight, span): &(f32, Span)| weight * around.count(&[span], class as u16) as f32;
                if count == 0 { 0.0 } else { self.bearings.iter().map(part).sum::<f32>() / count as f32 }
            }
            Feature::Sum(_) => sum(&|class| record.worths[usize::from(class)]) as f32,
            Feature::Neighbor { outside, .. } => {
                sum(&|class| if class < OUTSIDE { class.into() } else { outside as u32 }) as f32
            }
        }
    }

    /// Whether the frame lacks a neighbour that it reads.
    pub fn meets_gap(&self, around: &Around<'_>) -> bool {
        around.step.has_gaps && around.has(&self.spans, |class| class == GAP)
    }

    /// Whether all that it reads has a class, whatever the boundary is.
    pub fn is_enclosed(&self, around: &Around<'_>) -> bool {
        let reach = self.feature.region().map_or(0, Region::reach) as usize;
        let mut along = around.view.record.observed.grid.iter().zip(around.place);
        along.all(|(&extent, at)| at >= reach && at + reach < extent)
            && !((around.step.has_holes || around.step.has_gaps)
                && around.has(&self.spans, |class| class >= OUTSIDE))
    }
}

/// The digits of a table, which number a cell's case.
pub struct Key {
    pub digits: Vec<Digit>,
    gauges: Vec<Gauge>,
}

impl Key {
    pub fn new(digits: Vec<Digit>, axes: usize) -> Self {
        Self { gauges: digits.iter().map(|digit| Gauge::new(digit.feature, axes)).collect(), digits }
    }

    pub fn cost(&self) -> usize {
        self.gauges.iter().map(Gauge::cost).sum()
    }

    pub fn is_enclosed(&self, around: &Around<'_>) -> bool {
        self.gauges.iter().all(|gauge| gauge.is_enclosed(around))
    }

    /// `None` if a gap hides it.
    pub fn case(&self, around: &Around<'_>) -> Option<u32> {
        self.gauges.iter().zip(&self.digits).try_fold(0, |case, (gauge, digit)| {
            let value = ((gauge.measure(around) + 0.5) as u32).min(digit.base - 1);
            (!gauge.meets_gap(around)).then_some(case * digit.base + value)
        })
    }
}
