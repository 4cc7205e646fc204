//! Starts a live lattice. The program has no such command, as only a client that stays can use one.

use super::{call::Call, parts, simulate};
use crate::{
    error::Result,
    live::Live,
    relax::Request,
    settings::{Declared, Table},
};

pub fn rule_settings() -> Table {
    parts::rule_setting().and(Request::table().only(&["init", "damage", "seed"]))
}

pub fn system_settings() -> Table {
    simulate::settings()
        .only(&["rule", "init", "steps", "input", "dt", "seed", "patterns", "n", "shape", "boundary"])
}

pub fn of_rule(call: Call<'_>) -> Result<Live> {
    let Call { mut given, session, .. } = call;
    Live::of_rule(parts::rule(&mut given)?, Request::read(&mut given)?, session)
}

pub fn of_system(call: Call<'_>) -> Result<Live> {
    Live::of_system(simulate::request(call.given)?, call.session)
}
