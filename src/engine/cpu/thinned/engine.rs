//! The arrays of a memory that has lost weights, and the order of a step.

use std::{ops::Range, sync::Arc};

use caw_base::{cancel::Cancel, data::Source, error::Result};
use fearless_simd::{Level, dispatch, prelude::*};
use rayon::prelude::*;

use super::{
    blocks::Blocks,
    losses,
    sums::{self, Entries, PATTERNS_A_PASS, Sums},
};
use crate::{
    engine::{
        Backend, Engine, Mode, Placement, Profile, Queue, Session, Spec, Stats, Stop, copy_plane,
        cpu::{
            describe,
            math::{self, Aligned, LANES},
        },
        in_strides,
    },
    model::{
        Model, Plane,
        memory::{STEEPNESS, SignedTerms, Window},
    },
};

/// The fewest neighbours of blocks that are worth handing to a thread.
const LEAST_SHARE: usize = 1 << 14;

pub struct Thinned {
    spec: Spec,
    blocks: Blocks,
    terms: Arc<SignedTerms>,
    kept: Vec<u16>,
    entries: Vec<Vec<Entries>>,
    state: Vec<f32>,
    level: Level,
    threads: usize,
}

impl Thinned {
    pub fn bytes_needed(model: &Model) -> u128 {
        let blocks = Blocks::new(Window::of(model));
        let of_a_place = 4 + size_of::<Entries>() * model.factors().rank.div_ceil(PATTERNS_A_PASS);
        blocks.count() as u128 * (2 * blocks.runs() * blocks.run + 12 * LANES) as u128
            + (blocks.lines() * blocks.padded_cells) as u128 * of_a_place as u128
    }

    /// A weight is lost if its lot is below the share. It works in the caller's rayon pool.
    pub fn new(
        spec: Spec,
        terms: &Arc<SignedTerms>,
        lots: &Source,
        share: f64,
        session: &Session,
    ) -> Result<Self> {
        let blocks = Blocks::new(Window::of(&spec.model));
        let level = session.compute.simd.level()?;
        let (kept, entries) = rayon::join(
            || losses::kept(&blocks, lots, share, &session.cancel),
            || sums::entries(&blocks, terms),
        );
        let state = vec![0.0; spec.model.cells()];
        Ok(Self {
            spec,
            blocks,
            terms: terms.clone(),
            kept: kept?,
            entries,
            state,
            level,
            threads: session.threads(),
        })
    }

    fn one_step(&mut self, mode: Mode) -> Stats {
        let Self { blocks, terms, entries, level, .. } = &*self;
        let mut states = Vec::with_capacity(blocks.lines() * blocks.padded_cells);
        blocks.padded().for_each(|cells| states.extend_from_slice(&self.state[cells]));
        let sums = Sums { blocks, terms, entries, states: &states };
        let step = |(block, kept)| {
            Aligned(
                dispatch!(*level, simd => math::tanh(simd, sums.of(simd, block, kept) * STEEPNESS).to_array()),
            )
        };
        let neighbors = blocks.runs() * blocks.run;
        let each = self.kept.par_chunks(neighbors).enumerate().with_min_len(LEAST_SHARE.div_ceil(neighbors));
        let stepped: Vec<Aligned> = each.map(step).collect();
        let mut next = Vec::with_capacity(self.state.len());
        for (block, states) in stepped.iter().enumerate() {
            next.extend_from_slice(&states.0[..blocks.cells_of(block).len()]);
        }
        let mut greatest =
            next.iter().zip(&self.state).map(|(new, old)| (new - old).abs()).fold(0.0, f32::max);
        if let Some(disturbance) = mode.disturbance() {
            let lots = disturbance.lots(&self.spec);
            greatest =
                greatest.max(lots.disturb_in_order(*level, &self.state, &mut next, 0..self.state.len()));
        }
        self.state = next;
        Stats { greatest: greatest.into(), ..Stats::EMPTY }
    }
}

/// It holds a whole lattice, is always frozen, and has no fixed boundary.
impl Engine for Thinned {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, describe(self.level, self.threads), "thinned-memory")
    }

    fn profile(&self) -> Profile {
        let stride = ((1 << 26) / (self.kept.len() * self.entries.len())).clamp(1, 1024);
        Profile {
            held_bytes: Self::bytes_needed(&self.spec.model),
            reads_alone: true,
            ..Profile::new(&self.spec, stride)
        }
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        assert!(plane == Plane::State, "the terms are the memory's");
        self.state[first..][..values.len()].copy_from_slice(values);
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        match plane {
            Plane::State => out.copy_from_slice(&self.state[first..][..out.len()]),
            _ => self.terms.read(plane, first, out),
        }
        Ok(())
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        copy_plane(self, plane, source, cancel)
    }

    fn adopt(&mut self, terms: &Arc<SignedTerms>) -> bool {
        Arc::ptr_eq(terms, &self.terms)
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        in_strides(mode, steps, stop, self.profile().stride, |mode, steps| {
            Ok((0..steps).map(|step| self.one_step(mode.after(step))).collect())
        })
    }

    fn override_boundary(&mut self, _value: Option<f64>) -> Result<()> {
        Ok(())
    }

    fn count_rows(&mut self, rows: Range<usize>) {
        assert!(rows.len() == self.spec.model.shape[0], "it is never a slab");
    }

    fn make_room(&mut self, steps: usize) -> Result<usize> {
        Ok(steps)
    }

    fn vacate_device(&mut self) -> Result<()> {
        Ok(())
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    fn queue(&mut self) -> Option<&mut dyn Queue> {
        None
    }
}
