//! The kinds of warning and of doubt, by subject. `docs/warnings.md` lists them for users.

mod coordinates;
mod forecasting;
mod grids;
mod learning;
mod pictures;
mod running;
mod values;

use std::fmt;

/// What a [`Warning`](crate::Warning), or a refusal for doubt, is about.
///
/// A *doubt* is an input with two readings. It is refused unless its kind is [accepted](crate::Warnings::accepting).
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct WarningKind {
    name: &'static str,
    is_doubt: bool,
}

impl WarningKind {
    /// Every kind.
    pub fn all() -> impl Iterator<Item = Self> {
        [
            values::ALL,
            coordinates::ALL,
            grids::ALL,
            pictures::ALL,
            learning::ALL,
            forecasting::ALL,
            running::ALL,
        ]
        .into_iter()
        .flatten()
        .copied()
    }

    /// As reports write it, such as `step-limit`.
    pub const fn name(self) -> &'static str {
        self.name
    }

    /// Whether it is a refusal unless it is accepted.
    pub const fn is_doubt(self) -> bool {
        self.is_doubt
    }
}

impl fmt::Display for WarningKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name)
    }
}

impl fmt::Debug for WarningKind {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

/// Declares kinds, each as `warning NAME = "name";` or `doubt NAME = "name";`.
macro_rules! kinds {
    (@is_doubt warning) => { false };
    (@is_doubt doubt) => { true };
    ($($(#[$about:meta])+ $class:ident $constant:ident = $name:literal;)+) => {
        impl super::WarningKind {
            $($(#[$about])+ pub const $constant: Self = Self { name: $name, is_doubt: super::kinds!(@is_doubt $class) };)+
        }

        pub(super) const ALL: &[super::WarningKind] = &[$(super::WarningKind::$constant),+];
    };
}

use kinds;
