//! Rules by their Wolfram code, whose digits in base k give the next state in each case.

use std::fmt;

use caw_base::error::{Result, bad_input, require};

use super::Recipe;
use crate::model::expr::MAX_LENGTH;

const MAX_CASES: usize = 1024;

#[derive(Clone, Debug, PartialEq)]
pub struct Lookup {
    code: String,
    colors: usize,
    pub radius: usize,
    /// The case is the sum of the neighbours, and not the number that they spell.
    pub is_totalistic: bool,
    /// From case 0 on. Later cases give 0.
    digits: Vec<usize>,
}

/// The least significant first, without leading zeros.
fn digits_in_base(code: &str, base: usize) -> Option<Vec<usize>> {
    let (radix, code) = code.strip_prefix("0x").map_or((10, code), |hexadecimal| (16, hexadecimal));
    let mut digits = Vec::new();
    for sign in Some(code).filter(|code| (1..=MAX_CASES).contains(&code.len()))?.chars() {
        let mut carry = sign.to_digit(radix)? as usize;
        for digit in &mut digits {
            carry += *digit * radix as usize;
            *digit = carry % base;
            carry /= base;
        }
        while carry > 0 {
            digits.push(carry % base);
            carry /= base;
        }
    }
    Some(digits)
}

/// A decision tree over `s`, for runs of cases that each start at some case and give one state.
fn decision(runs: &[(usize, usize)]) -> String {
    match runs {
        [(_, state)] => state.to_string(),
        _ => {
            let (low, high) = runs.split_at(runs.len() / 2);
            format!("(s<{}?{}:{})", high[0].0, decision(low), decision(high))
        }
    }
}

impl Lookup {
    pub fn parse(text: &str, is_totalistic: bool) -> Result<Self> {
        let unclear =
            || bad_input!("{text:?} is not a rule's code; write it like 777,k=3,r=1, with k from 2 to 36");
        let mut items = text.split(',').map(str::trim);
        let code = items.next().unwrap_or_default().to_lowercase();
        let (mut colors, mut radius) = (2, 1);
        for item in items {
            let (key, value) = item.split_once('=').ok_or_else(unclear)?;
            match (key.trim(), value.trim().parse().map_err(|_| unclear())?) {
                ("k", value @ 2..=36) => colors = value,
                ("r", value @ 1..=MAX_CASES) => radius = value,
                _ => return Err(unclear()),
            }
        }
        let digits = digits_in_base(&code, colors).ok_or_else(unclear)?;
        Ok(Self { code, colors, radius, is_totalistic, digits })
    }

    pub(super) fn recipe(&self, dims: usize) -> Result<Recipe> {
        let neighbors = (2 * self.radius + 1).saturating_pow(dims as u32);
        let cases = match self.is_totalistic {
            true => neighbors.saturating_mul(self.colors - 1).saturating_add(1),
            false => self.colors.saturating_pow(neighbors as u32),
        };
        require!(cases <= MAX_CASES, at = "rule", "{self} has over {MAX_CASES} cases; use a smaller r or k");
        require!(
            self.digits.len() <= cases,
            at = "rule",
            "{self} has {cases} cases, so its code must be below {}^{cases}; check N, k and r",
            self.colors
        );
        let state = |case: usize| self.digits.get(case).copied().unwrap_or(0);
        let starts = (0..cases).filter(|&case| case == 0 || state(case) != state(case - 1));
        let function = decision(&starts.map(|case| (case, state(case))).collect::<Vec<_>>());
        require!(
            function.len() <= MAX_LENGTH,
            at = "rule",
            "this rule is too irregular for one function; use a smaller r or k"
        );
        let weight =
            |place: usize| if self.is_totalistic { 1.0 } else { self.colors.pow(place as u32) as f32 };
        Ok(Recipe { radius: self.radius, weights: (0..neighbors).rev().map(weight).collect(), function })
    }
}

impl fmt::Display for Lookup {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let family = if self.is_totalistic { "totalistic" } else { "eca" };
        write!(out, "{family}:{},k={},r={}", self.code, self.colors, self.radius)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn digits_spell_their_code(code in any::<u128>(), base in 2..=36usize) {
            for text in [code.to_string(), format!("{code:#x}")] {
                let digits = digits_in_base(&text, base).unwrap();
                prop_assert_eq!(digits.iter().rfold(0, |sum, &digit| sum * base as u128 + digit as u128), code);
            }
        }
    }
}
