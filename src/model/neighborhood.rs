//! Which cells a cell listens to.

use std::sync::Arc;

use caw_base::{
    data::{Array, MAX_DIMS, coordinates, join, per_axis, show_shape},
    error::{Result, message, require, setting},
    room::ensure_room,
};

pub const MAX_NEIGHBORS: usize = 1 << 22;

/// The shape of a neighbourhood.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Neighborhood {
    /// Every offset within the radius on each axis.
    #[default]
    Moore,
    /// The Moore offsets whose absolute values sum to at most the largest radius.
    VonNeumann,
    /// The non-zero entries of an array with odd extents, centred on the cell. The radius is ignored.
    Mask(Array),
    /// A mask from a file, whose leading axes of extent 1 do not count, and that file's name.
    MaskFile(Array, String),
}

impl Neighborhood {
    pub(crate) fn is_mask(&self) -> bool {
        matches!(self, Self::Mask(_) | Self::MaskFile(..))
    }
}

/// A neighbourhood spelled out: its offsets in lexicographic order, first axis slowest.
#[derive(Clone, Debug)]
pub struct Stencil {
    dims: usize,
    flat: Arc<Vec<i32>>,
    reach: Vec<usize>,
    /// How people name it, such as `moore`.
    pub name: String,
}

impl Stencil {
    pub fn new(neighborhood: &Neighborhood, radius: &[usize], dims: usize) -> Result<Self> {
        let (name, diamond) = match neighborhood {
            Neighborhood::Moore => ("moore", false),
            Neighborhood::VonNeumann => ("von-neumann", true),
            Neighborhood::Mask(mask) => {
                return Self::from_mask(mask, dims).map_err(|error| error.at("neighborhood"));
            }
            Neighborhood::MaskFile(mask, name) => {
                return Self::from_mask_file(mask, name, dims).map_err(|error| error.at("neighborhood"));
            }
        };
        let radius = per_axis(radius, dims, "radius")?;
        let largest = radius.iter().copied().max().unwrap_or(0);
        let budget = if diamond { largest } else { usize::MAX };
        require!(
            largest < MAX_NEIGHBORS && count_offsets(&radius, budget) <= MAX_NEIGHBORS,
            at = "radius",
            [
                format!(
                    "radius {} gives each cell over {MAX_NEIGHBORS} neighbours, the most supported; use a \
                     smaller ",
                    join(&radius, ",")
                ),
                setting("radius")
            ]
        );
        let values = count_offsets(&radius, budget) * dims;
        ensure_room(
            4 * values as u128,
            "this neighbourhood",
            message!(["use a smaller ", setting("radius")]),
        )?;
        let mut flat = Vec::with_capacity(values);
        list_offsets(&radius, budget, &mut Vec::new(), &mut flat);
        Self::from_offsets(name, dims, flat)
    }

    fn from_mask_file(mask: &Array, name: &str, dims: usize) -> Result<Self> {
        let mut shape = mask.shape();
        while shape.len() > dims && shape[0] == 1 {
            shape = &shape[1..];
        }
        require!(
            shape.len() >= dims.min(2),
            "the mask {name} is a line, which could lie along either axis; give a 2-D mask as .npy"
        );
        Self::from_mask(&mask.clone().reshaped(shape)?, dims)
    }

    fn from_mask(mask: &Array, dims: usize) -> Result<Self> {
        let mut shape = mask.shape().to_vec();
        require!(
            shape.len() <= dims && shape.iter().all(|extent| extent % 2 == 1),
            "the neighbourhood mask is {}; give it an odd extent on each of the lattice's {dims} axes",
            show_shape(&shape)
        );
        // Missing axes stay uncoupled, so that a flat mask serves a colour picture.
        shape.resize(dims, 1);
        let marked = mask.values().iter().enumerate().filter(|(_, value)| **value != 0.0);
        let offsets = marked.flat_map(|(index, _)| {
            coordinates(index, &shape)
                .into_iter()
                .zip(&shape)
                .map(|(at, extent)| at as i32 - (extent / 2) as i32)
        });
        Self::from_offsets("mask", dims, offsets.collect())
    }

