//! The HDF5 beneath a NetCDF-4 file: what its NetCDF view hides, and what its decoder would get wrong.

use std::{collections::BTreeMap, path::Path};

use caw_base::error::{Result, require};
use hdf5_reader::{
    Dataset, Datatype, Hdf5File,
    group::Group,
    messages::{
        HdfMessage,
        layout::{ChunkIndexing, DataLayout},
    },
};
use netcdf_reader::NcVariable;

use super::unreadable;
use crate::datasets::Packing;

pub struct Hdf5 {
    file: Hdf5File,
    /// By their paths from the root.
    pub datasets: BTreeMap<String, Dataset>,
}

fn datasets_in(group: &Group, prefix: &str) -> Result<BTreeMap<String, Dataset>> {
    let path = |name: &str| format!("{prefix}{}", name.rsplit('/').next().unwrap_or(name));
    let (groups, datasets) = group.members().map_err(unreadable)?;
    let mut all: BTreeMap<_, _> =
        datasets.into_iter().map(|dataset| (path(dataset.name()), dataset)).collect();
    for inner in groups {
        all.extend(datasets_in(&inner, &(path(inner.name()) + "/"))?);
    }
    Ok(all)
}

/// The decoder takes every number to fill its bytes, and every float to be IEEE's.
fn has_plain_bits(dataset: &Dataset) -> bool {
    // After 8 bytes come the first bit and the count of bits, and for a float the places and widths of its parts.
    let message = dataset.raw_datatype().unwrap_or_default();
    match (dataset.dtype(), message.get(8..).unwrap_or_default()) {
        (&Datatype::FixedPoint { size, signed, .. }, &[first, _, bits, ..]) => {
            first == 0 && (!signed || u32::from(bits) == 8 * u32::from(size))
        }
        (Datatype::FloatingPoint { .. }, bits) => {
            matches!(bits, [0, 0, 32, 0, 23, 8, 0, 23, ..] | [0, 0, 64, 0, 52, 11, 0, 52, ..])
        }
        _ => true,
    }
}

impl Hdf5 {
    pub fn open(path: &Path) -> Result<Self> {
        let file = Hdf5File::open(path).map_err(unreadable)?;
        Ok(Self { datasets: datasets_in(&file.root_group().map_err(unreadable)?, "")?, file })
    }

    /// The path and the shape of each array of floats that NetCDF has no type for.
    pub fn passed_over(&self) -> impl Iterator<Item = (&str, &[u64])> {
        let is_odd = |dataset: &Dataset| matches!(dataset.dtype(), Datatype::FloatingPoint { size, .. } if ![4, 8].contains(size));
        let odd = self.datasets.iter().filter(move |(_, dataset)| is_odd(dataset));
        odd.map(|(path, dataset)| (path.as_str(), dataset.shape()))
    }

    /// Two indexes number the chunks of the largest shape that is allowed, and the decoder those of the present one.
    fn finds_chunks(&self, dataset: &Dataset) -> Result<bool> {
        let header = self.file.get_or_parse_header(dataset.address()).map_err(unreadable)?;
        let is_numbered = |message: &HdfMessage| {
            matches!(message, HdfMessage::DataLayout(message) if matches!(
                message.layout,
                DataLayout::Chunked { chunk_indexing: Some(ChunkIndexing::Implicit | ChunkIndexing::FixedArray { .. }), .. }
            ))
        };
        let Some((chunk, largest)) = dataset.chunks().zip(dataset.max_dims()) else { return Ok(true) };
        let counts = |shape: &[u64]| -> Vec<u64> {
            shape
                .iter()
                .zip(&chunk)
                .skip(1)
                .map(|(whole, &part)| whole.div_ceil(part.max(1).into()))
                .collect()
        };
        Ok(!header.messages.iter().any(is_numbered) || counts(dataset.shape()) == counts(largest))
    }

    /// Refuses a variable whose values would come out wrong.
    pub fn check(&self, path: &str, variable: &NcVariable) -> Result<()> {
        let Some(dataset) = self.datasets.get(path) else { return Ok(()) };
        require!(
            self.finds_chunks(dataset)?,
            "{path:?} has room to grow to a fixed shape, and such chunks cannot be read; save it without a \
             maxshape, or convert it with nccopy"
        );
        require!(
            has_plain_bits(dataset),
            "the numbers of {path:?} have an unusual width in bits, which cannot be read; save them as float32"
        );
        for name in Packing::ATTRIBUTES {
            require!(
                variable.attribute(name).is_some() || dataset.attribute(name).is_err(),
                "the {name} of {path:?} is of a type that cannot be read; save it as float32"
            );
        }
        Ok(())
    }
}
