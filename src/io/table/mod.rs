//! Reads CSV, TSV and whitespace text, one row at a time.

use std::{
    collections::VecDeque,
    fs::File,
    io::{BufRead, BufReader, Read},
    path::Path,
};

mod dialect;

use crate::{
    error::{Result, bad_input, require},
    memory::ensure_room,
    model::Array,
};
use dialect::{Dialect, Line, is_comment, number};

/// The dialect is judged from this many lines, or from fewer if they are very long.
const SAMPLE_LINES: usize = 1000;
const SAMPLE_BYTES: usize = 1 << 20;

/// The file as UTF-8. UTF-16 shows by its byte-order mark, or by its zero bytes.
pub fn decoded(file: File) -> Result<impl Read> {
    let mut file = BufReader::new(file);
    let encoding =
        match file.fill_buf().map_err(|error| bad_input!("cannot read it ({error}); check the file"))? {
            [0, 1..=255, ..] => encoding_rs::UTF_16BE,
            [1..=255, 0, ..] => encoding_rs::UTF_16LE,
            _ => encoding_rs::UTF_8,
        };
    Ok(encoding_rs_io::DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding))
        .bom_override(true)
        .strip_bom(true)
        .build(file))
}

struct Lines {
    text: Box<dyn BufRead + Send>,
    read: usize,
    waiting: VecDeque<Line>,
}

impl Lines {
    /// Adds at least one line to those waiting, unless the file has ended. Returns the bytes read.
    fn fetch(&mut self) -> Result<usize> {
        let (before, mut bytes) = (self.waiting.len(), 0);
        while self.waiting.len() == before {
            let mut text = String::new();
            match self
                .text
                .read_line(&mut text)
                .map_err(|error| bad_input!("cannot read it ({error}); check the file"))?
            {
                0 => break,
                count => bytes += count,
            }
            for line in text.trim_end_matches(['\n', '\r']).split('\r') {
                self.read += 1;
                let is_blank = line.chars().all(|c| c.is_whitespace() || ",;\u{1a}".contains(c));
                self.waiting.extend((!is_blank && !is_comment(line)).then(|| (self.read, line.to_owned())));
            }
        }
        Ok(bytes)
    }
}

pub struct Table {
    lines: Lines,
    dialect: Dialect,
    allows_missing: bool,
}

impl Table {
    pub fn open(path: &Path, allows_missing: bool) -> Result<Self> {
        let text = Box::new(BufReader::new(decoded(super::open(path)?.0)?));
        let (mut lines, mut bytes) = (Lines { text, read: 0, waiting: VecDeque::new() }, 0);
        while lines.waiting.len() < SAMPLE_LINES && (bytes < SAMPLE_BYTES || lines.waiting.len() < 6) {
            match lines.fetch()? {
                0 => break,
                count => bytes += count,
            }
        }
        let dialect = Dialect::new(lines.waiting.make_contiguous())?;
        lines.waiting.drain(..dialect.skipped);
        Ok(Self { lines, dialect, allows_missing })
    }

    pub fn columns(&self) -> usize {
        self.dialect.width - usize::from(self.dialect.has_index)
    }

    /// Appends the next row's values, unless the table has ended.
    pub fn read_row(&mut self, out: &mut Vec<f32>) -> Result<bool> {
        if self.lines.waiting.is_empty() {
            self.lines.fetch()?;
        }
        let Some((row, text)) = self.lines.waiting.pop_front() else { return Ok(false) };
        let (mut fields, width) = (self.dialect.split(&text), self.dialect.width);
        while fields.len() > width && fields.last().is_some_and(String::is_empty) {
            fields.pop();
        }
        require!(
            fields.len() == width,
            "row {row}, column {}: this row has {} fields but the first has {width}; make the rows equally long",
            fields.len().min(width) + 1,
            fields.len()
        );
        for (column, field) in (1..).zip(&fields).skip(self.dialect.has_index.into()) {
            let value =
                number(field).filter(|value| value.abs() < 1e30 || value.is_nan() && self.allows_missing);
            out.push(value.ok_or_else(|| {
                let shown: String = field.chars().take(24).collect();
                bad_input!("row {row}, column {column}: {shown:?} is not a finite number below 1e30; replace it with one")
            })?);
        }
        Ok(true)
    }
}

