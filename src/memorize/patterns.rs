//! The patterns to store, and the coding that keeps their values.

use std::path::Path;

use rayon::prelude::*;

use crate::{
    data::{Array, Dataset, MAX_DIMS, Origin, count_cells, extremes, show_shape},
    error::{Result, bad_input, require, setting, warning},
    io::collection,
    memory::ensure_room,
    model::memory::{Coding, MOST_BITS},
};

/// A value this close to a level, as a share of the whole range, lies on it but for the rounding of `f32`.
const ON_LEVEL: f64 = 2e-7;
/// The fewest values that a thread takes.
const SHARE: usize = 1 << 13;

/// Named pictures or arrays, all of one size.
#[derive(Clone, Debug, Default)]
pub struct Patterns(Vec<Dataset>);

impl Patterns {
    /// Reads files, folders and animations. One array alone is `[P, *shape]`.
    pub fn open(paths: &[impl AsRef<Path>]) -> Result<Self> {
        collection::read(&paths.iter().map(AsRef::as_ref).collect::<Vec<_>>()).map(Self)
    }

    /// From `[P, *shape]`. Each is named by its index.
    pub fn from_array(array: &Array) -> Result<Self> {
        Dataset::unstacked(array).map(Self)
    }

    /// Adds one more.
    pub fn push(&mut self, name: &str, pattern: Dataset) {
        self.0.push(Dataset { name: name.to_owned(), ..pattern });
    }

    pub(super) fn names(&self) -> Vec<String> {
        self.0.iter().map(|pattern| pattern.name.clone()).collect()
    }

    /// With the codes as `[pattern][value]`. It works in the caller's rayon pool.
    pub(super) fn coded(&self, bits: Option<usize>) -> Result<(Coding, Vec<u16>)> {
        // One picture in colour makes them all so.
        let model =
            self.0.iter().rev().max_by_key(|pattern| pattern.is_picture() && pattern.shape().len() == 3);
        let model = model.ok_or_else(|| bad_input!("there are no patterns; give at least 1"))?;
        let count = count_cells(model.shape())? * self.0.len();
        require!(
            model.shape().len() < MAX_DIMS,
            "the patterns have too many axes; give at most {}",
            MAX_DIMS - 1
        );
        ensure_room(6 * count as u128, "a copy of these patterns", "use fewer or smaller ones")?;
        let mut values = Vec::with_capacity(count);
        for pattern in &self.0 {
            values.extend(like(model, pattern)?.values());
        }
        let is_deep = self.0.iter().any(|pattern| pattern.origin == Origin::Picture { is_deep: true });
        let (low, high) = extremes(&values);
        let spanning =
            Coding { shape: model.shape().to_vec(), bits: 8, low, high, is_picture: model.is_picture() };
        let coding = match exact_coding(&spanning, bits, &values) {
            Some(coding) => coding,
            None => rounding(spanning, bits, is_deep),
        };
        let codes = values.par_iter().with_min_len(SHARE).map(|&value| coding.code(value)).collect();
        Ok((coding, codes))
    }
}

fn like(model: &Dataset, pattern: &Dataset) -> Result<Array> {
    let [name, other] = [pattern, model].map(|pattern| format!("pattern {:?}", pattern.name));
    require!(
        pattern.is_picture() == model.is_picture(),
        "one of {name} and {other} is a picture and one an array; give all in the same way"
    );
    let values = if pattern.is_picture() { pattern.picture_for(model.shape()) } else { pattern.to_array() };
    let values = values.map_err(|error| error.about("a pattern must be whole"))?;
    require!(
        values.shape() == model.shape(),
        "{name} is {}, but {other} is {}; crop or scale them to one size",
        show_shape(pattern.shape()),
        show_shape(model.shape())
    );
    Ok(values)
}

/// The first of the usual codings that has a level for every value, and any `bits` that were asked for.
fn exact_coding(spanning: &Coding, bits: Option<usize>, values: &[f32]) -> Option<Coding> {
    let Coding { low, high, .. } = *spanning;
    let two_tones = match low {
        _ if low < high => (1, low, high),
        0.0 => (1, 0.0, 1.0),
        _ => (1, low.min(0.0), low.max(0.0)),
    };
    let whole = |bits: usize, low: f32| (bits, low, low + ((1 << bits) - 1) as f32);
    let counts = |bits: usize| [whole(bits, 0.0), whole(bits, low)];
    let usual = [two_tones, (8, 0.0, 1.0)].into_iter().chain(counts(bits.unwrap_or(8)));
    let candidates = usual.chain((9..=MOST_BITS).flat_map(counts)).chain([(MOST_BITS, 0.0, 1.0)]);
    let mut codings = candidates
        .filter(|candidate| bits.is_none_or(|bits| bits == candidate.0) && candidate.1 < candidate.2)
        .map(|(bits, low, high)| Coding { bits, low, high, ..spanning.clone() });
    codings.find(|coding| {
        let last = f64::from(coding.last_level());
        let is_on_level = |&value: &f32| {
            let level = coding.share(value) * last;
            (level - f64::from((level + 0.5) as u32).min(last)).abs() <= ON_LEVEL * last
        };
        // Values that all round to one level are not told apart by it.
        (low == high || coding.code(low) != coding.code(high))
            && values.par_chunks(SHARE).all(|share| share.iter().all(is_on_level))
    })
}

fn rounding(spanning: Coding, bits: Option<usize>, is_deep: bool) -> Coding {
    let Coding { low, high, .. } = spanning;
    if spanning.is_picture {
        return Coding {
            bits: bits.unwrap_or(if is_deep { 16 } else { 8 }),
            low: 0.0,
            high: 1.0,
            ..spanning
        };
    }
    if bits.is_none() {
        warning!(
            ROUNDED_PATTERNS,
            [
                "the values are rounded to 256 levels from {low} to {high}; give ",
                setting("bits"),
                " to choose how many"
            ]
        );
    }
    let high = if low < high { high } else { low + low.abs().max(1.0) };
    Coding { bits: bits.unwrap_or(8), high, ..spanning }
}
