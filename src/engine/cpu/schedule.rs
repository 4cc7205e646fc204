//! Time tiling: an order of work that takes each piece of the lattice through many steps while it is in cache.
//!
//! Each cut axis is split into *bands* that shrink by one radius a step, so that they depend on nothing
//! outside themselves, and *seams* that grow to fill the gaps. The seam at 0 wraps around, which is what a
//! periodic boundary needs. A *zone* takes one band or seam from each axis. Zones with equally many seams are
//! independent and run in parallel. Within a zone, cache-sized *tiles* slide back by one radius a step.

use std::ops::Range;

use caw_base::data::MAX_DIMS;

use super::caches::Caches;

/// The share that a tile must keep from step to step to be worth it, in the near cache and in the far one.
const WORTHWHILE: [f64; 2] = [0.9, 0.2];
/// A near cache that allows tiles above this size makes up for a slow far one, so that a tile pays sooner in it.
const LARGE_NEAR_TILE: usize = 512 << 10;
const WORTHWHILE_BESIDE_SLOW_CACHE: [f64; 2] = [0.5, 0.2];

/// One axis, measured in cells or, for the row axis, in groups of blocks.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub extent: usize,
    /// How far a step's influence travels.
    pub slope: usize,
    pub periodic: bool,
}

/// A range whose ends each move by so much a step.
#[derive(Clone, Copy, Debug)]
struct Span {
    low: isize,
    high: isize,
    /// Outward; negative for a band.
    growth: isize,
}

#[derive(Clone, Debug, Default)]
pub struct Zone(Vec<Span>);

#[derive(Debug)]
pub struct Schedule {
    axes: Vec<Axis>,
    tile: Vec<usize>,
    /// The most steps in one sweep.
    pub depth: usize,
    pub phases: Vec<Vec<Zone>>,
}

impl Schedule {
    pub fn new(axes: &[Axis], tile: &[usize], mut depth: usize, threads: usize) -> Self {
        let bands = loop {
            match count_bands(axes, tile, depth, threads) {
                (bands, suffices) if suffices || depth == 1 => break bands,
                _ => depth = depth.div_ceil(2),
            }
        };
        let mut zones = vec![(0, Zone::default())];
        for (axis, &bands) in axes.iter().zip(&bands) {
            let spans = cut(axis, bands, depth);
            let extend = |(seams, zone): &(usize, Zone), span: &Span| {
                (seams + usize::from(span.growth > 0), Zone([&zone.0[..], &[*span]].concat()))
            };
            zones = zones.iter().flat_map(|zone| spans.iter().map(move |span| extend(zone, span))).collect();
        }
        let mut phases = vec![Vec::new(); axes.len() + 1];
        zones.into_iter().for_each(|(seams, zone)| phases[seams].push(zone));
        phases.retain(|zones| !zones.is_empty());
        Self { axes: axes.to_vec(), tile: tile.to_vec(), depth, phases }
    }

    /// How far a tile slides back along an axis each step, unless one tile covers the axis.
    pub fn skew(&self, axis: usize) -> Option<isize> {
        (self.tile[axis] < self.axes[axis].extent).then_some(self.axes[axis].slope as isize)
    }

    /// Calls `visit` with a step and a box, in an order that respects every dependency within the zone.
    /// The boxes of a wrapping seam start below 0.
    pub fn walk(&self, zone: &Zone, steps: usize, mut visit: impl FnMut(usize, &[Range<isize>])) {
        let dims = self.axes.len();
        let tiles: Vec<Range<isize>> = (zone.0.iter().enumerate())
            .map(|(a, span)| {
                let swept = |slope| span.high - span.low + (slope + span.growth) * (steps as isize - 1);
                0..self.skew(a).map_or(1, |slope| (swept(slope) as usize).div_ceil(self.tile[a]) as isize)
            })
            .collect();
        let mut boxed = vec![0..0; dims];
        for_each_place(&tiles, |tile| {
            for step in 0..steps as isize {
                for (a, span) in zone.0.iter().enumerate() {
                    boxed[a] = span.low - span.growth * step..span.high + span.growth * step;
                    if let Some(slope) = self.skew(a) {
                        let start = span.low + tile[a] * self.tile[a] as isize - slope * step;
                        boxed[a] = boxed[a].start.max(start)..boxed[a].end.min(start + self.tile[a] as isize);
                    }
                }
                if boxed.iter().all(|range| !range.is_empty()) {
                    visit(step as usize, &boxed);
                }
            }
        });
    }
}

