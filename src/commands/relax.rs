//! `relax`: steps a frozen rule.

use super::{
    call::{Call, Watcher},
    parts::{self, Stepping},
};
use crate::{
    automaton::Stepped,
    error::Result,
    relax::{self, Request},
    settings::{Declared, Table},
};

pub fn settings() -> Table {
    parts::rule_setting().and(Request::table()).and(parts::stepping_outputs_settings())
}

pub fn execute(call: Call<'_>) -> Result<Stepping<Stepped>> {
    let Call { mut given, session, client } = call;
    let mut watcher = Watcher::new(client, parts::stepping_outputs(&mut given)?);
    let rule = parts::rule(&mut given)?;
    let outcome = relax::run(rule, Request::read(&mut given)?, session, &mut watcher)?;
    Ok(Stepping::new(outcome, watcher))
}
