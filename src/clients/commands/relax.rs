//! `relax`: steps a frozen rule.

use caw_base::{
    error::Result,
    settings::{Declared, Given, Table},
};

use super::{
    call::{Call, Watcher},
    parts::{self, Stepping},
};
use crate::{
    automaton::Stepped,
    rule::Disturbances,
    tasks::relax::{self, Request},
};

pub fn settings() -> Table {
    parts::rule_setting()
        .and(Request::table())
        .and(parts::disturbances_settings())
        .and(parts::stepping_outputs_settings())
}

pub(super) fn request(given: &mut Given) -> Result<Request> {
    Ok(Request { disturbances: Disturbances::read(given)?, ..Request::read(given)? })
}

pub fn execute(call: Call<'_>) -> Result<Stepping<Stepped>> {
    let Call { mut given, session, client } = call;
    let mut watcher = Watcher::new(client, parts::stepping_outputs(&mut given)?);
    let rule = parts::rule(&mut given)?;
    let outcome = relax::run(rule, request(&mut given)?, session, &mut watcher)?;
    Ok(Stepping::new(outcome, watcher))
}
