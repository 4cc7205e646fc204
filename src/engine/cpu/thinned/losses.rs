//! Which weights are left: for each block and each of its neighbours, a bit for each cell.

use caw_base::{cancel::Cancel, data::Source, error::Result};
use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::blocks::Blocks;

/// A weight is lost if its lot is below the share.
pub fn kept(blocks: &Blocks, lots: &Source, share: f64, cancel: &Cancel) -> Result<Vec<u16>> {
    let (planes, neighbors) = (blocks.window.planes, blocks.window.neighbors());
    let places: Vec<u16> = (0..blocks.own_run).map(|place| (place % planes) as u16).collect();
    let mut all = vec![0; blocks.count() * blocks.runs() * blocks.run];
    let scratch = || (vec![0.0; neighbors], vec![0; neighbors]);
    let each = all.par_chunks_mut(blocks.runs() * blocks.run).enumerate();
    each.try_for_each_init(scratch, |(own_lots, bits), (block, masks)| {
        let cells = blocks.cells_of(block);
        for (lane, cell) in cells.clone().enumerate() {
            lots.fill(cell * neighbors, own_lots)?;
            let skipped = (cell / planes - cells.start / planes) * planes;
            // A cell's weights count the planes from half of them before its own.
            let turn = (cell + planes - planes / 2) % planes;
            dispatch!(Level::new(), _ => {
                for (bit, &lot) in bits.iter_mut().zip(&*own_lots) {
                    *bit = u16::from(f64::from(lot) >= share) << lane;
                }
                for (masks, bits) in masks.chunks_mut(blocks.run).zip(bits.chunks(blocks.own_run)) {
                    add_turned(&mut masks[skipped..], bits, &places, turn, planes - turn);
                }
            });
        }
        cancel.check()
    })?;
    Ok(all)
}

/// Moves each pixel's bits on by `turn` planes. Those from plane `cut` on come round to its start.
#[inline(always)]
fn add_turned(masks: &mut [u16], bits: &[u16], planes: &[u16], turn: usize, cut: usize) {
    for ((mask, &bit), &plane) in masks[turn..].iter_mut().zip(bits).zip(planes) {
        *mask |= if plane < cut as u16 { bit } else { 0 };
    }
    for ((mask, &bit), &plane) in masks.iter_mut().zip(&bits[cut..]).zip(&planes[cut..]) {
        *mask |= if plane < cut as u16 { 0 } else { bit };
    }
}
