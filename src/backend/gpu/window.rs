//! The part of a streamed lattice that the device holds at a time, and the slabs that take turns in it.

use super::{Gpu, Setup, adapter, plan::Plan};
use crate::{
    backend::{
        Spec,
        slab::{Slab, depth_within, window_spec},
    },
    error::{Reason, Result, bad_input, require, setting},
    memory::show_bytes,
    ranges::pieces,
};

/// Longer windows save little more on ghosts, and the host stages about three of them.
const LARGEST_WINDOW: u64 = 2 << 30;

pub struct Window {
    pub gpu: Gpu,
    pub slabs: Vec<Slab>,
    /// Steps for each visit.
    pub depth: usize,
}

fn allowance(setup: &Setup) -> u64 {
    setup.max_memory.map_or(LARGEST_WINDOW, |cap| cap.min(LARGEST_WINDOW))
}

/// The host's memory that streaming a lattice takes, its planes included.
pub fn host_bytes(spec: &Spec, setup: &Setup) -> u128 {
    let planes = 4 * spec.model.cells() as u128 * spec.values_per_cell() as u128;
    let window = planes.min(allowance(setup).into());
    // A device without memory of its own takes the window from the host too.
    planes + window * if adapter::has_own_memory(setup.adapter()) { 3 } else { 4 }
}

/// The most rows, short of the whole lattice, that fit the device.
fn rows_that_fit(spec: &Spec, setup: &Setup, with_kernel: bool) -> Result<usize> {
    let (mut fits, mut too_many) = (0, spec.model.shape[0]);
    while too_many - fits > 1 {
        let rows = fits.midpoint(too_many);
        let has_room = |plan: Plan| {
            !with_kernel || plan.bytes() + setup.bytes_for_kernel(&plan) <= allowance(setup).into()
        };
        *if setup.plan(&window_spec(spec, rows))?.is_some_and(has_room) {
            &mut fits
        } else {
            &mut too_many
        } = rows;
    }
    Ok(fits)
}

impl Window {
    pub fn open(spec: &Spec, setup: &Setup) -> Result<Self> {
        let (model, all_rows) = (&spec.model, spec.model.shape[0]);
        let allowed = allowance(setup);
        let mut budget = allowed;
        loop {
            let setup = Setup { max_memory: Some(budget), ..setup.clone() };
            let mut most = rows_that_fit(spec, &setup, true)?;
            // Passes and late stores need visits of several steps.
            if depth_within(model, most / 8) == 1 {
                most = rows_that_fit(spec, &setup, false)?;
            }
            let depth = depth_within(model, most / 8);
            let ghosts = 2 * depth * model.stencil.reach()[0];
            require!(
                most > ghosts || budget == allowed,
                [
                    "the GPU has too little free memory for even one slab of this lattice; close other programs \
                 that use it, put the longest axis first, or use ",
                    setting("backend").set_to("cpu")
                ]
            );
            if most <= ghosts {
                return Err(bad_input!([
                    format!(
                        "{} of GPU memory cannot hold even one slab of this lattice; raise ",
                        show_bytes(budget.into())
                    ),
                    setting("max_memory"),
                    ", put the longest axis first, or use ",
                    setting("backend").set_to("cpu")
                ])
                .at("max_memory")
                .because(Reason::Memory));
            }
            let own = all_rows.div_ceil(all_rows.div_ceil(most - ghosts));
            let Some(gpu) = Gpu::for_part(&window_spec(spec, own + ghosts), &setup, model.work())? else {
                let tried =
                    setup.plan(&window_spec(spec, own + ghosts))?.map_or(budget, |plan| plan.bytes() as u64);
                budget = tried / 4 * 3;
                continue;
            };
            let slabs = pieces(0..all_rows, own)
                .map(|rows| Slab::new(model, rows, depth).widened(model, own + ghosts));
            return Ok(Self { gpu, slabs: slabs.collect(), depth });
        }
    }
}
