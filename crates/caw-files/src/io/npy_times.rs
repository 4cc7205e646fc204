//! A `.npy` array of times, read exactly: as `f32`, dates would lose their differences.

use std::io::Read;

use caw_base::error::{Result, bad_input};

use super::{npy, text::unreadable};
use crate::time::{DateOrder, Times};

/// `bytes` are little-endian.
fn number(kind: char, bytes: &[u8]) -> Option<f64> {
    let bits = bytes.iter().rfold(0, |bits: u64, &byte| bits << 8 | u64::from(byte));
    let unused = 64u32.checked_sub(8 * bytes.len() as u32)?;
    match (kind, bytes.len()) {
        ('f', 4) => Some(f32::from_bits(bits as u32).into()),
        ('f', 8) => Some(f64::from_bits(bits)),
        ('u', _) => Some(bits as f64),
        ('M' | 'm', _) if bits as i64 == i64::MIN => Some(f64::NAN),
        ('i' | 'M' | 'm', _) => Some(((bits << unused) as i64 >> unused) as f64),
        _ => None,
    }
}

/// `width` is the bytes of a letter.
fn text(bytes: &[u8], width: usize) -> String {
    bytes.iter().step_by(width).take_while(|&&byte| byte != 0).map(|&byte| char::from(byte)).collect()
}

pub fn read(mut file: impl Read, order: Option<DateOrder>) -> Result<Times> {
    let mut whole = Vec::new();
    file.read_to_end(&mut whole).map_err(unreadable)?;
    let (described, bytes) = npy::typed_bytes(&whole)?;
    let unknown =
        || bad_input!("its type {described} is not one of times; save them as datetime64, text or numbers");
    let (sized, unit) = described.trim_end_matches(']').split_once('[').unwrap_or((&described, ""));
    let mut signs = sized.strip_prefix(['<', '|']).ok_or_else(unknown)?.chars();
    let kind = signs.next().ok_or_else(unknown)?;
    let size: usize =
        signs.as_str().parse().ok().filter(|size| (1..1000).contains(size)).ok_or_else(unknown)?;
    if let 'U' | 'S' = kind {
        let width = if kind == 'U' { 4 } else { 1 };
        let texts: Vec<String> = bytes.chunks_exact(size * width).map(|bytes| text(bytes, width)).collect();
        return Times::written(&texts, order);
    }
    let values: Option<Vec<f64>> = bytes.chunks_exact(size).map(|bytes| number(kind, bytes)).collect();
    let values = values.ok_or_else(unknown)?;
    let unit = match (kind, unit) {
        ('M', "Y") => "years",
        ('M', "M") => "months",
        ('M', "W") => "weeks",
        ('M', "m") => "minutes",
        ('M', unit) => unit,
        ('m', _) => return Ok(Times::plain(&values)),
        _ => return Times::numbered(&values, order),
    };
    Times::since(&values, &format!("{unit} since 1970-01-01"), "proleptic_gregorian")
}
