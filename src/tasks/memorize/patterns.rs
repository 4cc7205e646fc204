//! The patterns to store, and the coding that keeps their values.

use std::path::Path;

use caw_base::{
    cancel::Cancel,
    data::{Array, MAX_DIMS, count_cells, extremes, show_shape},
    error::{Result, bad_input, message, require, setting, warning},
    room::ensure_room,
};
use caw_files::{
    datasets::{Dataset, Origin},
    io::collection::{self, Entry},
    meaning::Meaning,
};
use rayon::prelude::*;

use super::{
    Request,
    gathering::{Gathered, gather},
};
use crate::model::memory::{Coding, GROUP, MOST_BITS, SignedTerms};

/// A value this close to a level, as a share of the whole range, lies on it but for the rounding of `f32`.
const ON_LEVEL: f64 = 2e-7;
/// The fewest values that a thread takes.
const SHARE: usize = 1 << 13;

/// Named pictures or arrays. A picture's file is decoded only when it is stored.
#[derive(Clone, Debug, Default)]
pub struct Patterns(Vec<Entry>);

impl Patterns {
    /// Opens files, folders and animations. One array alone is `[P, *shape]`.
    pub fn open(paths: &[impl AsRef<Path>]) -> Result<Self> {
        collection::entries(&paths.iter().map(AsRef::as_ref).collect::<Vec<_>>()).map(Self)
    }

    /// From `[P, *shape]`. Each is named by its index.
    pub fn from_array(array: &Array) -> Result<Self> {
        Dataset::labelled(array.clone(), Meaning::default()).map(Self::from_dataset)
    }

    /// The same, for a table or an array with headings. A column of labels is left out.
    pub fn from_dataset(all: Dataset) -> Self {
        Self(vec![Entry::Stacked(all)])
    }

    /// Adds one more.
    pub fn push(&mut self, name: &str, pattern: Dataset) {
        self.0.push(Entry::One(Dataset { name: name.to_owned(), ..pattern }));
    }

    /// Adds what one file holds, under this name.
    pub fn push_file(&mut self, name: &str, path: impl AsRef<Path>) -> Result<()> {
        collection::entry(name.to_owned(), path.as_ref()).map(|entry| self.0.push(entry))
    }

    /// The rows and columns of each, if there are some and all are pictures.
    #[cfg(feature = "view")]
    pub(crate) fn sides_of_pictures(&self) -> Option<Vec<[usize; 2]>> {
        let sides: Vec<Vec<[usize; 2]>> = self.0.iter().map(super::gathering::sides_of_pictures).collect();
        (!sides.is_empty() && !sides.iter().any(Vec::is_empty)).then(|| sides.concat())
    }

    /// What pictures with these sides are scaled to, if they differ and no size is given.
    #[cfg(feature = "view")]
    pub(crate) fn common_size(sides: &[[usize; 2]]) -> Option<[usize; 2]> {
        super::gathering::common_size(sides)
    }

    /// With their names, and their codes as `[pattern][value]`. It works in the caller's rayon pool.
    pub(super) fn coded(
        &self,
        request: &Request,
        cancel: &Cancel,
    ) -> Result<(Coding, Vec<String>, Vec<u16>)> {
        let Gathered { patterns, is_fitted, is_clear } =
            gather(&self.0, request.size, request.cycle, cancel)?;
        // One picture in colour makes them all so.
        let model =
            patterns.iter().rev().max_by_key(|pattern| pattern.is_picture() && pattern.shape().len() == 3);
        let model = model.ok_or_else(|| bad_input!("there are no patterns; give at least 1"))?;
        let count = count_cells(model.shape())? * patterns.len();
        require!(
            model.shape().len() < MAX_DIMS,
            "the patterns have too many axes; give at most {}",
            MAX_DIMS - 1
        );
        check_room(6 * count as u128 + 8 * (count / patterns.len()) as u128)?;
        let mut values = Vec::with_capacity(count);
        for pattern in &patterns {
            values.extend(like(model, pattern)?.values());
        }
        let is_deep = patterns.iter().any(|pattern| pattern.origin == Origin::Picture { is_deep: true });
        let (low, high) = extremes(&values);
        let (shape, is_picture) = (model.shape().to_vec(), model.is_picture());
        let spanning = Coding { shape, bits: 8, low, high, is_picture, is_deep, is_clear, is_fitted };
        let coding = match exact_coding(&spanning, request.bits, &values) {
            Some(coding) => coding,
            None => rounding(spanning, request.bits),
        };
        let codes = values.par_iter().with_min_len(SHARE).map(|&value| coding.code(value)).collect();
        drop(values);
        let names: Vec<String> = patterns.into_iter().map(|pattern| pattern.name).collect();
        check_room(bytes_to_store(&coding, names.len()))?;
        Ok((coding, names, codes))
    }
}

/// For the codes in whole groups, the terms, and two copies of the states.
fn bytes_to_store(coding: &Coding, patterns: usize) -> u128 {
    let (values, cells) = (coding.count() as u128, coding.count() * coding.bits);
    4 * values * patterns.next_multiple_of(GROUP) as u128
        + SignedTerms::bytes_needed(cells, patterns)
        + 8 * cells as u128
}

fn check_room(bytes: u128) -> Result<()> {
    ensure_room(bytes, "this memory", message!(["use fewer patterns, or give a smaller ", setting("size")]))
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
        [
            format!(
                "{name} is {}, but {other} is {}; ",
                show_shape(pattern.shape()),
                show_shape(model.shape())
            ),
            "crop them to one size, or give ",
            setting("size")
        ]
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

fn rounding(spanning: Coding, bits: Option<usize>) -> Coding {
    let Coding { low, high, .. } = spanning;
    let (low, high) = match spanning.is_picture {
        // Floats may overshoot black and white.
        true => (low.min(0.0), high.max(1.0)),
        false => (low, if low < high { high } else { low + low.abs().max(1.0) }),
    };
    let coding =
        Coding { bits: bits.unwrap_or(if spanning.is_deep { 16 } else { 8 }), low, high, ..spanning };
    if bits.is_none() {
        let levels = 1 << coding.bits;
        warning!(
            ROUNDED_PATTERNS,
            [
                "the values are rounded to {levels} levels from {low} to {high}; give ",
                setting("bits"),
                " to choose how many"
            ]
        );
    }
    coding
}
