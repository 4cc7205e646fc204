//! The lattice's buffers on the device, and the stages that every kernel shares.

use std::{ops::Range, sync::Arc};

use wgpu::Buffer;

use super::{
    abi,
    commands::{
        Access::{Read, Uniform, Write},
        Commands, Dispatch, Shader,
    },
    device::Device,
    halo::Halo,
    plan::{Bank, Plan, Shard},
    source,
};
use crate::model::Plane;

pub struct Lattice {
    pub plan: Plan,
    pub shards: Vec<ShardBuffers>,
    pub halo: Halo,
    /// An [`abi::Run`].
    pub run: Buffer,
    /// An [`abi::Control`].
    pub control: Buffer,
    /// The neighbours' offsets, and after them any shared weights.
    pub table: Buffer,
    reduce: Arc<Shader>,
}

pub struct ShardBuffers {
    pub uniform: Buffer,
    /// One, or two where passes read one and write the other.
    pub records: Vec<Buffer>,
    /// Its bank's.
    pub states: Vec<Buffer>,
    pub partials: Buffer,
}

/// How the buffers stand once the commands recorded so far have run.
#[derive(Clone, Copy, Debug)]
pub struct Cursor {
    /// How often the states have rotated, which says which is the current one.
    pub turn: usize,
    /// Which copy of the records is the current one.
    pub side: usize,
    pub stale_halo: bool,
    /// Some correction may still wait in the records.
    pub unsettled: bool,
}

impl Cursor {
    pub const START: Self = Self { turn: 0, side: 0, stale_halo: true, unsettled: false };

    /// Notes that every shard has written its next state.
    pub fn rotate(&mut self) {
        self.turn += 1;
        self.stale_halo = true;
    }
}

/// The buffers that hold a plane. It may lie between others, position by position.
pub struct Lane<'a> {
    /// One for each shard.
    pub buffers: Vec<&'a Buffer>,
    /// The values of a position that lie side by side.
    pub spacing: usize,
    /// Which of them is the plane's. With a spacing of 1, it counts whole planes as long as the shard's window.
    pub index: usize,
}

impl ShardBuffers {
    fn new(device: &Device, plan: &Plan, shard: &Shard, states: &[Buffer]) -> Self {
        let uniform = abi::Shard {
            first_slot: shard.slots.start as u32,
            slots: shard.slots.len() as u32,
            window: shard.window.start as u32,
            positions: shard.window.len() as u32,
            is_last: (shard.slots.end == plan.layout.slots()).into(),
            padding: [0; 3],
        };
        Self {
            uniform: device.uniform("shard", uniform),
            records: vec![device.storage("records", plan.record_words(shard))],
            states: states.to_vec(),
            partials: device.storage("partial tallies", plan.partial_words(shard)),
        }
    }
}

fn states_of(bank: &Bank, copies: usize, device: &Device) -> Vec<Buffer> {
    (0..copies).map(|_| device.storage("states", bank.window.len())).collect()
}

impl Lattice {
    pub fn new(device: &Device, plan: Plan) -> Self {
        let mut shards = Vec::new();
        let mut states_of_banks = Vec::new();
        for bank in &plan.banks {
            let states = states_of(bank, plan.record.state_copies(), device);
            for shard in &plan.shards[bank.shards.clone()] {
                shards.push(ShardBuffers::new(device, &plan, shard, &states));
            }
            states_of_banks.push(states);
        }
        let model = &plan.spec.model;
        let mut table: Vec<u32> =
            plan.layout.offsets(model).into_iter().map(|offset| offset as u32).collect();
        if model.form().is_shared() {
            table.resize(2 * table.len(), 0);
        }
        Self {
            halo: Halo::new(device, &plan, states_of_banks),
            run: device.uniform("run", abi::Run::default()),
            control: device.storage("control", size_of::<abi::Control>() / 4),
            table: device.table("neighbours", &table),
            reduce: Shader::new("reduce", source::reduce(&plan), &[Uniform, Uniform, Read, Write]),
            shards,
            plan,
        }
    }

    pub fn shaders(&self) -> impl Iterator<Item = Arc<Shader>> {
        self.halo.shaders().chain([self.reduce.clone()])
    }

