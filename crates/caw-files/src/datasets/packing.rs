//! From the numbers that a variable stores to those that it means, by the CF conventions.

use std::collections::{BTreeMap, HashSet};

use caw_base::{
    data::Array,
    error::{Result, doubt, warning},
};

/// So few different values outside a valid range are codes, such as those for land and for a coast.
const MOST_CODES: usize = 8;
/// A range that excludes this share of the values gets a warning. Above the next it may be left over from other units,
/// and above the last it must be.
const NOTED_SHARE: f64 = 0.01;
const DOUBTED_SHARE: f64 = 0.05;
const STALE_SHARE: f64 = 0.99;
/// The values that decide this.
pub const SAMPLE: usize = 1 << 20;

/// What a variable's attributes say about its stored numbers.
///
/// ```
/// use caw_gpu::{Array, Packing};
///
/// let mut packing = Packing::default();
/// packing.attributes.insert("scale_factor".to_owned(), vec![0.5]);
/// assert_eq!(packing.unpack(Array::new(&[2], vec![4.0, 6.0])?)?.values(), [2.0, 3.0]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Packing {
    /// What messages call the variable.
    pub name: String,
    /// Those of [`Self::ATTRIBUTES`] that it has. `_Unsigned` is 1 or 0.
    pub attributes: BTreeMap<String, Vec<f64>>,
    /// The bits of a stored number, if it is a whole one.
    pub whole_bits: Option<u32>,
    /// Whether the valid range is written in real numbers. Beside whole numbers, that may mean unpacked ones.
    pub has_real_range: bool,
    /// Whether the values have been scaled already, so that only their range and their flags are left to apply.
    pub is_scaled: bool,
}

/// A [`Packing`], with its doubts settled.
#[derive(Debug)]
pub struct Decoding {
    /// A stored number below the first is raised by the second, and one that is then too high is lowered by it.
    wrap: Option<(f64, f64)>,
    markers: Vec<f64>,
    valid: (f64, f64),
    scale: f64,
    offset: f64,
}

impl Decoding {
    fn signed_as_declared(&self, stored: f64) -> f64 {
        match self.wrap {
            Some((least, span)) if stored < least && stored >= least - span => stored + span,
            Some((least, span)) if stored >= least + span && stored < least + 2.0 * span => stored - span,
            _ => stored,
        }
    }

    pub fn less(self, offset: f64) -> Self {
        Self { offset: self.offset - offset, ..self }
    }

    /// NaN if it is missing.
    pub fn value(&self, stored: f64) -> f64 {
        let stored = self.signed_as_declared(stored);
        let is_missing = self.markers.contains(&stored) || stored < self.valid.0 || stored > self.valid.1;
        if is_missing { f64::NAN } else { stored * self.scale + self.offset }
    }
}

fn has_more_than_codes<'a>(values: impl Iterator<Item = &'a f64>) -> bool {
    let mut seen = HashSet::new();
    values.into_iter().any(|value| seen.insert(value.to_bits()) && seen.len() > MOST_CODES)
}

fn outside(values: &[f64], (low, high): (f64, f64)) -> impl Iterator<Item = &f64> {
    values.iter().filter(move |&&value| value < low || value > high)
}

impl Packing {
    /// The attributes that bear on a variable's values.
    pub const ATTRIBUTES: [&str; 9] = [
        "scale_factor",
        "add_offset",
        "_FillValue",
        "missing_value",
        "_Unsigned",
        "valid_range",
        "valid_min",
        "valid_max",
        "flag_values",
    ];

    /// The values that the stored numbers stand for, with NaN for those that are missing.
    pub fn unpack(&self, stored: Array) -> Result<Array> {
        let decoding = self.plain_decoding(true);
        let as_stored = |value: f32| match self.is_scaled {
            true => self.rounded((f64::from(value) - decoding.offset) / decoding.scale, true),
            false => value.into(),
        };
        let every = stored.values().len().div_ceil(SAMPLE) | 1;
        let sample = || Ok(stored.values().iter().step_by(every).map(|&value| as_stored(value)).collect());
        let settled = self.decoding(true, sample)?;
        Ok(stored.map(|value| match settled.value(as_stored(value)) {
            meant if self.is_scaled && !meant.is_nan() => value,
            meant => meant as f32,
        }))
    }

    fn numbers(&self, attribute: &str) -> &[f64] {
        self.attributes.get(attribute).map_or(&[], Vec::as_slice)
    }

    /// To a number that can be stored. A marker given as a double must match data that are single.
    fn rounded(&self, number: f64, is_single: bool) -> f64 {
        let number = if self.whole_bits.is_some() { number.round() } else { number };
        if is_single { f64::from(number as f32) } else { number }
    }

