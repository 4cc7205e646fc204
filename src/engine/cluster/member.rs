//! One rank's slab, and its share of each command.

use std::{collections::BTreeSet, ops::Range};

use caw_base::{
    cancel::Cancel,
    data::Source,
    error::{Error, ErrorKind, Result, bad_input, message},
    ranges::{chunks, overlap},
    room::{self, Room, Sharing},
};
use mpi::traits::{Source as _, *};

use super::{
    command::Command,
    partition::{Delivery, Partition},
    world::{abort, world},
};
use crate::{
    engine::{
        Backend, Engine, Mode, Placement, Session, Spec, Stats, copy_in,
        demand::Demand,
        select::{Seat, open_here},
        slab::window_spec,
    },
    model::{Plane, WeightForm},
};

pub struct Member {
    spec: Spec,
    session: Session,
    rank: usize,
    partition: Partition,
    deliveries: Vec<Delivery>,
    /// `None` for a rank without rows.
    engine: Option<Box<dyn Engine>>,
    /// Planes whose ghosts differ from their originals.
    stale: BTreeSet<Plane>,
    /// Steps for which the own rows stay exact without an exchange.
    fresh: usize,
    /// The steps for which every rank last made room.
    pub room: usize,
    /// Why its back end was taken.
    pub reason: String,
}

/// Gives every rank the error of the first rank that has one.
fn agree<T>(own: Result<T>) -> Result<T> {
    let (rank, mut culprit) = (world().rank(), 0);
    world().all_reduce_into(
        &if own.is_err() { rank } else { i32::MAX },
        &mut culprit,
        mpi::collective::SystemOperation::min(),
    );
    match (culprit, own) {
        (i32::MAX, own) => own,
        (0, Err(error)) if rank == 0 => Err(error),
        (_, _) if rank == 0 => {
            let (message, status) = world().process_at_rank(culprit).receive_vec::<u8>();
            let kind = if status.tag() == 0 { ErrorKind::Input } else { ErrorKind::Failed };
            Err(Error::new(kind, message!("rank {culprit}: {}", String::from_utf8_lossy(&message))))
        }
        (_, Err(error)) if rank == culprit => {
            world()
                .process_at_rank(0)
                .send_with_tag(error.to_string().as_bytes(), (error.kind() != ErrorKind::Input).into());
            Err(error)
        }
        _ => Err(bad_input!("rank {culprit} could not start; see its message")),
    }
}

/// Divides a machine's memory among its ranks by the rows that each holds.
fn take_seat(own_rows: usize) -> Seat {
    let machine = world().split_shared(0);
    let available = room::available();
    // No rank gets past this sum, and allocates, before all have measured.
    let mut all_rows = 0;
    machine.all_reduce_into(&own_rows, &mut all_rows, mpi::collective::SystemOperation::sum());
    let room = Room::shared(Sharing { available, ranks: machine.size() as usize, own_rows, all_rows });
    Seat { local_rank: machine.rank() as usize, room }
}

impl Member {
    /// If one rank fails, all do.
    pub fn open(job: Result<(Spec, Session)>, demand: Demand) -> Result<Self> {
        let (spec, session) = agree(job)?;
        let rank = world().rank() as usize;
        let partition = Partition::new(&spec.model, world().size() as usize);
        let slab = partition.slabs[rank].clone();
        let rows = if slab.own.is_empty() { 0 } else { slab.window.len() };
        let seat = take_seat(rows);
        let window = Spec { first_row: slab.window.start, ..window_spec(&spec, rows) };
        let open = || session.run(|| open_here(&window, demand, &session, seat));
        let opened = agree((rows > 0).then(open).transpose())?;
        let (mut engine, reason) = opened.map(|opened| (opened.engine, opened.reason)).unzip();
        engine.iter_mut().for_each(|engine| engine.count_rows(slab.in_window(slab.own.clone())));
        Ok(Self {
            deliveries: partition.deliveries(rank),
            reason: reason.unwrap_or_default(),
            stale: BTreeSet::new(),
            fresh: 0,
            room: 0,
            spec,
            rank,
            partition,
            engine,
            session,
        })
    }

    pub fn session(&self) -> Session {
        self.session.clone()
    }

    pub fn weights(&self) -> WeightForm {
        self.engine.as_ref().map_or(self.spec.model.weights, |engine| engine.spec().model.weights)
    }

