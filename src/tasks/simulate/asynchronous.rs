//! Hopfield's own recall, in which one cell changes at a time. Each change lowers the energy, so it always settles.

use std::{ops::Range, sync::Arc};

use caw_base::{
    cancel::Cancel,
    data::{Array, Source},
    error::{Result, require, setting},
};
use rand::{SeedableRng, rngs::Xoshiro256PlusPlus, seq::SliceRandom};

use crate::{
    engine::{
        Backend, Engine, Mode, Opened, Placement, Profile, Queue, Session, Spec, Stats, Stop, copy_plane,
        in_strides,
    },
    model::{Plane, memory::SignedTerms},
    rule::Rule,
};

/// A step visits every cell once, in a random order.
struct Asynchronous {
    spec: Spec,
    weights: Source,
    patterns: Array,
    state: Vec<f32>,
    random: Xoshiro256PlusPlus,
}

pub fn open(rule: &Rule, patterns: &Array, session: &Session) -> Result<Opened> {
    require!(
        session.compute.backend != Backend::Gpu,
        [
            setting("asynchronous"),
            " changes one cell at a time, which only the CPU does; drop ",
            setting("backend").set_to("gpu")
        ]
    );
    let engine = Asynchronous {
        spec: rule.spec(None),
        weights: rule.sources[&Plane::Weights].clone(),
        patterns: patterns.clone(),
        state: rule.state()?.into_values(),
        random: Xoshiro256PlusPlus::seed_from_u64(rule.notes.seed),
    };
    Ok(Opened { engine: Box::new(engine), reason: "cells change one at a time".to_owned() })
}

impl Asynchronous {
    /// Hebbian weights are a sum over the patterns, so a cell's field follows from the state's overlaps with them.
    fn sweep(&mut self) -> Stats {
        let patterns: Vec<&[f32]> = self.patterns.values().chunks(self.state.len()).collect();
        let overlap = |pattern: &&[f32]| pattern.iter().zip(&self.state).map(|(a, b)| f64::from(a * b)).sum();
        let mut overlaps: Vec<f64> = patterns.iter().map(overlap).collect();
        let mut order: Vec<usize> = (0..self.state.len()).collect();
        order.shuffle(&mut self.random);
        let mut stats = Stats { greatest: 0.0, ..Stats::EMPTY };
        for cell in order {
            let own = f64::from(self.state[cell]);
            let terms = patterns
                .iter()
                .zip(&overlaps)
                .map(|(pattern, overlap)| f64::from(pattern[cell]) * overlap - own);
            let next = if terms.sum::<f64>() >= 0.0 { 1.0 } else { -1.0 };
            let change = next - own;
            overlaps
                .iter_mut()
                .zip(&patterns)
                .for_each(|(overlap, pattern)| *overlap += change * f64::from(pattern[cell]));
            self.state[cell] = next as f32;
            stats.error += change * change / 2.0;
            stats.greatest = stats.greatest.max(change.abs());
        }
        stats
    }
}

impl Engine for Asynchronous {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn placement(&self) -> Placement {
        Placement::new(Backend::Cpu, "one thread".to_owned(), "asynchronous")
    }

    fn profile(&self) -> Profile {
        Profile::new(self.spec(), 1)
    }

    fn write(&mut self, plane: Plane, first: usize, values: &[f32]) -> Result<()> {
        require!(
            plane == Plane::State,
            "a Hopfield network's weights follow from its patterns; change those"
        );
        self.state[first..][..values.len()].copy_from_slice(values);
        Ok(())
    }

    fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) -> Result<()> {
        if plane == Plane::Weights {
            return self.weights.fill(first * self.state.len(), out);
        }
        out.copy_from_slice(&self.state[first..][..out.len()]);
        Ok(())
    }

    fn load_unless(&mut self, plane: Plane, source: &Source, cancel: &Cancel) -> Result<()> {
        copy_plane(self, plane, source, cancel)
    }

    fn adopt(&mut self, _terms: &Arc<SignedTerms>) -> bool {
        false
    }

    fn advance(&mut self, mode: Mode, steps: usize, stop: &Stop) -> Result<Vec<Stats>> {
        in_strides(mode, steps, stop, self.profile().stride, |_, steps| {
            Ok((0..steps).map(|_| self.sweep()).collect())
        })
    }

    /// Every cell has every other for a neighbour, so there is no boundary.
    fn override_boundary(&mut self, _value: Option<f64>) -> Result<()> {
        Ok(())
    }

    /// It never spans ranks.
    fn count_rows(&mut self, _rows: Range<usize>) {}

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
