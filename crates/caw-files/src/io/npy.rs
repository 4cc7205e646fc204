//! NumPy's `.npy` files.

use std::{fs::File, io::Read, path::Path, sync::Arc};

use caw_base::{
    data::{Array, Levels, Stored, coordinates, show_shape},
    error::{Result, bad_input, require},
    room::ensure_room,
};
use npyz::{DType, Endianness, NpyHeader, Order};

use super::{
    atomic::Output,
    held_file::HeldFile,
    raw::{Number, RawArray},
};

const MAX_HEADER: usize = 10_000;
/// Room for any shape, so that a header can be rewritten in place.
const HEADER_BYTES: usize = 256;
const RESAVE: &str = "save it again with numpy.save";

/// The header of a little-endian `f32` array.
pub fn header(shape: &[usize]) -> Vec<u8> {
    header_of("<f4", shape)
}

fn header_of(number: &str, shape: &[usize]) -> Vec<u8> {
    let extents: String = shape.iter().map(|extent| format!("{extent}, ")).collect();
    let text = format!("{{'descr': '{number}', 'fortran_order': False, 'shape': ({extents}), }}");
    let length = HEADER_BYTES - 10;
    [b"\x93NUMPY\x01\x00", &(length as u16).to_le_bytes()[..], format!("{text:<0$}\n", length - 1).as_bytes()]
        .concat()
}

/// Writes the values plus an offset, as `f64`.
pub fn write_raised(path: &Path, array: &Array, offset: f64) -> Result<()> {
    let mut out = Output::create(path)?;
    out.put(&header_of("<f8", array.shape()))?;
    array.values().iter().try_for_each(|&value| out.put(&(f64::from(value) + offset).to_le_bytes()))?;
    out.commit()
}

/// Appends states, in the units of the user's data.
pub fn put(out: &mut Output, states: &[f32], levels: Levels) -> Result<()> {
    match levels.data {
        None => out.put(bytemuck::cast_slice(states)),
        Some(_) => states.iter().try_for_each(|&state| out.put(&levels.datum_of_state(state).to_le_bytes())),
    }
}

/// Finds the end of the header, and keeps from the parser what would exhaust it.
fn header_end(start: &[u8]) -> Result<usize> {
    let (first, length) = match *start {
        [0x93, b'N', b'U', b'M', b'P', b'Y', 1, _, low, high, ..] => {
            (10, usize::from(u16::from_le_bytes([low, high])))
        }
        [0x93, b'N', b'U', b'M', b'P', b'Y', 2 | 3, _, a, b, c, d, ..] => {
            (12, u32::from_le_bytes([a, b, c, d]) as usize)
        }
        _ => return Err(bad_input!("it is not a .npy file; {RESAVE}")),
    };
    let text = start.get(first..first + length).filter(|_| length <= MAX_HEADER);
    let text =
        text.ok_or_else(|| bad_input!("its header is cut short or over {MAX_HEADER} bytes; {RESAVE}"))?;
    // The bracket in a type of dates, such as `<M8[ns]`, nests nothing.
    let units = text.windows(3).filter(|part| part.eq_ignore_ascii_case(b"M8[")).count().min(1);
    let nests = text.iter().filter(|byte| b"([{".contains(byte)).count() - units;
    require!(nests <= 2, "it holds records, not plain numbers; save one numeric field with numpy.save");
    let numbers = text
        .split(|byte| !byte.is_ascii_digit())
        .filter_map(|digits| str::from_utf8(digits).ok()?.parse::<f64>().ok());
    require!(
        numbers.map(|number| number.max(1.0)).product::<f64>() < 1e18,
        "its header claims more values than any file holds; {RESAVE}"
    );
    Ok(first + length)
}

/// What a header says.
struct Header {
    shape: Vec<usize>,
    number: Number,
    order: Order,
    /// Where the values start.
    end: usize,
}

/// The header, and where it ends.
fn parsed(file: impl Read) -> Result<(NpyHeader, usize)> {
    let mut start = Vec::new();
    let damaged = |_| bad_input!("its header cannot be read; {RESAVE}");
    file.take(MAX_HEADER as u64 + 12).read_to_end(&mut start).map_err(damaged)?;
    let end = header_end(&start)?;
    Ok((NpyHeader::from_reader(&start[..end]).map_err(damaged)?, end))
}