/// A single row or column is a one-dimensional array.
pub fn read(path: &Path) -> Result<Array> {
    ensure_room(2 * u128::from(super::open(path)?.1), "this table", "save it as .npy")?;
    let (mut table, mut values) = (Table::open(path, false)?, Vec::new());
    while table.read_row(&mut values)? {}
    let shape = [values.len() / table.columns(), table.columns()];
    if shape.contains(&1) { Array::new(&[values.len()], values) } else { Array::new(&shape, values) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(bytes: &[u8]) -> Result<Array> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        read(file.path())
    }

    #[test]
    fn real_world_tables_equal_the_clean_one() {
        let clean = Array::new(&[3, 3], vec![0.5, 0.25, 1.0, -2.0, 0.75, 0.125, 3.5, 0.0, 0.001]).unwrap();
        let plain = "0.5,0.25,1\n-2,0.75,0.125\n3.5,0,1e-3\n";
        let german = plain.replace(',', ";").replace('.', ",");
        let indexed = |labels: [&str; 3]| {
            plain.lines().zip(labels).map(|(line, label)| format!("{label},{line}\n")).collect::<String>()
        };
        for text in [
            plain.to_owned(),
            format!("\u{feff}{}", plain.replace('\n', "\r\n")),
            plain.replace('\n', "\r"),
            plain.replace('\n', ",\n\n,,,\n"),
            plain.replace(',', "\t"),
            plain.replace(',', "   "),
            plain.replace(',', ", "),
            format!("sep=;\n{german}"),
            german.replace(';', " "),
            german.lines().map(|line| format!("\"{}\"\n", line.replace(';', "\",\""))).collect(),
            format!("Plate 7, run 2\n\n# a comment\na,b,c\n{plain}"),
            format!("0,1,2\n{plain}"),
            format!(",0,1,2\n{}", indexed(["0", "1", "2"])),
            format!(",0,1,2\n{}", indexed(["0", "1", "2"])).replace('\n', ",\n"),
            format!(",0.0,1.0,2.0\n{}", indexed(["0.0", "1.0", "2.0"])),
            format!("#####\n### 3 rows\n#NOTE! 1,2\n#0.1,0.2,0.3\n{plain}"),
            format!(",0,1,2\n{}", indexed(["0", "1", "2"])).replace(',', "  "),
            format!(",a,b,c\n{}", indexed(["7", "9", "11"])),
            format!("\"V1\",\"V2\",\"V3\"\n{}", indexed(["\"1\"", "\"2\"", "\"3\""])),
            indexed(["0", "1", "2"]),
            format!("day,a,b,c\n{}", indexed(["2024-01-01", "2024-01-02", "2024-01-03"])),
        ] {
            assert_eq!(parse(text.as_bytes()).as_ref().map_err(ToString::to_string), Ok(&clean), "{text}");
            let wide = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
            assert_eq!(parse(&wide(u16::to_le_bytes)).unwrap(), clean, "{text}");
            assert_eq!(parse(&wide(u16::to_be_bytes)).unwrap(), clean, "{text}");
        }
        assert_eq!(parse(b",0\n0,0.5\n1,0.7\n").unwrap().values(), [0.5, 0.7]);
        assert_eq!(parse(b"a,0\nb,0.5\nc,0.7\n").unwrap().values(), [0.0, 0.5, 0.7]);
        assert_eq!(parse(b"0,5;\n0,7;\n").unwrap().values(), [0.5, 0.7]);
        assert_eq!(parse(b"0,1\n1,0\n0,0\n").unwrap().shape(), [3, 2]);
    }

    #[test]
    fn doubt_is_an_error_with_its_row_and_column() {
        for (text, place) in [
            ("0.5,abc,0.7\n0.1,0.2,0.3\n", "row 1, column 2"),
            ("abc,0.5,0.7\n0.1,0.2,0.3\n", "row 1, column 1"),
            ("0.5x\n0.1\n", "row 1, column 1"),
            ("0.1,0.2\n\n0.3\n0.4,0.5\n", "row 3, column 2"),
            ("0.1,0.2,0.3\n0.3,,0.4\n", "row 2, column 2"),
            ("a,b\n0.1,nan\n", "row 2, column 2"),
            ("0,5\n0,75\n", "row 1, column 1"),
            ("0.5;1,234\n0.1;0.2\n", "row 1, column 2"),
            ("0\n0.5\n0.7\n", "row 1, column 1"),
            ("0.1,0.2\n#DIV/0!,0.5\n0.3,0.4\n", "row 2, column 1"),
            ("#WERT!;0,5\n0,3;0,4\n", "row 1, column 1"),
            ("0,1\n5,6,7\n3,4,5\n", "row 2, column 3"),
            ("0.1 0.2\n#DIV/0! 0.5\n0.3 0.4\n", "row 2, column 1"),
            ("0.1 0.2\n#### 0.5\n0.3 0.4\n", "row 2, column 1"),
            ("#NAME?\n0.3\n0.4\n", "row 1, column 1"),
            ("0.1\t0.2\n#####\t0.5\n", "row 2, column 1"),
            ("Err:502\n0.3\n0.4\n", "row 1, column 1"),
            ("\u{ff10}.5\n0.3\n0.4\n", "row 1, column 1"),
            ("0.1,0.2\n0.3,0.4\nend\n", "row 3, column 2"),
        ] {
            let error = parse(text.as_bytes()).unwrap_err().to_string();
            assert!(error.starts_with(place), "{text}: {error}");
        }
    }
}
