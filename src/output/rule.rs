//! Draws a rule.

use std::path::Path;

use caw_base::{error::Result, settings::Role};
use caw_files::io::{guard::check_name, is_netcdf};

use crate::{
    output::{figure, weights},
    rule::Rule,
};

impl Rule {
    /// Draws the weights as PNG or SVG: in 1-D or when shared, all of them; otherwise a map for each nearest offset.
    /// A memory also shows its patterns.
    ///
    /// ```
    /// use caw_gpu::{Compute, Job};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("weights.svg");
    /// Job::new(&[20, 20]).start(&Compute::default())?.into_rule()?.plot_weights(&path)?;
    /// assert!(std::fs::read_to_string(&path).unwrap().contains("Weight at (0, 1)"));
    /// # Ok::<(), caw_gpu::Error>(())
    /// ```
    pub fn plot_weights(&self, path: impl AsRef<Path>) -> Result<()> {
        check_name(path.as_ref(), Role::Plot)?;
        figure::write(path.as_ref(), &weights::panels(self)?)
    }

    /// Checks, before any work, that the formats of these files can hold the rule's state and its weights.
    pub(crate) fn check_outputs(&self, state: Option<&Path>, weights: Option<&Path>) -> Result<()> {
        state.iter().try_for_each(|path| self.check_state_format(path))?;
        caw_files::io::check_output(state.filter(|path| !is_netcdf(path)), self.output_shape())?;
        caw_files::io::check_output(weights, &self.model.weights_shape())
    }
}
