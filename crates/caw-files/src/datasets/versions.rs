//! ERA5 splits one series along an axis `expver`, into its final part and its provisional one.

use std::sync::Arc;

use caw_base::{
    data::{Source, Stored, in_whole_cells},
    error::Result,
};

use super::Dataset;

/// Each value is the first along one axis that is not missing.
#[derive(Debug)]
struct FirstKnown {
    name: String,
    all: Source,
    shape: Vec<usize>,
    versions: usize,
    /// The values from one version to the next.
    stride: usize,
}

impl Stored for FirstKnown {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn read(&self, first: usize, out: &mut [f32]) -> Result<()> {
        in_whole_cells(self.stride, first, out, |first_part, out| {
            let mut all = vec![0.0; out.len() * self.versions];
            self.all.fill_with_gaps(first_part * self.stride * self.versions, &mut all)?;
            for (part, versions) in out.chunks_mut(self.stride).zip(all.chunks(self.stride * self.versions)) {
                for (index, value) in part.iter_mut().enumerate() {
                    let mut candidates = versions[index..].iter().step_by(self.stride);
                    *value = candidates.find(|value| !value.is_nan()).copied().unwrap_or(f32::NAN);
                }
            }
            Ok(())
        })
    }
}

impl Dataset {
    /// Without an axis `expver`, whose entries are merged.
    pub(crate) fn with_versions_joined(self) -> Result<Self> {
        let axis = self.meaning.axes.iter().position(|axis| axis.name.eq_ignore_ascii_case("expver"));
        let Some(axis) = axis.filter(|_| self.shape.len() > 1) else { return Ok(self) };
        let mut shape = self.shape;
        let versions = shape.remove(axis);
        let stride = shape[axis..].iter().product();
        let joined = FirstKnown { name: self.name, all: self.source, shape, versions, stride };
        Self::stored(Arc::new(joined)).with_meaning(self.meaning.without_axes(&[axis]))
    }
}
