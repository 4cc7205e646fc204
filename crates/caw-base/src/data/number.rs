//! The numbers that a user may give.

use crate::error::{Result, bad_input};

/// Whether a number survives the back ends' 32-bit arithmetic with room to spare.
pub fn is_usable(value: f64) -> bool {
    value.abs() < 1e30
}

pub fn parse_number(text: &str) -> Result<f64> {
    let number = text.trim().parse().ok().filter(|&number| is_usable(number));
    number.ok_or_else(|| {
        bad_input!("{text:?} is not a usable number; write a finite one below 1e30, such as 0.5")
    })
}
