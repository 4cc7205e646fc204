//! The features that may bear on a change, and the curves that each is offered in.

use super::record::thinned;
use crate::model::found::transitions::{Curve, Feature, Region};

/// The radii of the wider squares, for grids of 1, 2 and 3 axes.
const WIDE_RADII: [&[i32]; 3] = [&[3, 4, 8, 16], &[3, 4, 8, 16], &[3]];
/// A feature with at most so many values gets a step at each.
const FEW_VALUES: usize = 12;
/// The shares of the changed cells that lie below the knots of any other.
const KNOTS: [f64; 3] = [0.15, 0.5, 0.85];
/// Added to a count of near neighbours before its log is taken. With the first, each neighbour acts on its own.
const LOG_SHIFTS: [f32; 2] = [0.01, 1.0];
/// An input whose mean is so many standard deviations from 0 is measured from that mean.
const FAR_FROM_ZERO: f32 = 4.0;
/// The values that quantiles are taken from.
const MOST_SORTED: usize = 1024;

/// Those about the neighbours of one class. Of equal ones, the first is chosen.
pub fn features_of(class: usize, axes: usize) -> Vec<Feature> {
    let mut regions = vec![Region::Square(1)];
    if axes > 1 {
        regions.extend([Region::Diamond(1)].into_iter().chain((0..axes).map(Region::Line)));
    } else {
        regions.extend([-2, 2].map(|by| Region::Cell([by, 0, 0])));
    }
    regions.extend(Region::sides(axes));
    regions.extend([2].iter().chain(WIDE_RADII[axes - 1]).copied().map(Region::Square));
    let counts = regions.into_iter().map(|region| Feature::Count { class, region });
    counts.chain((0..axes).map(|axis| Feature::Direction { class, axis })).collect()
}

/// Its values in ascending order, unless it has many.
fn levels(values: &[f32]) -> Option<Vec<f32>> {
    let mut levels = Vec::new();
    for value in values {
        if !levels.contains(value) {
            levels.push(*value);
            (levels.len() <= FEW_VALUES).then_some(())?;
        }
    }
    levels.sort_by(f32::total_cmp);
    Some(levels)
}

/// A number that is short to write, and near to this one beside the `spread`.
fn short(value: f32, spread: f32) -> f32 {
    let unit = 10f64.powf(f64::from(spread / 30.0).max(1e-30).log10().floor());
    ((f64::from(value) / unit).round() * unit) as f32 + 0.0
}

/// `changed` has the values of the cells that made the change.
pub fn curves_of(feature: Feature, values: &[f32], changed: &[f32]) -> Vec<Curve> {
    let levels = levels(values);
    if levels.as_ref().is_some_and(|levels| levels.len() < 2) || changed.is_empty() {
        return Vec::new();
    }
    let mut sorted: Vec<f32> = thinned(changed, MOST_SORTED).collect();
    sorted.sort_by(f32::total_cmp);
    let mut knots = KNOTS.map(|share| sorted[(share * sorted.len() as f64) as usize]).to_vec();
    knots.dedup();
    let mut curves = vec![Curve::From(0.0)];
    match feature {
        Feature::Input(_) => curves = curves_of_input(values, knots, levels),
        Feature::Count { .. } if levels.as_ref().is_some_and(|levels| levels.len() == 2) => {}
        Feature::Count { region, .. } if region.reach() <= 2 => {
            curves.extend(LOG_SHIFTS.map(Curve::Log));
            curves.extend(steps(
                levels.as_deref().unwrap_or(&[&[0.0, 1.0], &knots[..]].concat()),
                levels.is_some(),
            ));
        }
        Feature::Count { .. } => curves.extend([Curve::Log(1.0), Curve::Below(knots[knots.len() / 2])]),
        _ => {}
    }
    curves
}

/// At each level but the lowest. If they are `all` that there are, each one between the ends also stands alone.
fn steps(levels: &[f32], are_all: bool) -> Vec<Curve> {
    let alone = levels[1..levels.len() - 1].iter().filter(|_| are_all).copied().map(Curve::Is);
    levels[1..].iter().copied().map(Curve::AtLeast).chain(alone).collect()
}

fn curves_of_input(values: &[f32], knots: Vec<f32>, levels: Option<Vec<f32>>) -> Vec<Curve> {
    let mean = values.iter().map(|&value| f64::from(value)).sum::<f64>() / values.len() as f64;
    let squares: f64 = values.iter().map(|&value| (f64::from(value) - mean).powi(2)).sum();
    let (mean, spread) = (mean as f32, (squares / values.len() as f64).sqrt() as f32);
    let is_far = mean.abs() > FAR_FROM_ZERO * spread;
    let mut curves = vec![Curve::From(if is_far { short(mean, spread) } else { 0.0 })];
    // Whole numbers may be kinds, such as of soil.
    match levels.filter(|levels| levels.len() == 2 || levels.iter().all(|level| level.fract() == 0.0)) {
        Some(levels) if levels.len() == 2 => {}
        Some(levels) => curves.extend(steps(&levels, true)),
        None => {
            let knots = knots.into_iter().map(|knot| short(knot, spread));
            curves.extend(knots.flat_map(|knot| [Curve::Above(knot), Curve::Below(knot)]));
            let shift = short(spread / 10.0, spread);
            let has_log = !is_far && shift.is_normal() && values.iter().all(|&value| value >= 0.0);
            curves.extend(has_log.then_some(Curve::Log(shift)));
        }
    }
    curves
}
