//! Turns a cue into a memory's states. It is read as the patterns were: at their size, in their colours and units.

use caw_base::{
    data::{Array, Levels, PictureAxes, Source, Stream, show_shape},
    error::{Result, require},
    room::ensure_room,
};
use caw_files::datasets::Dataset;
use image::imageops::FilterType;

use super::{Field, Usage, cue_units::in_patterns_units};
use crate::model::memory::{Coding, Memory};

/// Brightnesses this close are one shade, but for noise.
const SAME_SHADE: f32 = 0.1;

impl Field {
    /// What is unknown starts at 0.
    pub(super) fn cue(&self, memory: &Memory, seed: u64, stream: Stream) -> Result<Source> {
        let coding = &memory.facts.coding;
        // The states and a copy of them, and the cue on its way to them.
        let bytes = coding.count() as u128 * (8 * coding.bits as u128 + 20);
        let check_room = || ensure_room(bytes, "a cue of this memory", "store smaller patterns");
        let values = match (self, self.dataset()) {
            (Self::Noise, _) => return check_room().map(|()| Source::random(-1.0, 1.0, seed, stream)),
            (Self::Constant(value), _) if value.is_nan() => return Ok(Source::Constant(0.0)),
            (_, Some(cue)) => {
                check_room()?;
                values_of(&cue, memory).map_err(|error| error.about(&cue.name))?
            }
            (_, None) => {
                check_room()?;
                let usage =
                    Usage { shape: &coding.shape, levels: Levels::UNIT, noise: (0.0, 1.0), seed, stream };
                self.source(usage)?.to_array(&coding.shape)?
            }
        };
        let mut states = vec![0.0; coding.count() * coding.bits];
        for (&value, planes) in values.values().iter().zip(states.chunks_exact_mut(coding.bits)) {
            match planes {
                _ if value.is_nan() => {}
                // A value between two tones is that much in doubt.
                [only] => *only = (2.0 * coding.share(value) - 1.0).clamp(-1.0, 1.0) as f32,
                _ => coding.spread(coding.code(value), planes),
            }
        }
        Array::new(&[states.len()], states).map(Source::Array)
    }
}

/// With NaN where the cue is transparent or missing.
fn values_of(cue: &Dataset, memory: &Memory) -> Result<Array> {
    let coding = &memory.facts.coding;
    ensure_room(4 * cue.shape().iter().product::<usize>() as u128, "this cue", "use a smaller one")?;
    let torn = if cue.is_picture() { cue.picture_with_gaps(cue.shape())? } else { cue.with_gaps()? };
    require!(
        !torn.values().iter().any(|value| value.is_infinite()),
        "the cue holds an infinite value; give NaN for what is unknown"
    );
    let mut given = in_patterns_shape(cue, with_empty_rows(cue, torn, coding)?, coding)?;
    if coding.is_clear && cue.transparent.contains(&true) {
        given = with_background(given, in_patterns_shape(cue, cue.with_gaps()?, coding)?, memory)?;
    }
    in_patterns_units(given, cue.is_picture(), memory)
}

/// A table's empty rows are a tear, if the cue then has the patterns' size.
fn with_empty_rows(cue: &Dataset, torn: Array, coding: &Coding) -> Result<Array> {
    let width = coding.shape[coding.shape.len() - 1];
    if cue.empty_rows.is_empty() || torn.values().len() + cue.empty_rows.len() * width != coding.count() {
        return Ok(torn);
    }
    let mut values = torn.into_values();
    for start in cue.empty_rows.iter().rev().map(|rows| rows * cue.shape[cue.shape.len() - 1]) {
        let start = start.min(values.len());
        values.splice(start..start, vec![f32::NAN; width]);
    }
    Array::new(&coding.shape, values)
}

fn in_patterns_shape(cue: &Dataset, mut values: Array, coding: &Coding) -> Result<Array> {
    if let Some(axes) = PictureAxes::of(&coding.shape) {
        let size = [axes.rows, axes.columns];
        if coding.is_fitted && cue.sides().is_some_and(|sides| sides != size) {
            values = cue.resampled(&values, size, FilterType::Triangle)?;
        }
        if cue.is_picture() && values.shape()[..2] == size {
            let picture =
                Dataset::in_memory(String::new(), cue.origin, values).picture_with_gaps(&axes.shape())?;
            let mut arranged = vec![0.0; coding.count()];
            axes.places().zip(picture.values()).for_each(|(place, &value)| arranged[place] = value);
            return Array::new(&coding.shape, arranged);
        }
    }
    require!(
        Source::check_shape(values.shape(), &coding.shape).is_ok(),
        "the cue is {}, but the patterns are {}; give one of their size, with what is unknown transparent or NaN",
        show_shape(cue.shape()),
        show_shape(&coding.shape)
    );
    Ok(values)
}

/// Where the patterns had a clear background, a transparent pixel may be that as well as a tear.
///
/// The pattern that best matches the opaque part tells which. No value is taken from it: a pixel is as it lies
/// `over_white`, or unknown.
fn with_background(torn: Array, over_white: Array, memory: &Memory) -> Result<Array> {
    // The mean squares of the differences where the cue is opaque, and where it is not.
    let misfits = |pattern: &Array| {
        let mut parts = [(0.0, 0.0); 2];
        for ((known, shown), own) in torn.values().iter().zip(over_white.values()).zip(pattern.values()) {
            let (sum, count) = &mut parts[usize::from(known.is_nan())];
            (*sum, *count) = (*sum + f64::from(shown - own).powi(2), *count + 1.0);
        }
        parts.map(|(sum, count): (f64, f64)| sum / count)
    };
    let mut best = ([f64::INFINITY; 2], 0);
    for pattern in 0..memory.count() {
        let misfits = misfits(&memory.pattern(pattern)?);
        best = if misfits < best.0 { (misfits, pattern) } else { best };
    }
    let ([opaque, _], pattern, channels) = (best.0, memory.pattern(best.1)?, memory.facts.coding.channels());
    let pixels = || torn.values().chunks(channels).zip(over_white.values().chunks(channels));
    let is_tear = |((known, shown), own): ((&[f32], &[f32]), &[f32])| {
        known[0].is_nan() && shown.iter().zip(own).any(|(shown, own)| (shown - own).abs() > SAME_SHADE)
    };
    let tears: Vec<bool> = pixels().zip(pattern.values().chunks(channels)).map(is_tear).collect();
    if opaque.sqrt() > SAME_SHADE.into() {
        // A stranger is not made to look like that pattern.
        let clear = pixels().filter(|(known, _)| known[0].is_nan()).count();
        let is_background =
            opaque.is_finite() && 2 * tears.iter().filter(|&&is_tear| is_tear).count() < clear;
        return Ok(if is_background { over_white } else { torn });
    }
    let values =
        pixels().zip(tears).flat_map(|((known, shown), is_tear)| if is_tear { known } else { shown });
    Array::new(torn.shape(), values.copied().collect())
}
