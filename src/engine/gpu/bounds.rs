//! How much work the device is given at once. Windows resets a card that is busy with one piece for 2 seconds.

use std::sync::OnceLock;

use caw_base::error::{Result, bad_input};

/// In a dispatch on a device whose speed is unknown.
const FIRST_WORK: usize = 1 << 27;
/// Less would gain no safety on any device that works at all.
const LEAST_WORK: usize = 1 << 22;
/// A single step reads and writes each weight.
const BYTES_PER_UPDATE: f64 = 8.0;
/// How long a dispatch may take at the speed of single steps. That leaves room for a kernel ten times slower.
const SECONDS_ON_A_CARD: f64 = 0.2;
/// An integrated GPU shares its bus and its power with the CPU, so its speed varies more.
const SECONDS_ON_OTHERS: f64 = 0.05;

/// In weight updates and other operations on one value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub dispatch: usize,
    /// Some drivers time submissions, and not their dispatches.
    pub submission: usize,
}

impl Bounds {
    pub const FIRST: Self = Self::for_dispatches_of(FIRST_WORK);

    /// Short dispatches go four to a submission, and long ones alone.
    pub const fn for_dispatches_of(work: usize) -> Self {
        let submission = match work {
            ..FIRST_WORK => 4 * work,
            _ if work < 4 * FIRST_WORK => 4 * FIRST_WORK,
            _ => work,
        };
        Self { dispatch: work, submission }
    }

    /// For a device that streams so many bytes a second. A card that seems slow was only busy or asleep.
    pub fn at(bandwidth: f64, is_card: bool) -> Self {
        let (seconds, least) =
            if is_card { (SECONDS_ON_A_CARD, FIRST_WORK) } else { (SECONDS_ON_OTHERS, LEAST_WORK) };
        Self::for_dispatches_of(((seconds * bandwidth / BYTES_PER_UPDATE) as usize).max(least))
    }
}

/// What is known of one connection's speed.
pub struct Speed {
    /// In bytes a second, once it has been asked for.
    pub bandwidth: OnceLock<f64>,
    /// Takes the place of the bound that the bandwidth gives.
    pub most_work: Option<f64>,
}

fn number_in(variable: &str) -> Result<Option<f64>> {
    let Some(text) = std::env::var_os(variable).filter(|text| !text.is_empty()) else { return Ok(None) };
    let number = text.to_str().and_then(|text| text.parse::<f64>().ok());
    match number.filter(|number| (1e6..1e18).contains(number)) {
        None => Err(bad_input!("{variable} is {text:?}; give a number from 1e6 up to 1e18, or unset it")),
        number => Ok(number),
    }
}

impl Speed {
    pub fn from_variables() -> Result<Self> {
        Ok(Self {
            bandwidth: number_in("CAW_BANDWIDTH")?.map_or_else(OnceLock::new, OnceLock::from),
            most_work: number_in("CAW_MOST_WORK")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_submission_stays_far_from_a_watchdog_on_any_device() {
        for (gigabytes, is_card) in [(1.0, false), (12.0, false), (400.0, false), (25.0, true), (3e3, true)] {
            let bounds = Bounds::at(1e9 * gigabytes, is_card);
            let seconds = 8.0 * bounds.submission as f64 / (1e9 * gigabytes);
            assert!(bounds.dispatch <= bounds.submission && seconds <= 0.2, "{gigabytes} GB/s: {bounds:?}");
        }
    }

    #[test]
    fn a_fast_card_takes_a_long_pass_whole() {
        assert!(Bounds::at(2.8e12, true).dispatch > 1 << 36);
        assert_eq!(Bounds::at(1e9, true), Bounds { dispatch: 1 << 27, submission: 1 << 29 });
    }
}
