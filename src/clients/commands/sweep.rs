//! `sweep`: learns once for each point of a grid.

use std::path::PathBuf;

use caw_base::{
    error::Result,
    settings::{Declared, Role, Table, declare},
};

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    model::Settings,
    tasks::sweep::{self, Report, Request},
};

declare! {
    struct Written {
        /// Write one row for each run.
        #[setting(writes(Role::Table), alias("out"), placeholder("FILE.csv"))]
        pub csv: Option<PathBuf>,
        /// Draw heat maps of the last E and of the steps, averaged over the seeds, as PNG or SVG.
        #[setting(writes(Role::Plot))]
        pub plot: Option<PathBuf>,
    }
}

pub fn settings() -> Table {
    Request::table().and(parts::job_settings()).and(Settings::table().under("Learning")).and(Written::table())
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, client } = call;
    let Written { csv, plot } = Written::read(&mut given)?;
    // The grid takes its lists first, so that the job does not see them.
    let mut request = Request::read(&mut given)?;
    request.job = parts::job(&mut given)?;
    let report = sweep::run(&request, session, &mut Watcher::without_outputs(client))?;
    csv.iter().try_for_each(|path| report.write_csv(path))?;
    plot.iter().try_for_each(|path| report.plot(path))?;
    Ok(report)
}
