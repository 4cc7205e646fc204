//! Steps factored weights, takes their terms in from the host, and gives them room to grow.

use std::{collections::BTreeSet, sync::Arc};

use caw_base::error::Result;

use super::{source, sums::Sums, terms::Terms};
use crate::{
    engine::gpu::{
        abi,
        commands::{Commands, Shader},
        device::Device,
        grouping::Grouping,
        kernel::{Kernel, MayGrow, Round},
        lattice::{Cursor, Lane, Lattice},
        passes::Capacity,
        plan::Plan,
        stepper::Stepper,
        task::Task,
        walk::Variant,
    },
    model::{Factors, Plane},
};

pub struct Factored {
    terms: Terms,
    sums: Sums,
    stepper: Stepper,
    /// The terms whose inputs were written since their halo was.
    unpadded: BTreeSet<usize>,
}

impl Factored {
    pub fn new(device: &Device, plan: &Plan, grouping: &Grouping, capacity: Capacity) -> Self {
        Self {
            terms: Terms::new(device, plan, grouping),
            sums: Sums::new(device, plan, grouping, capacity),
            stepper: Stepper::new(plan, Variant::candidates(plan)[0], |_| source::advance(plan, grouping)),
            unpadded: BTreeSet::new(),
        }
    }

    /// A term's inputs visit a spare state, whose halo the lattice knows how to fill.
    fn record_padding(&self, lattice: &Lattice, spare: usize, term: usize, commands: &mut Commands) {
        let on_every_shard = |shader| -> Commands {
            (0..lattice.shards.len())
                .map(|shard| self.terms.dispatch(shader, lattice, shard, spare, term))
                .collect()
        };
        commands.write(&lattice.run, &[abi::Run { rank: term as u32, frozen: 1, ..Default::default() }]);
        commands.append(on_every_shard(&self.terms.take_out));
        lattice.halo.record_copies(spare, commands);
        commands.append(on_every_shard(&self.terms.put_back));
    }
}

impl Kernel for Factored {
    fn name(&self) -> &'static str {
        "factored"
    }

    fn shaders(&self, task: Task) -> Vec<Arc<Shader>> {
        self.sums
            .shaders()
            .into_iter()
            .chain([self.terms.append.clone(), self.stepper.shader(task)])
            .collect()
    }

    fn round(&self, lattice: &Lattice, cursor: &mut Cursor, Round { task, steps, rank }: Round) -> Commands {
        let learns = task == Task::Learn;
        let needs_lambda = learns && self.terms.grouping.needs_lambda;
        let mut commands = Commands::default();
        for step in steps.clone() {
            let rank = if learns { rank + step } else { rank };
            let copy = lattice.copy_at(cursor.turn);
            lattice.record_halo(cursor, &mut commands);
            for shard in 0..lattice.shards.len() {
                let slot_bytes = |words: usize| (4 * words * lattice.plan.shards[shard].slots.len()) as u64;
                commands.append(self.sums.commands(
                    &self.terms,
                    lattice,
                    shard,
                    copy,
                    rank + usize::from(needs_lambda),
                ));
                let stepping = self.stepper.dispatch(lattice, cursor, task, shard, &self.sums.buffer);
                // It reads the sums and the record, and writes the state. It also writes the gain, or reads the old state.
                let words = self.terms.grouping.sum_words() + lattice.plan.record.len + 1;
                commands.dispatch(stepping.during(step..step + 1).moving(slot_bytes(words)));
                if learns {
                    let appending = self.terms.dispatch(&self.terms.append, lattice, shard, copy, rank);
                    commands.dispatch(appending.moving(slot_bytes(4)));
                }
            }
            cursor.rotate();
        }
        lattice.record_reduction(steps, lattice.partials(), &mut commands);
        commands
    }

    /// The shaders find the rank from the steps that have been reduced.
    fn longest_round(&self) -> usize {
        1
    }

    fn lane<'a>(&'a self, lattice: &'a Lattice, cursor: &Cursor, plane: Plane) -> Lane<'a> {
        self.terms.lane(plane).unwrap_or_else(|| lattice.lane(plane, cursor))
    }

    fn note_write(&mut self, plane: Plane) {
        if let Plane::Inputs(term) = plane {
            self.unpadded.insert(term);
        }
    }

    fn preparation(
        &mut self,
        lattice: &Lattice,
        cursor: &Cursor,
        factors: Factors,
        outside: Option<f64>,
    ) -> Commands {
        let spare = lattice.copy_at(cursor.turn + 1);
        let mut commands = Commands::default();
        for term in std::mem::take(&mut self.unpadded) {
            let boundary = factors.boundary_of(term);
            if boundary != outside {
                lattice.halo.record_override(&lattice.plan, boundary, &mut commands);
            }
            self.record_padding(lattice, spare, term, &mut commands);
            if boundary != outside {
                lattice.halo.record_override(&lattice.plan, outside, &mut commands);
            }
        }
        commands
    }

    fn capacity(&self) -> usize {
        self.terms.capacity()
    }

    fn reserve(
        &mut self,
        count: usize,
        device: &Device,
        lattice: &Lattice,
        may_grow: MayGrow<'_>,
    ) -> Result<()> {
        let (terms, plan) = (&mut self.terms, &lattice.plan);
        let group_bytes = terms.grouping.group_bytes(&plan.window_lengths());
        let other_bytes = plan.bytes() - terms.grouping.groups_for(&plan.spec) as u128 * group_bytes;
        while terms.capacity() < count
            && may_grow(other_bytes + terms.groups.len() as u128 * group_bytes, group_bytes)
        {
            match device.try_allocating(plan.spare_bytes(), || terms.next_group(device, plan))? {
                Some(group) => terms.groups.push(group),
                None => break,
            }
        }
        Ok(())
    }

    fn shrink_to(&mut self, capacity: usize) {
        while self.terms.capacity() > capacity {
            self.terms.groups.pop();
        }
    }
}
