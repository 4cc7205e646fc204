//! `bench`: times the back ends.

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    bench::{self, Report, Request},
    error::Result,
    model::Settings,
    settings::{Declared, Setting, Table},
};

pub fn settings() -> Table {
    // A benchmark never stops early, but the settings of a run can be reused as they are.
    let learning = Settings::table().only(&["eta", "epsilon"]).changing("epsilon", Setting::hidden);
    Request::table().and(learning).and(parts::job_settings())
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, client } = call;
    let has_radius = given.has("radius");
    let mut request = Request::read(&mut given)?;
    request.job = parts::job(&mut given)?;
    request.job.epsilon = None;
    if !has_radius {
        // Each lattice of the suite has its own.
        request.job.radius.clear();
    }
    bench::run(&request, session, &mut Watcher::without_outputs(client))
}
