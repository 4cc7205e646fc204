//! The values that a quantity cannot pass.

use caw_files::meaning::Alignment;
use serde::{Deserialize, Serialize};

/// The least and the greatest value that a forecast may have. The default has neither.
///
/// In JSON it is a pair, with null for a side that is open.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[Option<f32>; 2]", into = "[Option<f32>; 2]")]
pub struct Bounds {
    /// The least, if there is one.
    pub low: Option<f32>,
    /// The greatest, if there is one.
    pub high: Option<f32>,
}

impl From<[Option<f32>; 2]> for Bounds {
    fn from([low, high]: [Option<f32>; 2]) -> Self {
        Self { low, high }
    }
}

impl From<Bounds> for [Option<f32>; 2] {
    fn from(bounds: Bounds) -> Self {
        [bounds.low, bounds.high]
    }
}

impl Bounds {
    pub(crate) fn exist(self) -> bool {
        self.low.or(self.high).is_some()
    }

    pub(crate) fn are_sound(self) -> bool {
        self.low.iter().chain(&self.high).all(|bound| bound.is_finite())
            && self.low.zip(self.high).is_none_or(|(low, high)| low < high)
    }

    /// NaN stays so.
    #[inline(always)]
    pub(crate) fn hold(self, value: f32) -> f32 {
        let (low, high) = (self.low.unwrap_or(f32::NEG_INFINITY), self.high.unwrap_or(f32::INFINITY));
        let raised = if value < low { low } else { value };
        if raised > high { high } else { raised }
    }

    pub(crate) fn touch(self, value: f32) -> bool {
        self.low.is_some_and(|low| value <= low) || self.high.is_some_and(|high| value >= high)
    }

    pub(crate) fn shifted(self, shift: f64) -> Self {
        [self.low, self.high].map(|bound| bound.map(|bound| (f64::from(bound) + shift) as f32)).into()
    }

    pub(crate) fn converted(self, alignment: &Alignment) -> Self {
        [self.low, self.high].map(|bound| bound.map(|bound| alignment.converted(bound))).into()
    }
}
