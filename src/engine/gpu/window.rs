//! The part of a streamed lattice that the device holds at a time, and the slabs that take turns in it.

use caw_base::{
    error::{Reason, Result, bad_input, require, setting},
    ranges::pieces,
    room::show_bytes,
};

use super::{Gpu, Setup, adapter, plan::Plan};
use crate::engine::{
    Spec,
    slab::{Slab, depth_within, window_spec},
};

/// Unless its rows are long, a larger window saves little more on ghosts.
const USUAL_WINDOW: u64 = 2 << 30;
/// A window has this many rows for each ghost on one side, if it can.
const ROWS_PER_GHOST: usize = 8;

pub struct Window {
    pub gpu: Gpu,
    pub slabs: Vec<Slab>,
    /// Steps for each visit.
    pub depth: usize,
}

fn within_cap(bytes: u64, setup: &Setup) -> u64 {
    setup.max_memory.map_or(bytes, |cap| cap.min(bytes))
}

fn bytes_of_rows(spec: &Spec, rows: usize) -> u128 {
    4 * (rows as u128 * spec.model.row_cells() as u128) * spec.values_per_cell() as u128
}

/// The host's memory for a lattice and a window of so many bytes, of which it stages about three.
fn host_bytes_with(window: u64, spec: &Spec, setup: &Setup) -> u128 {
    let planes = bytes_of_rows(spec, spec.model.shape[0]);
    // A device without memory of its own takes the window from the host too.
    planes + planes.min(window.into()) * if adapter::has_own_memory(setup.adapter()) { 3 } else { 4 }
}

/// The host's memory that streaming a lattice needs, its planes included.
pub fn host_bytes(spec: &Spec, setup: &Setup) -> u128 {
    host_bytes_with(within_cap(USUAL_WINDOW, setup), spec, setup)
}

/// The bytes that a window may take. It grows from `usual` until its visits are the deepest, if the host can spare that.
fn allowance(usual: u64, spec: &Spec, setup: &Setup) -> u64 {
    let ghosts = depth_within(&spec.model, usize::MAX) * spec.model.stencil.reach()[0];
    let deepest = bytes_of_rows(spec, spec.model.shape[0].min(ROWS_PER_GHOST * ghosts));
    // The device holds more than the planes: further states, halos and sums.
    let wanted = 4 * deepest;
    // Staging is pinned, so it takes at most half of what the planes leave.
    let can_stage = |window: u64| setup.room.ensure(host_bytes_with(2 * window, spec, setup)).is_ok();
    let mut window = usual;
    while u128::from(window) < wanted && window == within_cap(window, setup) && can_stage(2 * window) {
        window *= 2;
    }
    within_cap(window, setup)
}

/// The most rows, short of the whole lattice, that fit the device.
fn rows_that_fit(spec: &Spec, setup: &Setup, budget: u64, with_kernel: bool) -> Result<usize> {
    let (mut fits, mut too_many) = (0, spec.model.shape[0]);
    while too_many - fits > 1 {
        let rows = fits.midpoint(too_many);
        let has_room =
            |plan: Plan| !with_kernel || plan.bytes() + setup.bytes_for_kernel(&plan) <= budget.into();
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
        Self::within(allowance(USUAL_WINDOW, spec, setup), spec, setup)
    }

    /// Takes less than is `allowed` if the device has no room for that.
    fn within(allowed: u64, spec: &Spec, setup: &Setup) -> Result<Self> {
        let (model, all_rows) = (&spec.model, spec.model.shape[0]);
        let mut budget = allowed;
        loop {
            let setup = Setup { max_memory: Some(budget), ..setup.clone() };
            let mut most = rows_that_fit(spec, &setup, budget, true)?;
            // Passes and late stores need visits of several steps.
            if depth_within(model, most / ROWS_PER_GHOST) == 1 {
                most = rows_that_fit(spec, &setup, budget, false)?;
            }
            let depth = depth_within(model, most / ROWS_PER_GHOST);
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

#[test]
fn a_window_grows_for_long_rows_as_far_as_the_cap_and_the_host_allow() {
    let setup = super::tests::setup();
    let spec_of = |shape: &[usize], radius: usize| {
        let job =
            crate::Job { radius: vec![radius], form: Some(crate::Form::Dense), ..crate::Job::new(shape) };
        job.rule().unwrap().spec(None)
    };
    // About 20 of these rows, which allow one step a visit.
    let (usual, long_rows) = (1 << 18, spec_of(&[4000, 96], 2));
    let depth = |allowed: u64| Window::within(allowed, &long_rows, &setup).unwrap().depth;
    assert_eq!((depth(usual), depth(allowance(usual, &long_rows, &setup))), (1, 32));

    let capped = Setup { max_memory: Some(3 * usual), ..setup.clone() };
    assert_eq!(allowance(usual, &long_rows, &capped), 3 * usual);
    assert_eq!(allowance(usual, &spec_of(&[400_000], 2), &setup), usual);
    assert_eq!(allowance(usual, &spec_of(&[1 << 19, 1 << 19], 2), &setup), usual);
}