    pub fn placement(&self) -> Placement {
        let own = self
            .engine
            .as_ref()
            .map_or(Placement::new(Backend::Cpu, String::new(), ""), |engine| engine.placement());
        Placement { ranks: self.partition.slabs.len(), ..own }
    }

    pub fn stride(&self) -> usize {
        self.engine.as_ref().map_or(1, |engine| engine.profile().stride)
    }

    /// `values`, `out` and the result matter on rank 0 alone.
    pub fn execute(&mut self, command: &Command, values: &[f32], out: &mut [f32]) -> Vec<Stats> {
        self.try_execute(command, values, out).unwrap_or_else(|error| abort(&error))
    }

    fn on_engine(&mut self, work: impl FnOnce(&mut dyn Engine) -> Result<()>) -> Result<()> {
        self.engine.as_mut().map_or(Ok(()), |engine| work(engine.as_mut()))
    }

    fn try_execute(&mut self, command: &Command, values: &[f32], out: &mut [f32]) -> Result<Vec<Stats>> {
        if let Command::Load(plane, _) | Command::Write(plane, _) = *command {
            self.stale.extend(Some(plane).filter(|&plane| !self.spec.is_shared(plane)));
            self.fresh = 0;
        }
        let own = self.partition.own_cells(self.rank);
        match *command {
            Command::Load(plane, recipe) => {
                let to = self.partition.local(self.rank, own.start);
                self.on_engine(|engine| match recipe.source() {
                    constant @ Source::Constant(_) => engine.load(plane, &constant),
                    random => copy_in(engine, plane, own, &random, to),
                })?;
            }
            Command::Write(plane, _) if self.spec.is_shared(plane) => {
                let mut weights = values.to_vec();
                weights.resize(self.spec.width(plane), 0.0);
                world().process_at_rank(0).broadcast_into(&mut weights[..]);
                self.on_engine(|engine| engine.write(plane, 0, &weights))?;
            }
            Command::Read(plane, _) if self.spec.is_shared(plane) && self.rank == 0 => {
                self.on_engine(|engine| engine.read(plane, 0, out))?
            }
            Command::Write(plane, ref cells) => self.scatter(plane, cells, values)?,
            Command::Read(plane, ref cells) if !self.spec.is_shared(plane) => {
                self.gather(plane, cells, out)?
            }
            Command::Step(mode, steps) => return self.step(mode, steps),
            Command::OverrideBoundary(value) => self.on_engine(|engine| engine.override_boundary(value))?,
            Command::CountRows(ref rows) => {
                let slab = &self.partition.slabs[self.rank];
                self.engine
                    .iter_mut()
                    .for_each(|engine| engine.count_rows(slab.in_window(overlap(&slab.own, rows))));
            }
            Command::MakeRoom(steps) => {
                let own = self.engine.as_mut().map_or(Ok(steps), |engine| engine.make_room(steps))?;
                world().all_reduce_into(&own, &mut self.room, mpi::collective::SystemOperation::min());
            }
            Command::VacateDevice => self.on_engine(|engine| engine.vacate_device())?,
            Command::Finish => {
                self.on_engine(|engine| engine.finish())?;
                world().barrier();
            }
            Command::Read(..) | Command::Open(..) | Command::Close | Command::Exit => {}
        }
        Ok(Vec::new())
    }

    /// Each owner of some of `cells`, with their first cell in its window and their place among the values.
    fn parts(&self, plane: Plane, cells: &Range<usize>) -> Vec<(i32, usize, Range<usize>)> {
        let (width, concerns) =
            (self.spec.width(plane), |(owner, _): &(usize, _)| self.rank == 0 || *owner == self.rank);
        let part = |(owner, part): (usize, Range<usize>)| {
            (
                owner as i32,
                self.partition.local(owner, part.start),
                (part.start - cells.start) * width..(part.end - cells.start) * width,
            )
        };
        self.partition.owners(cells.clone()).filter(concerns).map(part).collect()
    }

    fn scatter(&mut self, plane: Plane, cells: &Range<usize>, values: &[f32]) -> Result<()> {
        for (owner, at, span) in self.parts(plane, cells) {
            match (self.rank, owner) {
                (0, 0) => self.on_engine(|engine| engine.write(plane, at, &values[span]))?,
                (0, _) => world().process_at_rank(owner).send(&values[span]),
                _ => self.on_engine(|engine| {
                    engine.write(plane, at, &world().process_at_rank(0).receive_vec().0)
                })?,
            }
        }
        Ok(())
    }

