//! Refuses a fit that the memory cannot hold, before any frame is read.

use caw_base::{
    error::{Message, Result, message, setting},
    room::ensure_room,
};

use super::{equations, request::Request, weights::sums_equations};
use crate::{engine::padded::Padding, model::Model};

/// The frames and the sums over them that are held at one time, for each cell.
const CELL_BYTES: u128 = 48;
/// An engine's states, and a padded frame.
const POSITION_BYTES: u128 = 16;
/// The table of a halo, with room to grow.
const HALO_BYTES: u128 = 64;
/// Offsets, and a cell's sites.
const NEIGHBOR_BYTES: u128 = 48;

pub fn check(models: &[Model], request: &Request) -> Result<()> {
    for model in models {
        let (cells, positions) = (model.cells() as u128, Padding::positions(model, 16));
        let lattice = CELL_BYTES * cells
            + HALO_BYTES * positions.saturating_sub(cells)
            + NEIGHBOR_BYTES * model.neighbors() as u128;
        let has_equations = sums_equations(model, request) && !request.discrete;
        // The delta rule gives each cell its own weights, also to find shared ones.
        let is_dense = !(request.discrete || has_equations && model.form().is_shared());
        let weights = if is_dense { 4 * cells * model.unknowns() as u128 } else { 0 };
        let stepping = 2 * weights + POSITION_BYTES * positions;
        let solving = if has_equations { equations::bytes_needed(model) } else { 0 };
        let best_so_far = if models.len() > 1 { weights } else { 0 };
        let fixes = [
            (has_equations && is_dense).then(|| message!([setting("shared")])),
            has_equations.then(|| message!([setting("method").set_to("delta")])),
            request.can_shrink(model).then(|| message!(["a smaller ", setting("radius")])),
            Some(message!("smaller frames")),
        ];
        let fix = message!(["use ", Message::joined(fixes.into_iter().flatten(), ", or ")]);
        ensure_room(lattice + best_so_far + stepping.max(solving), "this fit", fix)?;
    }
    Ok(())
}
