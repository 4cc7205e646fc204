//! Brings a cue into its patterns' units. Pictures come as brightnesses, as bytes and as 16 bits.
//!
//! A cue's own range depends on where it is torn, so each reading is compared with the patterns where the cue is known.

use caw_base::{
    data::{Array, Levels},
    error::{Result, doubt, warning},
};

use crate::model::memory::Memory;

const FACTORS: [f32; 5] = [1.0, 255.0, 1.0 / 255.0, 65_535.0, 1.0 / 65_535.0];
/// Another reading is taken if it leaves less than this share of the misfit. Between arrays, any units are possible.
const BETTER_FOR_PICTURES: f64 = 0.85;
const BETTER_FOR_ARRAYS: f64 = 0.3;
/// A cue that spans so much of the patterns' range, and lies near it, is in their units.
const LEAST_SPAN: f64 = 1.0 / 16.0;
/// In RMS from the middle of that range, as a share of it. Noise does not take a cue farther.
const FARTHEST: f64 = 2.0;
/// The misfit of values that are forty times too large or too small.
const OTHER_SCALE: f64 = 0.95;

/// From 0 if they are equal, to 1 if one is nothing beside the other.
fn misfit(pairs: impl Iterator<Item = (f32, f32)>) -> f64 {
    let mut squares = [0.0; 3];
    for (given, own) in pairs.filter(|(given, _)| !given.is_nan()) {
        let values = [given - own, given, own];
        squares.iter_mut().zip(values).for_each(|(sum, value)| *sum += f64::from(value).powi(2));
    }
    let [apart, given, own] = squares.map(f64::sqrt);
    apart / (given + own).max(f64::MIN_POSITIVE)
}

pub fn in_patterns_units(cue: Array, is_picture: bool, memory: &Memory) -> Result<Array> {
    let coding = &memory.facts.coding;
    let (low, high) = cue.extremes();
    let [least, greatest] = [low, high].map(|end| coding.share(end));
    // A picture of arrays spans their range, as one that is written does.
    let is_spanning = is_picture && !coding.is_picture;
    if low > high || !is_spanning && greatest - least > LEAST_SPAN && least >= -1.0 && greatest <= 2.0 {
        return Ok(cue);
    }
    let is_far = |reading: Levels| {
        let known = || cue.values().iter().filter(|value| !value.is_nan());
        let squares: f64 = known().map(|&value| (coding.share(reading.state(value)) - 0.5).powi(2)).sum();
        squares > FARTHEST * FARTHEST * known().count() as f64
    };
    let plain = if is_spanning { coding.levels() } else { Levels::UNIT };
    let others = FACTORS.into_iter().map(|factor| Levels::new(0.0, factor)).filter(|&other| !is_far(other));
    let mut readings: Vec<(Levels, f64)> =
        [plain].into_iter().chain(others).map(|reading| (reading, 1.0)).collect();
    for pattern in 0..memory.count() {
        let pattern = memory.pattern(pattern)?;
        for (reading, least) in &mut readings {
            let read = cue.values().iter().map(|&value| reading.state(value));
            *least = least.min(misfit(read.zip(pattern.values().iter().copied())));
        }
    }
    let plain_misfit = readings[0].1;
    let better = if is_picture || coding.is_picture { BETTER_FOR_PICTURES } else { BETTER_FOR_ARRAYS };
    readings.retain(|&(_, misfit)| misfit < better * plain_misfit);
    let other = readings.into_iter().min_by(|a, b| a.1.total_cmp(&b.1)).map(|(reading, _)| reading);
    let ranges = format!(
        "the cue's values run from {low} to {high}, and the patterns' from {} to {}",
        coding.low, coding.high
    );
    match other.map(|reading| reading.white) {
        Some(1.0) => {}
        Some(factor @ 1.0..) => warning!(CUE_SCALED, "{ranges}, so the cue is multiplied by {factor}"),
        Some(factor) => {
            warning!(CUE_SCALED, [format!("{ranges}, so the cue is divided by {:.0}", 1.0 / factor)])
        }
        None if !is_picture && (is_far(plain) || low < high && plain_misfit > OTHER_SCALE) => doubt!(
            CUE_RANGE,
            "{ranges}",
            fix: "give it in their units and with NaN for what is unknown",
            guess: "it is taken as it is"
        )?,
        None => {}
    }
    Ok(cue.map(|value| other.unwrap_or(plain).state(value)))
}