/// Visits every place of a box, last axis fastest.
#[inline(always)]
pub fn for_each_place(boxed: &[Range<isize>], mut visit: impl FnMut(&[isize; MAX_DIMS])) {
    let Some(mut place) = first_place(boxed) else { return };
    loop {
        visit(&place);
        if !next_place(boxed, &mut place) {
            return;
        }
    }
}

#[inline(always)]
pub fn first_place(boxed: &[Range<isize>]) -> Option<[isize; MAX_DIMS]> {
    let place = std::array::from_fn(|axis| boxed.get(axis).map_or(0, |range| range.start));
    boxed.iter().all(|range| !range.is_empty()).then_some(place)
}

#[inline(always)]
pub fn next_place(boxed: &[Range<isize>], place: &mut [isize; MAX_DIMS]) -> bool {
    for (at, range) in place.iter_mut().zip(boxed).rev() {
        *at += 1;
        if *at < range.end {
            return true;
        }
        *at = range.start;
    }
    false
}

/// Bands for each axis (0 leaves it uncut), and whether they give every thread and every wrap what it needs.
fn count_bands(axes: &[Axis], tile: &[usize], depth: usize, threads: usize) -> (Vec<usize>, bool) {
    let (mut zones, mut wraps_fit) = (1, true);
    let along = |(axis, &tile): (&Axis, &usize)| {
        let lost = 2 * axis.slope * (depth - 1);
        let most = axis.extent / lost.max(1);
        let mut bands = threads.div_ceil(zones).min(most);
        if bands > 1 {
            // Spare bands let a fast thread help a slow one, but each seam reads its weights from memory again.
            bands *= (axis.extent / (bands * (16 * lost).max(tile))).clamp(1, 8);
            zones *= bands;
            return bands;
        }
        let needs_seam = axis.periodic && lost > 0 && tile < axis.extent;
        wraps_fit &= !needs_seam || most > 0;
        usize::from(needs_seam)
    };
    let bands = axes.iter().zip(tile).map(along).collect();
    (bands, wraps_fit && zones >= threads)
}

fn cut(axis: &Axis, bands: usize, depth: usize) -> Vec<Span> {
    if bands == 0 {
        return vec![Span { low: 0, high: axis.extent as isize, growth: 0 }];
    }
    let slope = if depth == 1 { 0 } else { axis.slope as isize };
    let edge = |band: usize| (axis.extent * band / bands) as isize;
    let shrinking = (0..bands).map(|band| Span { low: edge(band), high: edge(band + 1), growth: -slope });
    let growing = (0..bands).filter(|_| slope > 0).map(|band| Span {
        low: edge(band),
        high: edge(band),
        growth: slope,
    });
    shrinking.chain(growing).collect()
}

/// The share of a tile that is still in it one step later.
pub fn kept(axes: &[Axis], tile: &[usize]) -> f64 {
    let along = |(axis, &size): (&Axis, &usize)| {
        if size >= axis.extent { 1.0 } else { (1.0 - axis.slope as f64 / size as f64).max(0.0) }
    };
    axes.iter().zip(tile).map(along).product()
}

