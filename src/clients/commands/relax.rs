//! `relax`: steps a frozen rule.

use std::path::PathBuf;

use caw_base::{
    data::Array,
    error::Result,
    settings::{Accepts, Declared, Given, Role, Table, declare},
};

use super::{
    call::{Call, Watcher},
    parts::{self, Stepping},
    variables,
};
use crate::{
    automaton::Stepped,
    output::Outputs,
    rule::{Disturbances, Rule},
    tasks::relax::{self, Request},
};

declare! {
    struct Ensemble {
        /// For a rule of classes, write each cell's share of the `members` that end in each class, as .nc or as
        /// `[*shape, states]` in .npy.
        #[setting(writes(Role::Frames))]
        pub shares: Option<PathBuf>,
    }
}

pub(super) fn request_settings() -> Table {
    Request::table()
        .changing("init", |init| init.also_accepts(Accepts::Mapping))
        .and(variables::inputs_setting())
}

pub fn probabilities_settings() -> Table {
    parts::rule_setting().and(request_settings().only(&["init", "inputs"]))
}

pub fn probabilities(call: Call<'_>) -> Result<Array> {
    let Call { mut given, session, .. } = call;
    let (rule, request) = request(&mut given)?;
    relax::probabilities(rule, request, session)
}

pub fn settings() -> Table {
    parts::rule_setting()
        .and(request_settings())
        .and(parts::disturbances_settings())
        .and(parts::stepping_outputs_settings())
        .and(Ensemble::table())
}

pub(super) fn request(given: &mut Given) -> Result<(Rule, Request)> {
    let rule = parts::rule(given)?;
    let (fields, inputs) = variables::start_of(&rule, given)?;
    let request = Request { disturbances: Disturbances::read(given)?, inputs, ..Request::read(given)? };
    Ok((rule, Request { init: fields.or(request.init), ..request }))
}

pub fn execute(call: Call<'_>) -> Result<Stepping<Stepped>> {
    let Call { mut given, session, client } = call;
    let mut watcher = Watcher::new(
        client,
        Outputs { shares: Ensemble::read(&mut given)?.shares, ..parts::stepping_outputs(&mut given)? },
    );
    let (rule, request) = request(&mut given)?;
    let outcome = relax::run(rule, request, session, &mut watcher)?;
    Ok(Stepping::new(outcome, watcher))
}
