//! The paper's figures and tables as files.

use std::path::Path;

use caw_base::error::Result;
use caw_files::io::{csv, guard::prepare_folder};

use crate::{
    output::{
        figure::{self, Axis, Content, Panel},
        views,
    },
    tasks::paper::{Entry, Figure, Report},
};

impl Report {
    /// Writes Figures 3 and 4 as PNG and SVG, and the tables as CSV, into a folder that is made if it is missing.
    pub fn write_files(&self, folder: impl AsRef<Path>) -> Result<()> {
        let folder = folder.as_ref();
        prepare_folder(folder)?;
        for (name, run) in ["figure3", "figure4"].into_iter().zip(&self.figures) {
            for format in ["png", "svg"] {
                figure::write(&folder.join(name).with_extension(format), &panels(run))?;
            }
        }
        let header = ["table", "eta", "radius", "step", "computed", "published", "agreement"];
        csv::write(&folder.join("tables.csv"), &header, self.entries.iter().map(row))
    }
}

fn row(entry: &Entry) -> [String; 7] {
    [
        entry.table.to_owned(),
        entry.eta.to_string(),
        entry.radius.to_string(),
        entry.step.to_string(),
        entry.computed.to_string(),
        entry.published.to_string(),
        entry.agreement.to_string(),
    ]
}

/// The states as dots, and the error. Steps count as the paper does, from 1 for the initial state.
fn panels(run: &Figure) -> [Panel; 2] {
    let subject = match run.frozen_steps {
        0 => "Learning".to_owned(),
        frozen => {
            format!("{} steps of learning, then {frozen} frozen ones from a random state", run.learning_steps)
        }
    };
    let dots = Panel {
        title: format!("{subject}; the last column is the target"),
        across: Axis::new("step", 1..run.columns.len() + 1),
        down: Axis::new("cell", 0..run.columns[0].len()),
        content: Content::Dots(run.columns.clone()),
    };
    [dots, views::curve("Error", "E", 2, &run.errors)]
}
