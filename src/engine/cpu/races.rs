//! Replays the order of work with the kernel's real loads and stores, position by position.
//!
//! The kernel loads whole vectors and windows, so it reads more than the neighbourhood. A load whose lanes are
//! thrown away still races with another thread's store. This is the property that its `unsafe` rests on.

use std::{collections::HashMap, ops::Range};

use fearless_simd::Level;
use proptest::prelude::*;

use super::{
    Lattice,
    interpreter::GROUP,
    math::LANES,
    schedule::{Schedule, for_each_place},
    schedule_axes,
    terms::{Part, QUAD},
    zigzag::{band_rows, head_start},
};
use crate::{
    engine::{
        conformance::Case,
        tests::{any_boundary, seeded},
    },
    model::{Boundary, Neighborhood, Site},
};

/// Who has touched each position of each state since the threads last met.
struct Ledger<'a> {
    lattice: &'a Lattice,
    /// The halo positions that a cell's position is copied to.
    images: HashMap<usize, Vec<usize>>,
    /// A bit for each thread that loaded, and one for each that stored.
    users: Vec<[(u128, u128); 3]>,
}

impl<'a> Ledger<'a> {
    fn new(lattice: &'a Lattice) -> Self {
        let layout = &lattice.layout;
        let mut images = HashMap::<usize, Vec<usize>>::new();
        layout.for_each_halo(&lattice.spec.model, 0..layout.positions, 0..layout.slots(), |image, site| {
            if let Site::Cell(cell) = site {
                images.entry(layout.position(layout.slot(cell))).or_default().push(image);
            }
        });
        Self { lattice, images, users: vec![Default::default(); layout.positions] }
    }

    /// The position of the group's first cell, and its cells.
    fn group(&self, row: usize, group: usize) -> (usize, usize) {
        let layout = &self.lattice.layout;
        let column = group * GROUP * LANES;
        (layout.position(row * layout.row_slots + column), (layout.columns() - column).min(GROUP * LANES))
    }

    fn load(&mut self, thread: usize, (first, cells): (usize, usize), part: &Part, copy: usize) {
        let blocks = cells.div_ceil(LANES);
        let vectors = self.lattice.offsets[part.neighbors.clone()].iter().map(|&offset| (offset, blocks));
        let windows = part.windows.iter().map(|window| (window.offset, blocks + 2));
        let quads =
            part.runs.iter().flat_map(|run| [run.start / QUAD * QUAD, (run.end - 1).next_multiple_of(QUAD)]);
        let vectors = vectors.chain(quads.map(|offset| (offset, blocks)));
        let corner = first - self.lattice.layout.origin;
        for (offset, blocks) in vectors.chain(windows).chain([(self.lattice.layout.origin, blocks)]) {
            for users in &mut self.users[corner + offset..][..blocks * LANES] {
                users[copy].0 |= 1 << (thread % 128);
            }
        }
    }

    fn step(&mut self, thread: usize, row: usize, group: usize, step: usize) {
        let lattice = self.lattice;
        let [previous, current, next] = lattice.record.rotation(step);
        let (first, cells) = self.group(row, group);
        for part in &lattice.parts {
            self.load(thread, (first, cells), part, previous);
            self.load(thread, (first, cells), part, current);
        }
        for position in first..first + cells {
            for &stored in self.images.get(&position).into_iter().flatten().chain([&position]) {
                self.users[stored][next].1 |= 1 << (thread % 128);
            }
        }
    }

    /// Whether a position was stored by one thread and touched by another. Starts afresh.
    fn had_race(&mut self) -> bool {
        let races = |&(loaded, stored): &(u128, u128)| stored != 0 && (loaded | stored).count_ones() > 1;
        let had_race = self.users.iter().flatten().any(races);
        self.users.fill(Default::default());
        had_race
    }
}

