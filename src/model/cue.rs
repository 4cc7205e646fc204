//! Turns a cue, which is given in the patterns' own values, into a memory's states.

use image::imageops::FilterType;

use super::{Field, Usage, memory::Coding};
use crate::{
    data::{Array, Dataset, Levels, Source, Stream, show_shape},
    error::{Result, require, warning},
};

impl Field {
    /// What is unknown starts at 0.
    pub(super) fn cue(&self, coding: &Coding, seed: u64, stream: Stream) -> Result<Source> {
        let values = match (self, self.dataset()) {
            (Self::Noise, _) => return Ok(Source::random(-1.0, 1.0, seed, stream)),
            (Self::Constant(value), _) if value.is_nan() => return Ok(Source::Constant(0.0)),
            (_, Some(dataset)) => values_of(&dataset, coding).map_err(|error| error.about(&dataset.name))?,
            (_, None) => {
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
fn values_of(cue: &Dataset, coding: &Coding) -> Result<Array> {
    let mut given = if cue.is_picture() { cue.picture_with_gaps(cue.shape())? } else { cue.with_gaps()? };
    if let (true, Some(sides), &[rows, columns, ..]) = (coding.is_fitted, cue.sides(), &coding.shape[..])
        && sides != [rows, columns]
    {
        given = cue.resampled(&given, [rows, columns], FilterType::Triangle)?;
    }
    if cue.is_picture() {
        given = Dataset::in_memory(String::new(), cue.origin, given).picture_with_gaps(&coding.shape)?;
    }
    require!(
        Source::check_shape(given.shape(), &coding.shape).is_ok(),
        "the cue is {}, but the patterns are {}; give one of their size, with what is unknown transparent or NaN",
        show_shape(given.shape()),
        show_shape(&coding.shape)
    );
    require!(
        !given.values().iter().any(|value| value.is_infinite()),
        "the cue holds an infinite value; give NaN for what is unknown"
    );
    let levels = coding.levels();
    if cue.is_picture() {
        return Ok(given.map(|brightness| levels.state(brightness)));
    }
    let (low, high) = given.extremes();
    let known = given.values().iter().filter(|value| !value.is_nan());
    let far = known.clone().filter(|&&value| !(-1.0..=2.0).contains(&levels.brightness(value))).count();
    let is_far = 2 * far > known.count();
    let is_flat = low < high && levels.brightness(high) - levels.brightness(low) < 0.005 && high <= 1.0;
    if is_far || is_flat {
        warning!(
            CUE_RANGE,
            "the cue's values run from {low} to {high}, and the patterns' from {} to {}; give it in their units",
            levels.black,
            levels.white
        );
    }
    Ok(given)
}
