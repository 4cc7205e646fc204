//! An array of plain numbers somewhere in a file, read on demand.

use std::{path::PathBuf, sync::Arc};

use caw_base::{
    data::Stored,
    error::{Reason, Result, failed},
};

use super::held_file::HeldFile;

#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub bytes: usize,
    big_endian: bool,
    /// Takes the little-endian bytes, padded with zeros. `None` for the native `f32`.
    decode: Option<fn(u128) -> f64>,
    /// Taken from each value before it is rounded.
    pub offset: f64,
}

impl Number {
    pub const F32: Self = Self { bytes: 4, big_endian: false, decode: None, offset: 0.0 };

    /// `kind` is NumPy's letter for the type.
    pub fn new(kind: &str, bytes: usize, big_endian: bool) -> Option<Self> {
        let decode: fn(u128) -> f64 = match (kind, bytes) {
            ("f", 4) if !big_endian => return Some(Self::F32),
            ("b", 1) => |bits| u8::from(bits != 0).into(),
            ("u", 1 | 2 | 4 | 8) => |bits| bits as u64 as f64,
            ("i", 1) => |bits| (bits as i8).into(),
            ("i", 2) => |bits| (bits as i16).into(),
            ("i", 4) => |bits| (bits as i32).into(),
            ("i", 8) => |bits| bits as i64 as f64,
            ("f", 2) => |bits| half::f16::from_bits(bits as u16).into(),
            ("f", 4) => |bits| f32::from_bits(bits as u32).into(),
            ("f", 8) => |bits| f64::from_bits(bits as u64),
            ("f", 12 | 16) => long_double,
            _ => return None,
        };
        Some(Self { bytes, big_endian, decode: Some(decode), offset: 0.0 })
    }
}

/// As in NumPy, the meaning depends on the machine: 80 bits on x86, IEEE quadruple elsewhere.
fn long_double(bits: u128) -> f64 {
    let is_x86 = cfg!(any(target_arch = "x86", target_arch = "x86_64"));
    let (top, fraction) = if is_x86 {
        ((bits >> 64) as u16, bits as u64)
    } else {
        ((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63)
    };
    let size = match top & 0x7fff {
        0x7fff if fraction << 1 != 0 => f64::NAN,
        exponent => fraction as f64 * (f64::from(exponent) - 16383.0 - 63.0).exp2(),
    };
    if top >> 15 == 1 { -size } else { size }
}

#[derive(Clone, Debug)]
pub struct RawArray {
    pub path: PathBuf,
    pub file: Arc<HeldFile>,
    pub start: u64,
    pub number: Number,
    pub shape: Vec<usize>,
}

impl RawArray {
    pub fn read_bytes(&self, skipped: usize, out: &mut [u8]) -> Result<()> {
        self.file.read(self.start + skipped as u64, out).map_err(|error| {
            failed!("cannot read {} ({error}); keep it unchanged while it is in use", self.name())
                .because(Reason::File)
        })
    }
}

impl Stored for RawArray {
    fn name(&self) -> String {
        self.path.display().to_string()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        const PIECE: usize = 1 << 14;
        let Number { bytes, big_endian, decode, offset } = self.number;
        let Some(decode) = decode else {
            self.read_bytes(first * bytes, bytemuck::cast_slice_mut(out))?;
            if offset != 0.0 {
                out.iter_mut().for_each(|value| *value = (f64::from(*value) - offset) as f32);
            }
            return Ok(());
        };
        let mut raw = Vec::new();
        for (index, piece) in out.chunks_mut(PIECE).enumerate() {
            raw.resize(piece.len() * bytes, 0);
            self.read_bytes((first + index * PIECE) * bytes, &mut raw)?;
            for (value, raw) in piece.iter_mut().zip(raw.chunks_exact(bytes)) {
                let push = |bits: u128, &byte: &u8| bits << 8 | u128::from(byte);
                let stored = decode(match <[u8; 8]>::try_from(raw) {
                    _ if big_endian => raw.iter().fold(0, push),
                    Ok(word) => u64::from_le_bytes(word).into(),
                    Err(_) => raw.iter().rfold(0, push),
                });
                *value = (stored - offset) as f32;
            }
        }
        Ok(())
    }
}