fn tiles_race(lattice: &Lattice, tile: usize, depth: usize, threads: usize) -> bool {
    let axes = schedule_axes(lattice);
    let schedule = Schedule::new(&axes, &vec![tile; axes.len()], depth, threads);
    let mut ledger = Ledger::new(lattice);
    let (last, wrapped) =
        (axes.len() - 1, |at: isize, extent: usize| at.rem_euclid(extent as isize) as usize);
    schedule.phases.iter().any(|zones| {
        for (thread, zone) in zones.iter().enumerate() {
            schedule.walk(zone, schedule.depth, |step, boxed: &[Range<isize>]| {
                for_each_place(boxed, |place| {
                    let row =
                        (0..last).fold(0, |row, a| row * axes[a].extent + wrapped(place[a], axes[a].extent));
                    ledger.step(thread, row, wrapped(place[last], axes[last].extent), step);
                });
            });
        }
        ledger.had_race()
    })
}

fn zigzag_races(lattice: &Lattice, bands: usize) -> bool {
    let axes = schedule_axes(lattice);
    let mut ledger = Ledger::new(lattice);
    (0..2).any(|step| {
        for band in 0..bands {
            let rows = band_rows(axes[0].extent, bands, band);
            for (row, group) in
                rows.clone().flat_map(|row| (0..axes[1].extent).map(move |group| (row, group)))
            {
                ledger.step(band, row, group, step);
                if let Some(part) = head_start(&rows, axes[0].slope, step, row) {
                    let next = lattice.record.rotation(step)[2];
                    ledger.load(band, ledger.group(row, group), &lattice.parts[part], next);
                }
            }
        }
        ledger.had_race()
    })
}

fn lattice(case: &Case) -> Lattice {
    Lattice::new(&case.spec().unwrap(), Level::new()).unwrap()
}

#[test]
fn no_length_of_a_ring_lets_a_load_reach_another_threads_halo() {
    for radius in [1, 3, 20] {
        for cells in 1024..1024 + GROUP * LANES {
            let ring = lattice(&Case::new(&[cells], &[radius]).with(&[Boundary::Periodic], &["sigmoid"]));
            assert!(!tiles_race(&ring, 2, 3, 2), "{cells} cells at radius {radius}");
        }
    }
}

#[test]
fn strips_never_race() {
    for boundary in [Boundary::Fixed(0.0), Boundary::Periodic, Boundary::Reflect] {
        for (columns, radius) in [(1024, 1), (1032, 3), (1080, 9)] {
            let spec = Case::new(&[3, columns], &[1, radius]).with(&[boundary], &["sigmoid"]).spec().unwrap();
            for level in super::levels() {
                assert!(!tiles_race(&Lattice::new(&spec, level).unwrap(), 2, 3, 6), "{columns}, {boundary}");
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn tiles_never_race(
        shape in (1..14usize, 1..900usize),
        radius in (0..3usize, 0..70usize),
        boundary in [any_boundary(), any_boundary()],
        (is_diamond, learns) in any::<(bool, bool)>(),
        (tile, depth, threads) in (1..6usize, 1..5usize, 2..7usize),
    ) {
        let mut case = Case::new(&[shape.0, shape.1], &[radius.0, radius.1]).with(&boundary, &["sigmoid"]);
        case.learner = case.learner.filter(|_| learns);
        if is_diamond {
            case.neighborhood = Neighborhood::VonNeumann;
        }
        prop_assert!(!tiles_race(&lattice(&case), tile, depth, threads));
    }

    #[test]
    fn a_zigzag_never_races(
        shape in (1..30usize, 100..200usize),
        radius in (2..5usize, 10..20usize),
        boundary in [any_boundary(), any_boundary()],
        bands in 2..5usize,
    ) {
        let lattice = lattice(&Case::new(&[shape.0, shape.1], &[radius.0, radius.1]).with(&boundary, &["sigmoid"]));
        prop_assert!(lattice.can_zigzag && !zigzag_races(&lattice, bands));
    }
}
