//! An open file that any thread or forked process may read at any place, without a lock or a shared position.

use std::{fs::File, io};

/// A file that has been checked is remembered in blocks of this size.
const BLOCK: usize = 1 << 14;
/// Up to this size it is kept whole, and no longer depends on the disk.
const KEPT_WHOLE: u64 = 8 << 20;

/// It stays open, so that putting another file under its name does no harm.
pub enum HeldFile {
    Plain(File),
    Copied(Vec<u8>),
    /// With the checksum of each block, so that a later change in place is an error and never a wrong value.
    Sealed {
        file: File,
        length: u64,
        sums: Vec<u32>,
    },
}

impl std::fmt::Debug for HeldFile {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("HeldFile")
    }
}

#[cfg(unix)]
fn read_at(file: &File, start: u64, out: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, out, start)
}

#[cfg(windows)]
fn read_at(file: &File, start: u64, out: &mut [u8]) -> io::Result<()> {
    let mut done = 0;
    while done < out.len() {
        match std::os::windows::fs::FileExt::seek_read(file, &mut out[done..], start + done as u64)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => done += count,
        }
    }
    Ok(())
}

impl HeldFile {
    /// Reads the whole file once, and shows each piece with its place to `visit`. Later reads give these bytes or fail.
    pub fn sealed(file: File, length: u64, mut visit: impl FnMut(u64, &[u8])) -> io::Result<Self> {
        if length <= KEPT_WHOLE {
            let mut whole = vec![0; length as usize];
            read_at(&file, 0, &mut whole)?;
            visit(0, &whole);
            return Ok(Self::Copied(whole));
        }
        let mut sums = Vec::new();
        let mut buffer = vec![0; 16 * BLOCK];
        for start in (0..length).step_by(buffer.len()) {
            let count = (length - start).min(buffer.len() as u64) as usize;
            let piece = &mut buffer[..count];
            read_at(&file, start, piece)?;
            visit(start, piece);
            sums.extend(piece.chunks(BLOCK).map(crc32fast::hash));
        }
        Ok(Self::Sealed { file, length, sums })
    }

    pub fn read(&self, start: u64, out: &mut [u8]) -> io::Result<()> {
        match self {
            Self::Plain(file) => read_at(file, start, out),
            Self::Copied(whole) => {
                let part = whole.get(start as usize..start as usize + out.len());
                part.map(|part| out.copy_from_slice(part)).ok_or(io::ErrorKind::UnexpectedEof.into())
            }
            Self::Sealed { file, length, sums } => read_checked(file, *length, sums, start, out),
        }
    }
}

fn read_checked(
    file: &File,
    length: u64,
    sums: &[u32],
    mut start: u64,
    mut out: &mut [u8],
) -> io::Result<()> {
    let read_blocks = |first: u64, blocks: &mut [u8]| {
        read_at(file, first, blocks)?;
        let expected = sums.iter().skip((first / BLOCK as u64) as usize);
        match blocks.chunks(BLOCK).zip(expected).all(|(block, &sum)| crc32fast::hash(block) == sum) {
            true => Ok(()),
            false => Err(io::Error::other("it has changed since it was opened")),
        }
    };
    if start + out.len() as u64 > length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    while !out.is_empty() {
        let skipped = (start % BLOCK as u64) as usize;
        let count = if skipped == 0 && out.len() >= BLOCK {
            let count = out.len() / BLOCK * BLOCK;
            read_blocks(start, &mut out[..count])?;
            count
        } else {
            let first = start - skipped as u64;
            let mut block = vec![0; (length - first).min(BLOCK as u64) as usize];
            read_blocks(first, &mut block)?;
            let count = out.len().min(block.len() - skipped);
            out[..count].copy_from_slice(&block[skipped..][..count]);
            count
        };
        start += count as u64;
        out = &mut out[count..];
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_file_gives_its_first_bytes_or_an_error() {
        let bytes: Vec<u8> = (0..KEPT_WHOLE + 40_001).map(|index| (index % 251) as u8).collect();
        let named = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&named, &bytes).unwrap();
        let held = HeldFile::sealed(named.reopen().unwrap(), bytes.len() as u64, |_, _| {}).unwrap();
        let read = |start: usize, count: usize| {
            let mut out = vec![0; count];
            held.read(start as u64, &mut out).map(|()| out)
        };
        for (start, count) in
            [(0, 5), (BLOCK - 1, 2), (BLOCK, 3 * BLOCK), (77, 100_000), (bytes.len() - 9, 9)]
        {
            assert_eq!(read(start, count).unwrap(), bytes[start..][..count]);
        }
        let mut changed = bytes.clone();
        changed[2 * BLOCK + 7] ^= 1;
        std::fs::write(&named, &changed).unwrap();
        assert!(read(2 * BLOCK + 100, 4).is_err() && read(0, 5 * BLOCK).is_err() && read(0, 5).is_ok());
    }
}
