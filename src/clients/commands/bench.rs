//! `bench`: times the back ends.

use std::path::PathBuf;

use caw_base::{
    error::{Result, setting, warning},
    settings::{Declared, Role, Table, Value, declare},
};

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    model::Settings,
    tasks::bench::{self, Report, Request},
};

declare! {
    struct Written {
        /// Write the table of rates.
        #[setting(writes(Role::Table), placeholder("FILE.csv"))]
        pub csv: Option<PathBuf>,
        /// Draw the rates against the size and the radius, with the streaming limit, as PNG or SVG.
        #[setting(writes(Role::Plot))]
        pub plot: Option<PathBuf>,
    }
}

pub fn settings() -> Table {
    Request::table().and(Settings::table().only(&["eta"])).and(parts::job_settings()).and(Written::table())
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, client } = call;
    let Written { csv, plot } = Written::read(&mut given)?;
    if given.get("shape").and_then(Value::text).is_some_and(|text| text.contains('x') && text.contains(',')) {
        warning!(
            UNUSED_SETTING,
            [
                setting("shape"),
                " is one lattice with all those axes; for several lattices give ",
                setting("shapes")
            ]
        );
    }
    let has_radius = given.has("radius");
    let mut request = Request::read(&mut given)?;
    request.job = parts::job(&mut given)?;
    if !has_radius {
        // Each lattice of the suite has its own.
        request.job.radius.clear();
    }
    let report = bench::run(&request, session, &mut Watcher::without_outputs(client))?;
    csv.iter().try_for_each(|path| report.write_csv(path))?;
    plot.iter().try_for_each(|path| report.plot(path))?;
    Ok(report)
}
