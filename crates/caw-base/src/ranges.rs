//! Cutting ranges of indices.

use std::ops::Range;

/// Values moved between a back end and the host at a time.
const CHUNK_VALUES: usize = 1 << 20;

/// Splits a range of cells into pieces that are cheap to hold.
pub fn chunks(cells: Range<usize>, width: usize) -> impl Iterator<Item = Range<usize>> {
    pieces(cells, (CHUNK_VALUES / width).max(1))
}

pub fn pieces(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    let end = range.end;
    range.step_by(size).map(move |start| start..end.min(start + size))
}

pub fn overlap(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    let start = a.start.max(b.start);
    start..a.end.min(b.end).max(start)
}
