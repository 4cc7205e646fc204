//! Text files in the encodings that people save them in.

use std::{
    io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom},
    path::Path,
};

use caw_base::error::{Error, Result, bad_input, require, setting};
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_16LE};

use super::table_options::{TableOptions, encoding_named};

pub fn unreadable(error: io::Error) -> Error {
    bad_input!("cannot read it ({error}); check the file")
}

fn detected(bytes: impl BufRead) -> io::Result<&'static Encoding> {
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    for line in bytes.split(b'\n') {
        // Lines of ASCII tell nothing, and the detector is slow on them.
        if let Some(line) = Some(line?).filter(|line| !line.is_ascii()) {
            detector.feed(&line, false);
            detector.feed(b"\n", false);
        }
    }
    detector.feed(&[], true);
    Ok(detector.guess(None, Utf8Detection::Allow))
}

/// Lines with any ending. A byte that is not text is refused.
pub struct Text<R> {
    bytes: R,
    /// `None` once the bytes have ended.
    decoder: Option<Decoder>,
    block: String,
    /// How much of the block has been read.
    start: usize,
    follows_return: bool,
    /// The lines so far.
    pub count: usize,
}

impl<R: BufRead + Seek> Text<R> {
    pub fn new(mut bytes: R) -> Result<Self> {
        let unknown = |name| bad_input!([setting("encoding"), " cannot be {name:?}; give one such as utf-8"]);
        let given = TableOptions::current().encoding;
        let given = given.map(|name| encoding_named(&name).ok_or_else(|| unknown(name))).transpose()?;
        let mark = Encoding::for_bom(bytes.fill_buf().map_err(unreadable)?);
        let encoding = match (given, mark) {
            // Plain "utf-16" leaves the order of the bytes to the mark.
            (Some(given), _) if given != UTF_16LE || mark.is_none() => given,
            (_, Some((marked, _))) => marked,
            _ => detected(&mut bytes).map_err(unreadable)?,
        };
        bytes.seek(SeekFrom::Start(mark.map_or(0, |(_, length)| length as u64))).map_err(unreadable)?;
        let decoder = Some(encoding.new_decoder_without_bom_handling());
        Ok(Self { bytes, decoder, block: String::new(), start: 0, follows_return: false, count: 0 })
    }

    pub fn next_line(&mut self) -> Result<Option<String>> {
        let mut line = String::new();
        loop {
            let rest = &self.block[self.start..];
            let Some(end) = rest.bytes().position(|byte| byte == b'\n' || byte == b'\r') else {
                line += rest;
                match self.decode_block()? {
                    true => continue,
                    false if line.is_empty() => return Ok(None),
                    false => break,
                }
            };
            line += &rest[..end];
            self.start += end + 1;
            let is_return = rest[end..].starts_with('\r');
            let followed_return = std::mem::replace(&mut self.follows_return, is_return);
            if is_return || !followed_return || !line.is_empty() {
                break;
            }
        }
        self.count += 1;
        Ok(Some(line))
    }

    /// Says whether there was one.
    fn decode_block(&mut self) -> Result<bool> {
        self.block.clear();
        self.start = 0;
        let Some(mut decoder) = self.decoder.take() else { return Ok(false) };
        let bytes = self.bytes.fill_buf().map_err(unreadable)?;
        let is_last = bytes.is_empty();
        self.block.reserve(decoder.max_utf8_buffer_length_without_replacement(bytes.len()).unwrap_or(0));
        let (outcome, read) = decoder.decode_to_string_without_replacement(bytes, &mut self.block, is_last);
        self.bytes.consume(read);
        let is_malformed = matches!(outcome, DecoderResult::Malformed(..));
        if let Some(at) = self.block.find('\0').or(is_malformed.then_some(self.block.len())) {
            let row = self.count + 1 + self.block[..at].matches('\n').count();
            return Err(bad_input!([
                format!("row {row} is not text in {}; save it as UTF-8, or give ", decoder.encoding().name()),
                setting("encoding"),
                ", such as windows-1252 or utf-16le"
            ]));
        }
        self.decoder = (!is_last).then_some(decoder);
        Ok(true)
    }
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
    let mut lines = Text::new(Cursor::new(bytes))?;
    let mut text = String::new();
    while let Some(line) = lines.next_line()? {
        text.extend([&line, "\n"]);
    }
    Ok(text)
}
