//! The link between a user's values and the automaton's states.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{is_usable, parse_number};
use crate::error::{Error, Result, bad_input, require};

/// The states that black and white stand for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Levels {
    /// The state for black, or for an array's least value.
    pub black: f32,
    /// The state for white, or for an array's greatest value.
    pub white: f32,
    /// The least and greatest value of an array that was rescaled to these levels.
    pub data: Option<(f32, f32)>,
    /// The picture had 16 bits a channel.
    pub deep: bool,
}

impl Levels {
    /// Clear of the dark states that a sigmoid rule cannot hold.
    pub const DEFAULT: Self = Self::new(0.3, 0.9);
    pub const UNIT: Self = Self::new(0.0, 1.0);

    /// These two states, which must differ.
    pub const fn new(black: f32, white: f32) -> Self {
        Self { black, white, data: None, deep: false }
    }

    pub fn check(self) -> Result<()> {
        require!(
            self.black != self.white && is_usable(self.black.into()) && is_usable(self.white.into()),
            at = "levels",
            "black and white must be two different finite states; make LO and HI differ"
        );
        Ok(())
    }

    /// Rescales data with these extremes. Constant data lands midway.
    pub fn for_data(self, low: f32, high: f32) -> Self {
        let margin = if low < high { 0.0 } else { low.abs().max(1.0) };
        Self { data: Some((low - margin, high + margin)), ..self }
    }

    /// The state for a brightness from 0 to 1.
    #[inline]
    pub fn state(self, brightness: f32) -> f32 {
        // Exact at both ends, where the function's range may end too.
        self.black * (1.0 - brightness) + self.white * brightness
    }

    #[inline]
    pub fn brightness(self, state: f32) -> f32 {
        (state - self.black) / (self.white - self.black)
    }

    #[inline]
    pub fn state_of_datum(self, datum: f32) -> f32 {
        self.data.map_or(datum, |(low, high)| self.state((datum - low) / (high - low)))
    }

    #[inline]
    pub fn datum_of_state(self, state: f32) -> f32 {
        self.data.map_or(state, |(low, high)| low + (high - low) * self.brightness(state))
    }
}

impl FromStr for Levels {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (black, white) =
            text.split_once(':').ok_or_else(|| bad_input!("write LO:HI, such as 0.3:0.9"))?;
        let levels = Self::new(parse_number(black)? as f32, parse_number(white)? as f32);
        levels.check().map(|()| levels)
    }
}
