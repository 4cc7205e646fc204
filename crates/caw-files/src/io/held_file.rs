//! An open file that any thread or forked process may read at any place, without a lock or a shared position.

use std::{fs::File, io};

use crc32fast::Hasher;
use rayon::prelude::*;

/// A file that has been checked is remembered in blocks of this size.
const BLOCK: usize = 1 << 14;
/// What one thread reads at a time. It is checked while it is still in cache.
const PIECE: usize = 16 * BLOCK;
/// Up to this size it is kept whole, and no longer depends on the disk.
const KEPT_WHOLE: u64 = 8 << 20;

/// It stays open, so that putting another file under its name does no harm.
pub enum HeldFile {
    Plain(File),
    Copied(Vec<u8>),
    Sealed(Sealed),
}

/// A later change in place is an error, and never a wrong value.
pub struct Sealed {
    file: File,
    length: u64,
    /// The checksum of all that comes before each block, and of the whole.
    sums: Vec<u32>,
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
    /// Reads the whole file once, and gives its CRC-32 too. `visit` sees each piece with its place. Later reads give
    /// these bytes or fail.
    pub fn sealed(file: File, length: u64, mut visit: impl FnMut(u64, &[u8])) -> io::Result<(Self, u32)> {
        if length <= KEPT_WHOLE {
            let mut whole = vec![0; length as usize];
            read_at(&file, 0, &mut whole)?;
            visit(0, &whole);
            let sum = crc32fast::hash(&whole);
            return Ok((Self::Copied(whole), sum));
        }
        let mut sum = 0;
        let mut sums = vec![sum];
        let mut buffer = vec![0; PIECE];
        for start in (0..length).step_by(PIECE) {
            let piece = &mut buffer[..(length - start).min(PIECE as u64) as usize];
            read_at(&file, start, piece)?;
            visit(start, piece);
            for block in piece.chunks(BLOCK) {
                sum = continued(sum, block);
                sums.push(sum);
            }
        }
        Ok((Self::Sealed(Sealed { file, length, sums }), sum))
    }

    pub fn read(&self, start: u64, out: &mut [u8]) -> io::Result<()> {
        match self {
            Self::Plain(file) => in_pieces(start, out, |start, out| read_at(file, start, out)),
            Self::Copied(whole) => {
                let part = whole.get(start as usize..start as usize + out.len());
                part.map(|part| out.copy_from_slice(part)).ok_or(io::ErrorKind::UnexpectedEof.into())
            }
            Self::Sealed(sealed) => in_pieces(start, out, |start, out| sealed.read(start, out)),
        }
    }
}

fn continued(sum: u32, bytes: &[u8]) -> u32 {
    let mut hasher = Hasher::new_with_initial(sum);
    hasher.update(bytes);
    hasher.finalize()
}

/// Shares a long read among the task's threads, cutting it between blocks.
fn in_pieces(
    start: u64,
    out: &mut [u8],
    read: impl Fn(u64, &mut [u8]) -> io::Result<()> + Sync,
) -> io::Result<()> {
    // Outside a pool, parallel work would start the global one.
    if out.len() <= 2 * PIECE || rayon::current_thread_index().is_none() {
        return read(start, out);
    }
    let aligned = start.next_multiple_of(BLOCK as u64);
    let (head, rest) = out.split_at_mut((aligned - start) as usize);
    read(start, head)?;
    rest.par_chunks_mut(PIECE)
        .enumerate()
        .try_for_each(|(index, out)| read(aligned + (index * PIECE) as u64, out))
}

impl Sealed {
    fn read_blocks(&self, start: u64, out: &mut [u8]) -> io::Result<()> {
        read_at(&self.file, start, out)?;
        let first = (start / BLOCK as u64) as usize;
        match continued(self.sums[first], out) == self.sums[first + out.len().div_ceil(BLOCK)] {
            true => Ok(()),
            false => Err(io::Error::other("it has changed since it was opened")),
        }
    }

    fn read(&self, mut start: u64, mut out: &mut [u8]) -> io::Result<()> {
        if start + out.len() as u64 > self.length {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        while !out.is_empty() {
            let skipped = (start % BLOCK as u64) as usize;
            let count = if skipped == 0 && out.len() >= BLOCK {
                let count = PIECE.min(out.len() / BLOCK * BLOCK);
                self.read_blocks(start, &mut out[..count])?;
                count
            } else {
                let first = start - skipped as u64;
                let mut block = vec![0; (self.length - first).min(BLOCK as u64) as usize];
                self.read_blocks(first, &mut block)?;
                let count = out.len().min(block.len() - skipped);
                out[..count].copy_from_slice(&block[skipped..][..count]);
                count
            };
            start += count as u64;
            out = &mut out[count..];
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_large_file_gives_its_first_bytes_or_an_error() {
        let bytes: Vec<u8> = (0..KEPT_WHOLE + 40_001).map(|index| (index % 251) as u8).collect();
        let named = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&named, &bytes).unwrap();
        let (held, sum) = HeldFile::sealed(named.reopen().unwrap(), bytes.len() as u64, |_, _| {}).unwrap();
        assert_eq!(sum, crc32fast::hash(&bytes));
        let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
        let read = |start: usize, count: usize| {
            let mut out = vec![0; count];
            pool.install(|| held.read(start as u64, &mut out)).map(|()| out)
        };
        for (start, count) in [
            (0, 5),
            (BLOCK - 1, 2),
            (BLOCK, 3 * BLOCK),
            (77, 100_000),
            (77, bytes.len() - 77),
            (bytes.len() - 9, 9),
        ] {
            assert_eq!(read(start, count).unwrap(), bytes[start..][..count]);
        }
        let mut changed = bytes.clone();
        changed[2 * BLOCK + 7] ^= 1;
        std::fs::write(&named, &changed).unwrap();
        assert!(read(2 * BLOCK + 100, 4).is_err() && read(0, 5 * BLOCK).is_err() && read(0, 5).is_ok());
        assert!(read(9, 5 * PIECE).is_err() && read(3 * BLOCK, 5 * PIECE).is_ok());
    }
}