/// The tile of at most `groups` groups that keeps the most. It spans the axes from `whole` on.
fn grow_tile(axes: &[Axis], groups: usize, whole: usize) -> Option<Vec<usize>> {
    let mut tile: Vec<usize> = (0..axes.len()).map(|a| if a < whole { 1 } else { axes[a].extent }).collect();
    loop {
        let volume = Some(tile.iter().product::<usize>()).filter(|&volume| volume <= groups)?;
        let grown = |a: usize| (tile[a] + (tile[a] / 8).max(1)).min(axes[a].extent);
        let need = |a: usize| axes[a].slope as f64 / tile[a] as f64;
        let growable =
            (0..whole).filter(|&a| tile[a] < axes[a].extent && volume / tile[a] * grown(a) <= groups);
        match growable.max_by(|&a, &b| need(a).total_cmp(&need(b))) {
            Some(axis) => tile[axis] = grown(axis),
            None => return Some(tile),
        }
    }
}

/// A tile for the nearest cache in which one pays.
pub fn choose_tile(axes: &[Axis], group_bytes: usize, caches: Caches) -> Option<Vec<usize>> {
    let in_cache = |(bytes, worthwhile): (usize, f64)| {
        let tiles = (0..=axes.len()).filter_map(|whole| grow_tile(axes, bytes / group_bytes, whole));
        tiles
            .max_by(|a, b| kept(axes, a).total_cmp(&kept(axes, b)))
            .filter(|tile| kept(axes, tile) >= worthwhile)
    };
    let worthwhile = if caches.near > LARGE_NEAR_TILE { WORTHWHILE_BESIDE_SLOW_CACHE } else { WORTHWHILE };
    [caches.near, caches.far].into_iter().zip(worthwhile).find_map(in_cache)
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

    use super::*;

    /// Replays schedules on step counters. `races.rs` does so with the kernel's own loads and stores.
    #[test]
    fn every_cell_steps_in_order_and_parallel_zones_never_touch() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(4);
        for _ in 0..400 {
            let axes = [(); 2].map(|()| Axis {
                extent: random.random_range(1..40),
                slope: random.random_range(0..4),
                periodic: random.random(),
            });
            let tile = [(); 2].map(|()| random.random_range(1..12));
            let schedule = Schedule::new(&axes, &tile, random.random_range(1..9), random.random_range(1..7));
            let steps = random.random_range(1..=schedule.depth);
            let wrap = |a: usize, at: isize| at.rem_euclid(axes[a].extent as isize);
            let index = |p: &[isize]| wrap(0, p[0]) as usize * axes[1].extent + wrap(1, p[1]) as usize;
            let mut taken = vec![0; axes[0].extent * axes[1].extent];
            for zones in &schedule.phases {
                // For each cell and each of three rotating states: the zones that read it and that wrote it.
                let mut users = vec![[(0u128, 0u128); 3]; taken.len()];
                for (id, zone) in zones.iter().enumerate() {
                    let id = 1 << (id % 128);
                    schedule.walk(zone, steps, |step, boxed| {
                        for_each_place(boxed, |place| {
                            let near = [0, 1].map(|a| {
                                let (at, by) = (wrap(a, place[a]), axes[a].slope as isize);
                                if axes[a].periodic {
                                    at - by..at + by + 1
                                } else {
                                    (at - by).max(0)..(at + by + 1).min(axes[a].extent as isize)
                                }
                            });
                            assert_eq!(taken[index(place)], step);
                            for_each_place(&near, |other| {
                                assert!((step..=step + 1).contains(&taken[index(other)]), "{schedule:?}");
                                [step, step + 2]
                                    .iter()
                                    .for_each(|copy| users[index(other)][copy % 3].0 |= id);
                            });
                            taken[index(place)] += 1;
                            users[index(place)][(step + 1) % 3].1 |= id;
                        });
                    });
                }
                let alone = |&(read, wrote): &(u128, u128)| wrote == 0 || (read | wrote).count_ones() == 1;
                assert!(users.iter().flatten().all(alone), "{schedule:?}");
            }
            assert!(taken.iter().all(|&count| count == steps));
        }
    }
}