    pub fn from_offsets(name: &str, dims: usize, flat: Vec<i32>) -> Result<Self> {
        require!(
            (1..=MAX_DIMS).contains(&dims) && (1..=MAX_NEIGHBORS).contains(&(flat.len() / dims)),
            "the neighbourhood is empty or too large; give it from 1 to {MAX_NEIGHBORS} cells"
        );
        let reach: Vec<usize> = (0..dims)
            .map(|axis| {
                flat[axis..].iter().step_by(dims).map(|by| by.unsigned_abs() as usize).max().unwrap_or(0)
            })
            .collect();
        require!(
            reach.iter().all(|&far| far <= MAX_NEIGHBORS),
            "a neighbour lies over {MAX_NEIGHBORS} cells away; use a smaller neighbourhood"
        );
        Ok(Self { dims, flat: Arc::new(flat), reach, name: name.to_owned() })
    }

    pub fn dims(&self) -> usize {
        self.dims
    }

    pub fn len(&self) -> usize {
        self.flat.len() / self.dims
    }

    pub fn offsets(&self) -> impl Iterator<Item = &[i32]> {
        self.flat.chunks_exact(self.dims)
    }

    /// The offsets as a row-major `[K, dims]` table.
    pub fn table(&self) -> &[i32] {
        &self.flat
    }

    /// Whether it holds every offset within its reach, as Moore's does, in the usual order.
    pub fn is_box(&self) -> bool {
        let volume = self.sides().into_iter().try_fold(1, usize::checked_mul);
        volume == Some(self.len()) && self.offsets().is_sorted_by(|a, b| a < b)
    }

    /// The farthest neighbour along each axis.
    pub fn reach(&self) -> &[usize] {
        &self.reach
    }

    /// The extents of the box that holds it.
    pub fn sides(&self) -> Vec<usize> {
        self.reach.iter().map(|reach| 2 * reach + 1).collect()
    }
}

/// Counts without allocating, and gives up once past the limit.
fn count_offsets(radius: &[usize], budget: usize) -> usize {
    let Some((&first, rest)) = radius.split_first() else { return 1 };
    let mut total = 0;
    for distance in 0..=first.min(budget) {
        total += count_offsets(rest, budget - distance) * if distance == 0 { 1 } else { 2 };
        if total > MAX_NEIGHBORS {
            break;
        }
    }
    total
}

fn list_offsets(radius: &[usize], budget: usize, prefix: &mut Vec<i32>, out: &mut Vec<i32>) {
    let Some((&first, rest)) = radius.split_first() else { return out.extend_from_slice(prefix) };
    let far = first.min(budget) as i32;
    for by in -far..=far {
        prefix.push(by);
        list_offsets(rest, budget - by.unsigned_abs() as usize, prefix, out);
        prefix.pop();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_match_their_closed_forms() {
        for r in 0..6 {
            assert_eq!(Stencil::new(&Neighborhood::Moore, &[r], 3).unwrap().len(), (2 * r + 1).pow(3));
            assert_eq!(Stencil::new(&Neighborhood::VonNeumann, &[r], 2).unwrap().len(), 2 * r * (r + 1) + 1);
        }
        assert!(Stencil::new(&Neighborhood::Moore, &[usize::MAX], 2).is_err());
        assert!(Stencil::new(&Neighborhood::VonNeumann, &[100_000], 8).is_err());
    }

    #[test]
    fn offsets_run_first_axis_slowest() {
        let cross = [-1, 0, 0, -1, 0, 0, 0, 1, 1, 0];
        assert_eq!(Stencil::new(&Neighborhood::VonNeumann, &[1], 2).unwrap().table(), cross);
        let mask = Array::new(&[3, 3], vec![0., 1., 0., 1., 1., 1., 0., 1., 0.]).unwrap();
        assert_eq!(Stencil::new(&Neighborhood::Mask(mask), &[9], 2).unwrap().table(), cross);
    }
}
