//! Text files in the encodings that people save them in.

use std::{
    io::{self, BufRead, BufReader, Read},
    path::Path,
};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::{Error, Result, bad_input, require};

/// The encoding is judged from this much.
const SAMPLE_BYTES: usize = 1 << 16;

pub fn unreadable(error: io::Error) -> Error {
    bad_input!("cannot read it ({error}); check the file")
}

/// UTF-16 shows by its zero bytes, and an older Windows text by not being UTF-8.
fn encoding_of(start: &[u8]) -> &'static Encoding {
    match start {
        [0, 1..=255, ..] => UTF_16BE,
        [1..=255, 0, ..] => UTF_16LE,
        _ if str::from_utf8(start).is_err_and(|error| error.error_len().is_some()) => WINDOWS_1252,
        _ => UTF_8,
    }
}

/// The bytes as UTF-8. A byte-order mark overrides the guess.
pub fn decoded(bytes: impl Read) -> Result<impl Read> {
    let mut bytes = BufReader::with_capacity(SAMPLE_BYTES, bytes);
    let start = bytes.fill_buf().map_err(unreadable)?;
    require!(
        !start.starts_with(&[0xff, 0xfe, 0, 0]) && !start.starts_with(&[0, 0, 0xfe, 0xff]),
        "it is UTF-32 text; save it as UTF-8"
    );
    let encoding = encoding_of(start);
    Ok(encoding_rs_io::DecodeReaderBytesBuilder::new()
        .encoding(Some(encoding))
        .bom_override(true)
        .strip_bom(true)
        .build(bytes))
}

/// A small text file, which may be gzipped, with its lines ended by `\n`.
pub fn read_text(path: &Path, limit: u64) -> Result<String> {
    let (file, length) = super::open(path)?;
    require!(length <= limit, "it has {length} bytes; keep it to {limit}");
    let mut file = BufReader::new(file);
    let mut bytes = Vec::new();
    if file.fill_buf().map_err(unreadable)?.starts_with(&[0x1f, 0x8b]) {
        // A small file must not cost much time or memory.
        let limit = limit / 8;
        flate2::read::MultiGzDecoder::new(file)
            .take(limit + 1)
            .read_to_end(&mut bytes)
            .map_err(unreadable)?;
        require!(
            bytes.len() as u64 <= limit,
            "it unpacks to over {limit} bytes; unpack it, or use a smaller one"
        );
    } else {
        file.read_to_end(&mut bytes).map_err(unreadable)?;
    }
    let text = io::read_to_string(decoded(&bytes[..])?).map_err(unreadable)?;
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
