//! Starts a live lattice. The program has no such command, as only a client that stays can use one.

use caw_base::{
    error::Result,
    settings::{Declared, Table},
};

use super::{call::Call, parts, recall, relax, simulate};
use crate::{rule::Disturbances, tasks::live::Live};

pub fn rule_settings() -> Table {
    parts::rule_setting()
        .and(relax::request_settings().only(&["init", "inputs", "shape", "substeps", "damage", "seed"]))
        .and(parts::disturbances_settings())
}

pub fn memory_settings() -> Table {
    recall::settings().only(&["rule", "cue", "pattern", "damage", "seed"]).and(parts::disturbances_settings())
}

pub fn system_settings() -> Table {
    simulate::settings()
        .only(&["rule", "init", "steps", "input", "dt", "seed", "patterns", "n", "shape", "boundary"])
        .and(parts::disturbances_settings())
}

pub fn of_rule(call: Call<'_>) -> Result<Live> {
    let Call { mut given, session, .. } = call;
    let (rule, request) = relax::request(&mut given)?;
    Live::of_rule(rule, request, session)
}

pub fn of_memory(call: Call<'_>) -> Result<Live> {
    let Call { mut given, session, .. } = call;
    Live::of_memory(parts::rule(&mut given)?, recall::request(&mut given)?, session)
}

pub fn of_system(call: Call<'_>) -> Result<Live> {
    let Call { mut given, session, .. } = call;
    let disturbances = Disturbances::read(&mut given)?;
    let mut live = Live::of_system(simulate::request(given)?, session)?;
    live.disturb(disturbances).map(|()| live)
}
