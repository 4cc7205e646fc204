//! `paper`: recomputes the paper's tables and figures.

use std::path::PathBuf;

use caw_base::{
    error::Result,
    settings::{Declared, Role, Table, declare},
};

use super::call::Call;
use crate::tasks::paper::{self, Report, Request};

declare! {
    struct Written {
        /// Write Figures 3 and 4 as PNG and SVG, and the tables as CSV, into this folder.
        #[setting(writes(Role::Folder), placeholder("DIR"))]
        pub out_dir: Option<PathBuf>,
    }
}

pub fn settings() -> Table {
    Request::table().and(Written::table())
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, .. } = call;
    let Written { out_dir } = Written::read(&mut given)?;
    let report = paper::run(&Request::read(&mut given)?, session)?;
    out_dir.iter().try_for_each(|folder| report.write_files(folder))?;
    Ok(report)
}
