//! Encodes the classic formats of NetCDF, straight from the arrays and a piece at a time.

use std::sync::Arc;

use caw_base::error::Result;

use crate::meaning::{Attribute, Attributes, Places};

/// The tags of the header's lists, and the codes of types.
const DIMENSIONS: u32 = 10;
const VARIABLES: u32 = 11;
const ATTRIBUTES: u32 = 12;
const CHAR: u32 = 2;
const FLOAT: u32 = 5;
const DOUBLE: u32 = 6;
/// Values that are encoded at a time.
const PIECE: usize = 1 << 14;

/// The older it is, the more tools read it.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Version {
    Classic = 1,
    LongOffsets = 2,
    LongCounts = 5,
}

pub enum Values<'a> {
    /// NaN is declared as missing.
    Data(&'a [f32]),
    /// Data plus an offset, in doubles.
    Raised(&'a [f32], f64),
    /// Names need a last dimension for their letters.
    Places(Arc<Places>),
}

pub struct Variable<'a> {
    pub name: String,
    /// They count into the file's.
    pub dimensions: Vec<usize>,
    pub attributes: Attributes,
    pub values: Values<'a>,
}

#[derive(Default)]
pub struct File<'a> {
    pub dimensions: Vec<(String, usize)>,
    /// The dimension of the records, which must be the first of a variable that has it.
    pub unlimited: Option<usize>,
    pub attributes: Attributes,
    pub variables: Vec<Variable<'a>>,
}

pub fn text(key: &str, text: &str) -> (String, Attribute) {
    (key.to_owned(), Attribute::Text(text.to_owned()))
}

type Sink<'a> = &'a mut dyn FnMut(&[u8]) -> Result<()>;

impl Values<'_> {
    /// The code of its type, and the bytes of one value.
    fn kind(&self) -> (u32, u64) {
        match self {
            Self::Data(_) => (FLOAT, 4),
            Self::Raised(..) => (DOUBLE, 8),
            Self::Places(places) if matches!(**places, Places::Numbers(_)) => (DOUBLE, 8),
            Self::Places(_) => (CHAR, 1),
        }
    }
}

impl File<'_> {
    fn has_records(&self, variable: &Variable<'_>) -> bool {
        self.unlimited.is_some_and(|unlimited| variable.dimensions.first() == Some(&unlimited))
    }

    fn records(&self) -> usize {
        self.unlimited.map_or(0, |unlimited| self.dimensions[unlimited].1)
    }

    /// Its values in one record, or all if it has no records.
    fn count(&self, variable: &Variable<'_>) -> usize {
        let own = &variable.dimensions[usize::from(self.has_records(variable))..];
        own.iter().map(|&dimension| self.dimensions[dimension].1).product()
    }

    fn bytes(&self, variable: &Variable<'_>) -> u64 {
        (self.count(variable) as u64 * variable.values.kind().1).next_multiple_of(4)
    }

    /// Only one record of a variable counts against the limits, so `LongOffsets` holds any number of them.
    fn version(&self) -> Version {
        // Some readers take sizes and offsets as signed.
        const LIMIT: u64 = i32::MAX as u64;
        let whole = |variable| {
            self.bytes(variable) * if self.has_records(variable) { self.records() as u64 } else { 1 }
        };
        let length =
            self.header(Version::Classic, 0).len() as u64 + self.variables.iter().map(whole).sum::<u64>();
        match self.variables.iter().all(|variable| self.bytes(variable) <= LIMIT) {
            true if length <= LIMIT => Version::Classic,
            true => Version::LongOffsets,
            false => Version::LongCounts,
        }
    }

    /// For values that begin at `start`.
    fn header(&self, version: Version, start: u64) -> Vec<u8> {
        let mut header = Header { bytes: vec![b'C', b'D', b'F', version as u8], version };
        header.count(self.records() as u64);
        header.list(DIMENSIONS, self.dimensions.len());
        for (index, (name, extent)) in self.dimensions.iter().enumerate() {
            header.text(name);
            header.count(if self.unlimited == Some(index) { 0 } else { *extent as u64 });
        }
        header.attributes(&self.attributes, None);
        header.list(VARIABLES, self.variables.len());
        let fixed = self.variables.iter().filter(|variable| !self.has_records(variable));
        let mut next = [start, start + fixed.map(|variable| self.bytes(variable)).sum::<u64>()];
        for variable in &self.variables {
            header.text(&variable.name);
            header.count(variable.dimensions.len() as u64);
            variable.dimensions.iter().for_each(|&dimension| header.count(dimension as u64));
            header.attributes(&variable.attributes, Some(&variable.values));
            header.code(variable.values.kind().0);
            header.count(self.bytes(variable));
            let offset = &mut next[usize::from(self.has_records(variable))];
            header.number(*offset, version != Version::Classic);
            *offset += self.bytes(variable);
        }
        header.bytes
    }

    pub fn write(&self, put: Sink<'_>) -> Result<()> {
        self.write_as(self.version(), put)
    }

    fn write_as(&self, version: Version, put: Sink<'_>) -> Result<()> {
        put(&self.header(version, self.header(version, 0).len() as u64))?;
        let (in_records, fixed): (Vec<_>, Vec<_>) =
            self.variables.iter().partition(|variable| self.has_records(variable));
        fixed.iter().try_for_each(|variable| self.write_record(variable, 0, put))?;
        (0..self.records()).try_for_each(|record| {
            in_records.iter().try_for_each(|variable| self.write_record(variable, record, put))
        })
    }

    fn write_record(&self, variable: &Variable<'_>, record: usize, put: Sink<'_>) -> Result<()> {
        let count = self.count(variable);
        let range = record * count..(record + 1) * count;
        match &variable.values {
            Values::Data(values) => in_pieces(&values[range], f32::to_be_bytes, put),
            Values::Raised(values, offset) => {
                in_pieces(&values[range], |value| (f64::from(value) + offset).to_be_bytes(), put)
            }
            Values::Places(places) => match &**places {
                Places::Numbers(numbers) => in_pieces(&numbers[range], f64::to_be_bytes, put),
                Places::Names(names) => {
                    let zeros = vec![0; (count / names.len()).max(4)];
                    for name in names {
                        put(name.as_bytes())?;
                        put(&zeros[..count / names.len() - name.len()])?;
                    }
                    put(&zeros[..count.next_multiple_of(4) - count])
                }
            },
        }
    }
}

