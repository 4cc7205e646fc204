//! The projection rule at one radius. Each thread slides its window down a band of rows.

use std::ops::Range;

use caw_base::{
    error::{Result, message, setting},
    ranges::pieces,
    room::ensure_room,
};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::{
    distances::Distances,
    equations::{Equations, Room},
};
use crate::{
    automaton::{Observer, Progress},
    engine::Session,
    model::memory::{GROUP, Gains, SignedTerms, Window},
};

/// The multiply-adds that a thread does between looks at the token.
const TURN: usize = 1 << 30;

/// The gains at one radius.
pub struct Projection {
    pub radius: usize,
    pub gains: Gains,
    /// For each pattern, the least sum of any cell there, times the sign that it should get.
    pub margins: Vec<f32>,
    /// The least distance of a pattern from any cell's threshold, in units of that cell's weights (Gardner's stability).
    pub stability: f32,
}

struct Band<'a> {
    /// Those that are left.
    rows: Range<usize>,
    /// The distances of each pixel in a row, summed over the rows of its window. Empty before the first row.
    sums: Vec<i32>,
    equations: Equations<'a>,
    room: Room<'a>,
}

impl Band<'_> {
    fn advance(&mut self, count: usize, window: &Window, distances: &Distances, level: Level) {
        let Self { rows, sums, equations, room } = self;
        let first_pixel_at = |place: usize| window.wrapped(0, place) * window.row_pixels();
        let side = window.sides[0];
        let mut solved = rows.start * window.row_pixels();
        let mut solve = |equations: &mut Equations<'_>| {
            solved += dispatch!(level, simd => equations.solve(simd, solved, room));
        };
        for row in rows.take(count) {
            if sums.is_empty() {
                sums.resize(window.row_pixels() * distances.len(), 0);
                for place in row..row + side {
                    dispatch!(level, _ => distances.add_to::<1>(first_pixel_at(place), sums));
                }
            } else if side < window.extents[0] {
                dispatch!(level, _ => distances.add_to::<1>(first_pixel_at(row + side - 1), sums));
                dispatch!(level, _ => distances.add_to::<-1>(first_pixel_at(row - 1), sums));
            }
            window.visit_sums(1, sums, &mut |sums| {
                if equations.push(sums) {
                    solve(equations);
                }
            });
        }
        solve(equations);
    }
}

impl Projection {
    pub fn new(
        radius: usize,
        window: Window,
        distances: &Distances,
        is_cycle: bool,
        session: &Session,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let (rank, rows) = (distances.rank, window.extents[0]);
        let cells = window.pixels() * window.planes;
        let threads = session.threads().min(rows);
        let of_thread = Equations::bytes_needed(distances, window.planes)
            + 8 * window.row_pixels() as u128 * distances.len() as u128;
        ensure_room(
            SignedTerms::bytes_needed(cells, rank) + threads as u128 * of_thread,
            "this memory",
            message!(["use fewer or smaller patterns, or fewer ", setting("bits")]),
        )?;
        let mut gains = Gains::zeroed(cells, rank);
        let mut room = Room { counts: &mut gains.counts, scales: &mut gains.scales };
        let band = |rows: Range<usize>| Band {
            room: room.split_off(rows.len() * window.row_pixels() * window.planes, rank),
            equations: Equations::new(distances, &window, is_cycle),
            sums: Vec::new(),
            rows,
        };
        let mut bands: Vec<Band<'_>> = pieces(0..rows, rows.div_ceil(threads)).map(band).collect();
        let level = session.compute.simd.level()?;
        let row_work = window.row_pixels().saturating_mul(rank * rank * (rank / 6 + window.planes + 32));
        let rows_a_turn = (TURN / row_work).max(GROUP.div_ceil(window.row_pixels()));
        while let left @ 1.. = bands.iter().map(|band| band.rows.len()).sum::<usize>() {
            observer.progress(Progress::new("storing", rows - left, rows));
            session.cancel.check()?;
            bands.par_iter_mut().for_each(|band| band.advance(rows_a_turn, &window, distances, level));
        }
        observer.progress(Progress::new("storing", rows, rows));
        let least = |of: &dyn Fn(&Equations<'_>) -> f32| {
            bands.iter().map(|band| of(&band.equations)).fold(f32::MAX, f32::min)
        };
        let margins = (0..rank).map(|pattern| least(&|equations| equations.margin(pattern))).collect();
        let stability = least(&|equations| equations.stability());
        Ok(Self { radius, gains, margins, stability })
    }
}
