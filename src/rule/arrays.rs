//! A rule's fields from files, and its arrays to them.

use std::path::Path;

use caw_base::{
    data::Levels,
    error::{Result, require, setting},
};
use caw_files::{
    datasets::Dataset,
    io::{Format, is_netcdf, pattern, write_array},
};

use crate::{
    model::{Boundary, Plane},
    rule::{Field, Rule},
};

/// Weights have no natural black and white, so a picture of them spans -1 to 1.
const WEIGHT_LEVELS: Levels = Levels::new(-1.0, 1.0);

impl Field {
    /// Opens a [`Dataset`], or a Life pattern in a `.rle`, `.cells` or `.lif` file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        if pattern::is_pattern(path) {
            pattern::read(path).map(Self::Pattern)
        } else {
            Dataset::read(path).map(Self::Data)
        }
    }
}

impl Rule {
    /// Writes the weights as `[*shape, K]`, or `[K]` when all cells share them, without holding a copy.
    pub fn write_weights(&self, path: impl AsRef<Path>) -> Result<()> {
        let shape = self.model.weights_shape();
        write_array(path.as_ref(), &shape, WEIGHT_LEVELS, |sink| {
            self.scan(Plane::Weights, |values| sink(values))
        })
    }

    /// A found rule's values have no black and white.
    pub(crate) fn check_state_format(&self, path: &Path) -> Result<()> {
        require!(
            self.notes.kind.found().is_none() || !matches!(Format::of(path), Ok(Format::Picture(_))),
            at = "out_state",
            [
                format!(
                    "{} is a picture, which cannot hold this rule's values; write .nc, .npy or .csv, or draw them with ",
                    path.display()
                ),
                setting("plot")
            ]
        );
        Ok(())
    }

    /// Writes the state as the user's own picture or data would show it.
    pub fn write_state(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if is_netcdf(path) {
            return self.write_netcdf(path, &self.output()?, &[]);
        }
        self.check_state_format(path)?;
        if self.notes.kind.memory().is_some() {
            return self.clone().shown()?.write_state(path);
        }
        if Format::for_output(path)? == Format::Rle {
            return pattern::write(path, &self.output()?, rule_line(self).as_deref());
        }
        write_array(path, self.shape(), self.notes.levels(), |sink| self.scan_output(sink))
    }
}

/// A system's rule as Golly names it, with its grid if that is bounded.
fn rule_line(rule: &Rule) -> Option<String> {
    let (family, name) = rule.notes.kind.system()?.split_once(':')?;
    let (&[rows, columns], "life" | "generations" | "ltl") = (rule.shape(), family) else { return None };
    let name =
        match name.split(['B', 'S', 'C', '/']).filter(|_| family == "generations").collect::<Vec<_>>()[..] {
            [_, born, _, survive, _, states] => format!("{survive}/{born}/{states}"),
            _ => name.to_owned(),
        };
    let all = |boundary: Boundary| {
        !rule.notes.is_unbounded && rule.model.boundary.iter().all(|&own| own == boundary)
    };
    let topology = [('T', Boundary::Periodic), ('P', Boundary::Fixed(0.0))]
        .into_iter()
        .find(|(_, boundary)| all(*boundary));
    Some(topology.map_or(name.clone(), |(letter, _)| format!("{name}:{letter}{columns},{rows}")))
}