    /// Which copy of the states is the current one after so many turns.
    pub fn copy_at(&self, turn: usize) -> usize {
        turn % self.shards[0].states.len()
    }

    /// A shard's previous, current and next state.
    pub fn states(&self, shard: usize, cursor: &Cursor) -> [&Buffer; 3] {
        // Only a waiting correction reads the previous state.
        let previous = self.state_before(shard, cursor, self.plan.record.pending.is_some().into());
        let next = &self.shards[shard].states[self.copy_at(cursor.turn + 1)];
        [previous, self.state_before(shard, cursor, 0), next]
    }

    /// A shard's state so many steps before the current one.
    pub fn state_before(&self, shard: usize, cursor: &Cursor, steps: usize) -> &Buffer {
        let states = &self.shards[shard].states;
        &states[self.copy_at(cursor.turn + states.len() - steps)]
    }

    /// Where the state, or a field of the records, lies.
    pub fn lane(&self, plane: Plane, cursor: &Cursor) -> Lane<'_> {
        let buffers = self.shards.iter().map(|shard| match plane {
            Plane::State => &shard.states[self.copy_at(cursor.turn)],
            _ => &shard.records[cursor.side],
        });
        Lane { buffers: buffers.collect(), spacing: 1, index: 0 }
    }

    /// Allocates another copy of each shard's records, if they are ever written.
    pub fn second_records(&self, device: &Device) -> Vec<Buffer> {
        let written = if self.plan.spec.learner.is_some() { &self.plan.shards[..] } else { &[] };
        written.iter().map(|shard| device.storage("second records", self.plan.record_words(shard))).collect()
    }

    pub fn keep_second_records(&mut self, records: Vec<Buffer>) {
        for (shard, second) in self.shards.iter_mut().zip(records) {
            shard.records.push(second);
        }
    }

    /// Allocates so many more states for each bank.
    pub fn older_states(&self, device: &Device, count: usize) -> Vec<Vec<Buffer>> {
        self.plan.banks.iter().map(|bank| states_of(bank, count, device)).collect()
    }

    /// They join the rotation, so the lattice must be cleared before it is used.
    pub fn keep_older_states(&mut self, older: Vec<Vec<Buffer>>) {
        for (bank, older) in self.plan.banks.iter().zip(older) {
            self.shards[bank.shards.clone()].iter_mut().for_each(|shard| shard.states.extend(older.clone()));
        }
        self.rebind_halo();
    }

    pub fn drop_second_records(&mut self) {
        self.shards.iter_mut().for_each(|shard| shard.records.truncate(1));
    }

    pub fn drop_older_states(&mut self) {
        self.shards.iter_mut().for_each(|shard| shard.states.truncate(self.plan.record.state_copies()));
        self.rebind_halo();
    }

    fn rebind_halo(&mut self) {
        let states = |bank: &Bank| self.shards[bank.shards.start].states.clone();
        self.halo.bind(self.plan.banks.iter().map(states).collect());
    }

    /// Zeroes everything within the boundary.
    pub fn record_clearing(&self, commands: &mut Commands) {
        let states = self.plan.banks.iter().flat_map(|bank| &self.shards[bank.shards.start].states);
        let records = self.shards.iter().flat_map(|shard| &shard.records);
        states.chain(records).for_each(|buffer| commands.clear(buffer));
        self.halo.record_fill(commands);
    }

    /// Brings the current state's halo up to date.
    pub fn record_halo(&self, cursor: &Cursor, commands: &mut Commands) {
        if cursor.stale_halo {
            self.halo.record_copies(self.copy_at(cursor.turn), commands);
        }
    }

    /// Ends a round, which left these `partials` for each shard.
    pub fn record_reduction<'a>(
        &self,
        steps: Range<usize>,
        partials: impl Iterator<Item = &'a Buffer>,
        commands: &mut Commands,
    ) {
        for (shard, partials) in self.shards.iter().zip(partials) {
            let buffers = [&self.run, &shard.uniform, partials, &self.control];
            commands.dispatch(Dispatch::new(&self.reduce, &buffers, steps.len()).during(steps.clone()));
        }
    }

    /// Where kernels that take one step a dispatch leave their tallies.
    pub fn partials(&self) -> impl Iterator<Item = &Buffer> {
        self.shards.iter().map(|shard| &shard.partials)
    }
}
