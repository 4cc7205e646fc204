//! `recall`: steps a memory from a cue.

use caw_base::{
    error::Result,
    settings::{Declared, Given, Table},
};

use super::{
    call::{Call, Watcher},
    parts::{self, Stepping},
};
use crate::{
    rule::Disturbances,
    tasks::recall::{self, Report, Request},
};

pub fn settings() -> Table {
    parts::rule_setting()
        .changing("rule", |rule| rule.help("A memory's file.").placeholder("MEMORY"))
        .and(Request::table())
        .and(parts::disturbances_settings())
        .and(parts::stepping_outputs_settings())
}

pub(super) fn request(given: &mut Given) -> Result<Request> {
    Ok(Request { disturbances: Disturbances::read(given)?, ..Request::read(given)? })
}

pub fn execute(call: Call<'_>) -> Result<Stepping<Report>> {
    let Call { mut given, session, client } = call;
    let mut watcher = Watcher::new(client, parts::stepping_outputs(&mut given)?);
    let memory = parts::rule(&mut given)?;
    let outcome = recall::run(memory, request(&mut given)?, session, &mut watcher)?;
    Ok(Stepping::new(outcome, watcher))
}
