//! What an engine does for factored weights alone: it takes them in, and gives them room to grow.

use crate::{
    backend::{
        Engine,
        gpu::{Gpu, abi, adapter, device::Pass, stepping::Cursor, task::Task},
    },
    error::Result,
};

impl Gpu {
    /// Takes the memory for so many terms, and says whether it could.
    pub(in crate::backend::gpu) fn reserve(&mut self, count: usize) -> Result<bool> {
        let Some(terms) = &mut self.terms else { return Ok(true) };
        let more = terms.grouping.group_bytes(&self.plan.window_lengths());
        let others = self.plan.bytes() - terms.grouping.groups_for(&self.plan.spec) as u128 * more;
        while terms.capacity() < count {
            let held = others + terms.groups.len() as u128 * more;
            let is_allowed = self.setup.max_memory.is_none_or(|cap| held + more <= cap.into())
                && (adapter::has_own_memory(self.setup.adapter())
                    || self.setup.room.allows_growth(held, more));
            let allocate = || terms.next_group(&self.device, &self.plan, &self.shards, &self.stepper);
            let group = is_allowed.then(|| self.device.try_allocating(self.plan.spare_bytes(), allocate));
            let Some(group) = group.transpose()?.flatten() else { return Ok(false) };
            terms.groups.push(group);
        }
        Ok(true)
    }

    /// Gives a halo to the inputs that came from the host.
    pub(in crate::backend::gpu) fn pad_terms(&mut self) {
        let spare = self.copy_at(self.cursor.turn + 1);
        for term in std::mem::take(&mut self.unpadded) {
            let Some(terms) = &self.terms else { return };
            let boundary = self.spec().model.factors.boundary_of(term);
            if boundary != self.outside {
                self.set_boundary(boundary);
            }
            self.device.write(
                &self.stepper.run,
                0,
                &[abi::Run { rank: term as u32, frozen: 1, ..Default::default() }],
            );
            self.device.submit(self.device.encode(|pass| {
                terms.change_inputs(pass, &self.plan, (term, spare), |pass| self.halo.refresh(pass, spare));
            }));
            if boundary != self.outside {
                self.set_boundary(self.outside);
            }
        }
    }

    /// Records the step that follows `taken` others of a run.
    pub(in crate::backend::gpu) fn record_step(
        &self,
        pass: &mut Pass<'_>,
        cursor: &Cursor,
        task: Task,
        taken: usize,
    ) {
        let copy = self.copy_at(cursor.turn);
        let learner = self.spec().learner.filter(|_| task == Task::Learn);
        let rank = self.spec().model.factors.rank + learner.map_or(0, |_| taken);
        let summed = rank + usize::from(learner.is_some_and(|learner| learner.needs_lambda()));
        for shard in 0..self.shards.len() {
            if let Some(terms) = &self.terms {
                terms.sum(pass, &self.plan, shard, copy, summed);
            }
            self.record_shard(pass, cursor, self.whole_share(task, shard, taken));
            if let (Some(terms), Some(_)) = (&self.terms, learner) {
                terms.append(pass, &self.plan, shard, copy, rank);
            }
        }
    }
}
