//! What lies outside the lattice.

use std::{fmt, str::FromStr};

use caw_base::{
    data::{is_usable, parse_number},
    error::{Error, Result, bad_input, require},
};

/// The states outside the lattice along one axis. Each follows a mode of `numpy.pad`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Boundary {
    /// A constant (`constant`).
    Fixed(f64),
    /// The cells of the opposite side (`wrap`).
    Periodic,
    /// A mirror image that does not repeat the last cell (`reflect`).
    Reflect,
    /// The last cell, repeated (`edge`).
    Edge,
}

/// A cell of the lattice, or a constant outside it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Site {
    Cell(usize),
    Fixed(f64),
}

impl Boundary {
    pub(crate) fn site(self, index: isize, extent: usize) -> Site {
        let last = extent as isize - 1;
        let inside = match self {
            _ if (0..=last).contains(&index) => index,
            Self::Fixed(value) => return Site::Fixed(value),
            Self::Periodic => index.rem_euclid(last + 1),
            Self::Edge => index.clamp(0, last),
            Self::Reflect => last - (index.rem_euclid((2 * last).max(1)) - last).abs(),
        };
        Site::Cell(inside as usize)
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Self::Fixed(value) = *self {
            require!(
                is_usable(value),
                at = "boundary",
                "the boundary value {value} is not usable; give a finite one below 1e30"
            );
        }
        Ok(())
    }
}

impl FromStr for Boundary {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.trim() {
            "fixed" => Ok(Self::Fixed(0.0)),
            "periodic" => Ok(Self::Periodic),
            "reflect" => Ok(Self::Reflect),
            "edge" => Ok(Self::Edge),
            other => match other.strip_prefix("fixed:") {
                Some(value) => parse_number(value).map(Self::Fixed),
                None => {
                    Err(bad_input!("{text:?} is not a boundary; use fixed[:V], periodic, reflect or edge"))
                }
            },
        }
    }
}

impl fmt::Display for Boundary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(value) => write!(out, "fixed:{value}"),
            Self::Periodic => out.write_str("periodic"),
            Self::Reflect => out.write_str("reflect"),
            Self::Edge => out.write_str("edge"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padding_wider_than_the_lattice_follows_numpy() {
        // numpy.pad(numpy.arange(3), 5, mode)
        for (boundary, padded) in [
            (Boundary::Periodic, [1, 2, 0, 1, 2, 0, 1, 2, 0, 1, 2, 0, 1]),
            (Boundary::Reflect, [1, 0, 1, 2, 1, 0, 1, 2, 1, 0, 1, 2, 1]),
            (Boundary::Edge, [0, 0, 0, 0, 0, 0, 1, 2, 2, 2, 2, 2, 2]),
        ] {
            assert_eq!((-5..8).map(|i| boundary.site(i, 3)).collect::<Vec<_>>(), padded.map(Site::Cell));
            assert_eq!(boundary.site(-4, 1), Site::Cell(0));
        }
    }
}
