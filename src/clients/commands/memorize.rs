//! `memorize`: stores several patterns in one rule.

use caw_base::{
    error::Result,
    settings::{Declared, Role, Table, declare},
};

use super::call::{Call, Watcher};
use crate::{
    output::Outputs,
    rule::Outcome,
    tasks::memorize::{self, Patterns, Report, Request},
};

declare! {
    struct Subject {
        /// Pictures, or arrays of one size: several files, a folder, an animation, or one array `[P, *shape]`.
        #[setting(subject(), reads(Role::Frames))]
        pub patterns: Option<Patterns>,
    }
}

pub fn settings() -> Table {
    let outputs = Outputs::table()
        .only(&["out", "plot"])
        .changing("out", |out| out.help("Write the memory."))
        .changing("plot", |plot| plot.help("Draw the patterns and the weights as PNG or SVG."));
    Subject::table().and(Request::table()).and(outputs)
}

pub fn execute(call: Call<'_>) -> Result<Outcome<Report>> {
    let Call { mut given, session, client } = call;
    let outputs = Outputs::read(&mut given)?;
    let request = Request::read(&mut given)?;
    let patterns = Subject::read(&mut given)?.patterns.unwrap_or_default();
    let stored = memorize::run(&patterns, &request, session, &mut Watcher::without_outputs(client))?;
    outputs.rule.iter().try_for_each(|path| stored.rule.save(path))?;
    outputs.plot.iter().try_for_each(|path| stored.rule.plot_weights(path))?;
    Ok(stored)
}