    fn gather(&mut self, plane: Plane, cells: &Range<usize>, out: &mut [f32]) -> Result<()> {
        for (owner, at, span) in self.parts(plane, cells) {
            match (self.rank, owner) {
                (0, 0) => self.on_engine(|engine| engine.read(plane, at, &mut out[span]))?,
                (0, _) => _ = world().process_at_rank(owner).receive_into(&mut out[span]),
                _ => world().process_at_rank(0).send(&self.fetch(plane, at, span.len())?[..]),
            }
        }
        Ok(())
    }

    fn fetch(&mut self, plane: Plane, at: usize, count: usize) -> Result<Vec<f32>> {
        let mut values = vec![0.0; count];
        self.on_engine(|engine| engine.read(plane, at, &mut values)).map(|()| values)
    }

    /// Refreshes a plane's ghosts. Sends do not block, so no order of ranks can deadlock.
    fn exchange(&mut self, plane: Plane) -> Result<()> {
        let (width, mut outgoing, mut incoming) = (self.spec.width(plane), Vec::new(), Vec::new());
        for Delivery { from, to, cells, at } in &self.deliveries {
            for piece in chunks(cells.clone(), width) {
                outgoing.extend(
                    (*from == self.rank)
                        .then(|| (*to, self.partition.local(*from, piece.start), piece.len())),
                );
                incoming.extend((*to == self.rank).then(|| (*from, at + piece.start - cells.start)));
            }
        }
        let fetch = |(to, at, cells): (usize, usize, usize)| Ok((to, self.fetch(plane, at, cells * width)?));
        let (outgoing, world) = (outgoing.into_iter().map(fetch).collect::<Result<Vec<_>>>()?, world());
        mpi::request::scope(|scope| {
            let sends: Vec<_> = outgoing
                .iter()
                .map(|(to, values)| world.process_at_rank(*to as i32).immediate_send(scope, &values[..]))
                .collect();
            for (from, at) in incoming {
                let (values, _) = world.process_at_rank(from as i32).receive_vec();
                self.on_engine(|engine| engine.write(plane, at, &values))
                    .unwrap_or_else(|error| abort(&error));
            }
            sends.into_iter().for_each(|send| send.wait_without_status());
        });
        Ok(())
    }

    fn step(&mut self, mode: Mode, steps: usize) -> Result<Vec<Stats>> {
        let mut own = Vec::new();
        while own.len() < steps {
            if self.fresh == 0 {
                std::mem::take(&mut self.stale).into_iter().try_for_each(|plane| self.exchange(plane))?;
                self.fresh = self.partition.depth;
            }
            let count = self.fresh.min(steps - own.len());
            let step = |engine: &mut Box<dyn Engine>| engine.step(mode.after(own.len()), count);
            let taken = self.engine.as_mut().map_or(Ok(vec![Stats::EMPTY; count]), step)?;
            own.extend(taken);
            self.fresh -= count;
            self.stale.extend(self.spec.changing_planes(mode.learns()));
        }
        Ok(reduce(&own, &self.session.cancel))
    }
}

/// Merges the ranks' statistics on rank 0, in rank order. A rank's cancellation travels with them.
fn reduce(own: &[Stats], cancel: &Cancel) -> Vec<Stats> {
    let numbers = own.iter().flat_map(|stats| [stats.error, stats.least, stats.greatest]);
    let (message, world): (Vec<f64>, _) =
        (numbers.chain([cancel.code().unwrap_or(0).into()]).collect(), world());
    if world.rank() != 0 {
        world.process_at_rank(0).gather_into(&message[..]);
        return Vec::new();
    }
    let (mut all, mut total) =
        (vec![0.0; message.len() * world.size() as usize], vec![Stats::EMPTY; own.len()]);
    world.process_at_rank(0).gather_into_root(&message[..], &mut all[..]);
    for (steps, signal) in all.chunks(message.len()).map(<[f64]>::as_chunks) {
        let part: Vec<Stats> =
            steps.iter().map(|&[error, least, greatest]| Stats { error, least, greatest }).collect();
        Stats::merge_steps(&mut total, &part);
        if signal[0] != 0.0 {
            cancel.cancel_with(signal[0] as u8);
        }
    }
    total
}