    /// Without the flags and the range, which need a look at the values.
    pub(crate) fn plain_decoding(&self, is_single: bool) -> Decoding {
        let first = |attribute: &str| self.numbers(attribute).first().copied();
        let wrap = self.whole_bits.zip(first("_Unsigned")).map(|(bits, is_unsigned)| {
            let span = f64::from(bits).exp2();
            (if is_unsigned == 0.0 { -span / 2.0 } else { 0.0 }, span)
        });
        let mut decoding = Decoding {
            wrap,
            markers: Vec::new(),
            valid: (f64::NEG_INFINITY, f64::INFINITY),
            scale: first("scale_factor").unwrap_or(1.0),
            offset: first("add_offset").unwrap_or(0.0),
        };
        let markers = self.numbers("_FillValue").iter().chain(self.numbers("missing_value"));
        let as_stored = |&marker: &f64| {
            decoding.signed_as_declared(if is_single { f64::from(marker as f32) } else { marker })
        };
        decoding.markers = markers.map(as_stored).collect();
        decoding
    }

    /// `sample` gives some of the stored numbers. It is called only if there are flags or a range.
    pub(crate) fn decoding(
        &self,
        is_single: bool,
        sample: impl FnOnce() -> Result<Vec<f64>>,
    ) -> Result<Decoding> {
        let mut decoding = self.plain_decoding(is_single);
        let range = self.declared_range();
        if range.is_none() && self.numbers("flag_values").is_empty() {
            return Ok(decoding);
        }
        let mut values: Vec<f64> =
            sample()?.into_iter().map(|stored| decoding.signed_as_declared(stored)).collect();
        values.retain(|value| !value.is_nan() && !decoding.markers.contains(value));
        let as_stored = |&flag: &f64| match self.whole_bits.is_some() && flag.fract() != 0.0 {
            true => self.rounded((flag - decoding.offset) / decoding.scale, is_single),
            false => decoding.signed_as_declared(if is_single { f64::from(flag as f32) } else { flag }),
        };
        let flags: Vec<f64> = self.numbers("flag_values").iter().map(as_stored).collect();
        // In a map of classes the flags are the data. Among measurements they mark cells that have none.
        if has_more_than_codes(values.iter().filter(|value| !flags.contains(value))) {
            values.retain(|value| !flags.contains(value));
            decoding.markers.extend(flags);
        }
        if let Some(range) = range {
            let stored = self.range_as_stored(range, &decoding, &values, is_single);
            decoding.valid =
                if self.is_believable(range, stored, &values)? { stored } else { decoding.valid };
        }
        Ok(decoding)
    }

    fn declared_range(&self) -> Option<(f64, f64)> {
        match (
            self.numbers("valid_range"),
            self.numbers("valid_min").first(),
            self.numbers("valid_max").first(),
        ) {
            (&[low, high, ..], ..) => Some((low, high)),
            (_, None, None) => None,
            (_, low, high) => Some((*low.unwrap_or(&f64::NEG_INFINITY), *high.unwrap_or(&f64::INFINITY))),
        }
    }

    /// Real bounds on whole numbers are unpacked in older reanalyses, and packed in some satellites' files.
    /// The narrower reading that keeps most of the values is the one that was meant.
    fn range_as_stored(
        &self,
        (low, high): (f64, f64),
        decoding: &Decoding,
        values: &[f64],
        is_single: bool,
    ) -> (f64, f64) {
        let as_stored =
            |bound: f64| decoding.signed_as_declared(if is_single { f64::from(bound as f32) } else { bound });
        let packed = (as_stored(low), as_stored(high));
        if !self.has_real_range || self.whole_bits.is_none() {
            return packed;
        }
        let [from, to] = [low, high].map(|bound| ((bound - decoding.offset) / decoding.scale).round());
        let unpacked = (from.min(to), from.max(to));
        let [narrower, wider] =
            if decoding.scale.abs() < 1.0 { [packed, unpacked] } else { [unpacked, packed] };
        let excluded = |range: (f64, f64)| outside(values, range).count();
        let only_cuts_codes =
            2 * excluded(narrower) <= values.len() && !has_more_than_codes(outside(values, narrower));
        if only_cuts_codes && low.fract() == 0.0 && high.fract() == 0.0
            || excluded(narrower) < excluded(wider)
        {
            narrower
        } else {
            wider
        }
    }

    /// A range should exclude little more than a few codes.
    fn is_believable(&self, (low, high): (f64, f64), stored: (f64, f64), values: &[f64]) -> Result<bool> {
        let share = outside(values, stored).count() as f64 / values.len().max(1) as f64;
        if share <= NOTED_SHARE || !has_more_than_codes(outside(values, stored)) {
            return Ok(true);
        }
        let (name, low, high, percent) = (&self.name, low as f32, high as f32, 100.0 * share);
        let cause = format!(
            "the valid range of {name:?}, from {low} to {high}, excludes {percent:.0}% of its values"
        );
        let fix = "correct or remove valid_range, valid_min and valid_max";
        match share {
            ..=DOUBTED_SHARE => {
                warning!(VALID_RANGE, "{cause}, which count as missing; {fix} if they are data")
            }
            STALE_SHARE.. => warning!(VALID_RANGE, "{cause}, so it is out of date and is not applied; {fix}"),
            _ => {
                doubt!(STALE_RANGE, "{cause}, and may be out of date", fix: "mask those values, or {fix}", guess: "it is not applied")?
            }
        }
        Ok(share <= DOUBTED_SHARE)
    }
}
