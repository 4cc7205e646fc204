//! How the weights are held.

use serde::{Deserialize, Serialize};

/// How a rule holds its weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Form {
    /// K numbers for each cell.
    Dense,
    /// One set of K numbers for all cells.
    Shared,
    /// Two numbers for each cell and each step of learning: exactly the same weights, as a sum of their corrections.
    /// A step then costs the same whatever the radius. It needs a Moore neighbourhood and one constant start weight.
    Factored,
}

impl Form {
    /// The version of the rule files that hold it.
    pub(crate) fn format_version(self) -> u32 {
        if self.is_factored() { 2 } else { 1 }
    }

    pub(crate) fn is_factored(self) -> bool {
        self == Self::Factored
    }

    pub(crate) fn is_shared(self) -> bool {
        self == Self::Shared
    }
}