fn number_of(header: &NpyHeader) -> Option<Number> {
    let DType::Plain(kind) = header.dtype() else { return None };
    Number::new(kind.type_char().to_str(), kind.size_field() as usize, kind.endianness() == Endianness::Big)
}

fn shape_of(header: &NpyHeader) -> Vec<usize> {
    let mut shape: Vec<usize> = header.shape().iter().map(|&extent| extent as usize).collect();
    shape.resize(shape.len().max(1), 1);
    shape
}

/// An array's shape, and whether it holds real numbers. Only a damaged header is refused.
pub fn outline(file: impl Read) -> Result<(Vec<usize>, bool)> {
    let mut start = Vec::new();
    let unreadable = |error| bad_input!("it cannot be read ({error}); {RESAVE}");
    file.take(MAX_HEADER as u64 + 12).read_to_end(&mut start).map_err(unreadable)?;
    let has = |text: &[u8]| start[..start.len().min(32)].windows(text.len()).any(|part| part == text);
    if has(b"'descr': [") || has(b"'descr': '|O'") {
        return Ok((Vec::new(), false));
    }
    parsed(&start[..]).map(|(header, _)| (shape_of(&header), number_of(&header).is_some()))
}

/// The type as NumPy writes it, such as `<f8`, and the bytes of the values.
pub fn typed_bytes(whole: &[u8]) -> Result<(String, &[u8])> {
    parsed(whole).map(|(header, end)| (header.dtype().descr().replace('\'', ""), &whole[end..]))
}

fn read_header(file: impl Read) -> Result<Header> {
    let (header, end) = parsed(file)?;
    let number = number_of(&header);
    let kind = header.dtype().descr();
    let number = number.ok_or_else(|| {
        bad_input!("its type {kind} is not real, integer or bool; convert it with astype(float)")
    })?;
    Ok(Header { shape: shape_of(&header), number, order: header.order(), end })
}

/// The `offset` is taken from each value before it is rounded.
pub fn open(path: &Path, offset: f64) -> Result<Arc<dyn Stored>> {
    let (file, length) = super::open(path)?;
    from_file(path, file, length, offset)
}

/// `file` must stand at its start.
pub fn from_file(path: &Path, file: File, length: u64, offset: f64) -> Result<Arc<dyn Stored>> {
    let Header { shape, mut number, order, end } = read_header(&file)?;
    number.offset = offset;
    let (count, shown) = (shape.iter().product::<usize>(), show_shape(&shape));
    require!(count > 0, "its shape {shown} holds no values; give an array with data in it");
    let (needed, found) = (count as u128 * number.bytes as u128, length - end as u64);
    require!(
        needed == found.into(),
        "its shape {shown} takes {needed} bytes but the file holds {found}; {RESAVE}"
    );
    let raw = RawArray {
        path: path.to_owned(),
        file: Arc::new(HeldFile::Plain(file)),
        start: end as u64,
        number,
        shape,
    };
    if order == Order::C {
        return Ok(Arc::new(raw));
    }
    ensure_room(4 * count as u128, "this Fortran-order array", "save it with numpy.ascontiguousarray")?;
    let mut values = vec![0.0; count];
    raw.read(0, &mut values)?;
    Ok(Arc::new(Transposed { raw, values }))
}

/// An array whose first axis runs fastest. Its rows are scattered over the file, so it is held in memory.
#[derive(Debug)]
struct Transposed {
    raw: RawArray,
    values: Vec<f32>,
}

impl Stored for Transposed {
    fn name(&self) -> String {
        self.raw.name()
    }

    fn shape(&self) -> &[usize] {
        &self.raw.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        let (shape, mut place) = (self.shape(), coordinates(first, self.shape()));
        for value in out {
            *value = self.values[place.iter().zip(shape).rfold(0, |index, (at, extent)| index * extent + at)];
            for (at, extent) in place.iter_mut().zip(shape).rev() {
                *at = (*at + 1) % extent;
                if *at != 0 {
                    break;
                }
            }
        }
        Ok(())
    }
}
