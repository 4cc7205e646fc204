//! What lies beyond the lattice, and in cells that were never observed.

use std::collections::VecDeque;

use crate::{model::Boundary, rule::forecasting::Edges};

/// States are anomalies from the normal, so this stands for a neighbour that is as normal.
pub const AS_NORMAL: Boundary = Boundary::Fixed(0.0);
/// Those that validation tries.
pub const CHOICES: [Edges; 4] = [Edges::Normal, Edges::Nearest, Edges::Cylinder, Edges::Torus];

/// One for each axis.
pub fn boundary_of(edges: Edges, dims: usize) -> Vec<Boundary> {
    let along = |axis: usize| match edges {
        Edges::Torus => Boundary::Periodic,
        Edges::Cylinder if axis + 1 == dims => Boundary::Periodic,
        Edges::Cylinder | Edges::Nearest => Boundary::Edge,
        Edges::Normal | Edges::Given => AS_NORMAL,
    };
    (0..dims).map(along).collect()
}

pub fn name_of(boundary: &[Boundary]) -> Edges {
    CHOICES.into_iter().find(|&edges| boundary_of(edges, boundary.len()) == boundary).unwrap_or(Edges::Given)
}

/// Whether a cell that was never observed stays as normal. If not, it starts like the nearest one that was.
pub fn has_still_land(boundary: &[Boundary]) -> bool {
    boundary.iter().all(|&side| side == AS_NORMAL)
}

/// Each unknown cell, with the nearest known one.
pub fn stand_ins(shape: &[usize], known: &[bool]) -> Vec<(usize, usize)> {
    if !known.contains(&false) {
        return Vec::new();
    }
    let mut is_reached = known.to_vec();
    let mut front: VecDeque<(usize, usize)> =
        (0..known.len()).filter(|&cell| known[cell]).map(|cell| (cell, cell)).collect();
    let mut pairs = Vec::new();
    while let Some((cell, source)) = front.pop_front() {
        let mut stride = 1;
        for &extent in shape.iter().rev() {
            let at = cell / stride % extent;
            let beside = [(at > 0).then(|| cell - stride), (at + 1 < extent).then_some(cell + stride)];
            for next in beside.into_iter().flatten() {
                if !std::mem::replace(&mut is_reached[next], true) {
                    pairs.push((next, source));
                    front.push_back((next, source));
                }
            }
            stride *= extent;
        }
    }
    pairs
}