fn in_pieces<T: Copy, const N: usize>(
    values: &[T],
    encode: impl Fn(T) -> [u8; N],
    put: Sink<'_>,
) -> Result<()> {
    values.chunks(PIECE).try_for_each(|piece| {
        put(piece.iter().map(|&value| encode(value)).collect::<Vec<_>>().as_flattened())
    })
}

struct Header {
    bytes: Vec<u8>,
    version: Version,
}

impl Header {
    fn number(&mut self, number: u64, is_long: bool) {
        self.bytes.extend(&number.to_be_bytes()[if is_long { 0 } else { 4 }..]);
    }

    fn code(&mut self, code: u32) {
        self.number(code.into(), false);
    }

    fn count(&mut self, count: u64) {
        self.number(count, self.version == Version::LongCounts);
    }

    fn list(&mut self, tag: u32, length: usize) {
        self.code(if length == 0 { 0 } else { tag });
        self.count(length as u64);
    }

    fn text(&mut self, text: &str) {
        self.count(text.len() as u64);
        self.bytes.extend(text.bytes());
        self.bytes.resize(self.bytes.len().next_multiple_of(4), 0);
    }

    fn attributes(&mut self, attributes: &Attributes, values: Option<&Values<'_>>) {
        let fill_value = match values {
            Some(Values::Data(_)) => Some((FLOAT, f32::NAN.to_be_bytes().to_vec())),
            Some(Values::Raised(..)) => Some((DOUBLE, f64::NAN.to_be_bytes().to_vec())),
            Some(Values::Places(_)) | None => None,
        };
        self.list(ATTRIBUTES, attributes.len() + usize::from(fill_value.is_some()));
        if let Some((code, bytes)) = fill_value {
            self.text("_FillValue");
            self.code(code);
            self.count(1);
            self.bytes.extend(bytes);
        }
        for (key, value) in attributes {
            self.text(key);
            match value {
                Attribute::Text(text) => {
                    self.code(CHAR);
                    self.text(text);
                }
                Attribute::Numbers(numbers) => {
                    self.code(DOUBLE);
                    self.count(numbers.len() as u64);
                    self.bytes.extend(numbers.iter().flat_map(|number| number.to_be_bytes()));
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// That of `tests/fixtures/netcdf/stations.cdl`, with so many frames and stations.
    fn stations(frames: usize, stations: usize) -> File<'static> {
        let variable = |name: &str, dimensions: &[usize], attributes, values| Variable {
            name: name.to_owned(),
            dimensions: dimensions.to_vec(),
            attributes,
            values,
        };
        let names = Places::Names(["Å", "abc", ""].map(str::to_owned).to_vec());
        let interval = vec![("interval".to_owned(), Attribute::Numbers(vec![0.8]))];
        let dimensions = [("station", stations), ("letters", 3), ("time", frames)];
        File {
            dimensions: dimensions.map(|(name, extent)| (name.to_owned(), extent)).to_vec(),
            unlimited: Some(2),
            attributes: vec![("title".to_owned(), Attribute::Text("three".to_owned()))],
            variables: vec![
                variable("time", &[2], Vec::new(), Values::Places(Places::Numbers(vec![7.0, 9.0]).into())),
                variable("station", &[0, 1], Vec::new(), Values::Places(names.into())),
                variable("u", &[2, 0], interval, Values::Data(&[1.0, 2.0, 3.0, 4.0, 5.0, 6.5])),
            ],
        }
    }

    #[test]
    fn each_version_has_the_bytes_that_the_netcdf_library_writes() {
        for version in [Version::Classic, Version::LongOffsets, Version::LongCounts] {
            let mut bytes: Vec<u8> = Vec::new();
            let mut put = |piece: &[u8]| {
                bytes.extend(piece);
                Ok(())
            };
            stations(2, 3).write_as(version, &mut put).unwrap();
            let path = format!(
                "{}/../../tests/fixtures/netcdf/stations-{}.nc",
                env!("CARGO_MANIFEST_DIR"),
                version as u8
            );
            assert_eq!(bytes, std::fs::read(path).unwrap(), "{version:?}");
        }
    }

    #[test]
    fn a_file_has_the_oldest_version_that_holds_it() {
        assert_eq!(stations(510, 1 << 20).version(), Version::Classic);
        assert_eq!(stations(512, 1 << 20).version(), Version::LongOffsets);
        assert_eq!(stations(5000, 1 << 20).version(), Version::LongOffsets);
        assert_eq!(stations(2, 1 << 29).version(), Version::LongCounts);
    }
}
