//! Finds a file that is in a folder under two names.

use std::{
    collections::{HashMap, HashSet},
    hash::{BuildHasher, RandomState},
    path::{Path, PathBuf},
};

use caw_base::error::{Result, doubt};

use super::files::quoted;
use crate::datasets::Dataset;

/// Larger files are not read once more for this.
const MOST_BYTES: u64 = 16 << 20;
/// A frame with fewer different values, such as a dry day's, may well come twice.
const LEAST_VARIETY: usize = 16;

fn is_varied(path: &Path) -> bool {
    let mut seen = HashSet::new();
    let mut is_enough = |value: &f32| seen.insert(value.to_bits()) && seen.len() >= LEAST_VARIETY;
    let array = Dataset::read(path).and_then(|dataset| dataset.with_gaps());
    array.is_ok_and(|array| array.values().iter().any(&mut is_enough))
}

pub fn check(files: &[PathBuf]) -> Result<()> {
    let (hasher, mut seen) = (RandomState::new(), HashMap::new());
    let copy = |(file, path): (usize, &PathBuf)| {
        path.metadata().ok().filter(|about| about.len() <= MOST_BYTES)?;
        let first = *seen.entry(hasher.hash_one(std::fs::read(path).ok()?)).or_insert(file);
        (first < file).then_some((first, file))
    };
    let copies: Vec<(usize, usize)> = files.iter().enumerate().filter_map(copy).collect();
    let Some(&(origin, latest)) = copies.last() else { return Ok(()) };
    let is_last = |file: usize| file + 1 == files.len();
    // A system at rest or in a cycle repeats itself often, or to the end, or closes on its first frame.
    let is_stray = 3 * copies.len() < files.len() && (!is_last(latest) || copies.len() == 1 && origin > 0);
    // A frame that is held amid others is found as the frames are read.
    let apart = copies.iter().find(|&&(first, file)| file > first + copies.len() || is_last(file));
    match apart.filter(|(first, _)| is_stray && is_varied(&files[*first])) {
        Some(&(first, file)) => {
            let (first, copy) = (quoted(&files[first]), quoted(&files[file]));
            doubt!(MIXED_FOLDER, "{copy} is a copy of {first}", fix: "remove one", guess: "both are frames")
        }
        None => Ok(()),
    }
}
