//! `verify`: proves or refutes a rule.

use std::path::PathBuf;

use caw_base::{
    error::{Result, require, setting},
    settings::{Declared, Role, Table, declare},
};
use caw_files::io::{ArrayFile, guard::Files};

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    output::Outputs,
    tasks::verify::{self, Report, Request},
};

declare! {
    struct Written {
        /// If the rule is refuted, write the starting state that fails.
        #[setting(writes(Role::State), alias("counterexample"))]
        pub out_state: Option<PathBuf>,
        /// Write 1 (white) for each cell at fault, and 0 for the rest.
        #[setting(writes(Role::Data))]
        pub out_faults: Option<PathBuf>,
    }
}

pub fn settings() -> Table {
    parts::rule_setting().and(Request::table()).and(Written::table())
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, client } = call;
    let Written { out_state, out_faults } = Written::read(&mut given)?;
    require!(
        !out_state.as_ref().is_some_and(Files::is_picture),
        ["a picture cannot hold a failing state exactly; end the name of ", setting("out_state"), " in .npy"]
    );
    let request = Request::read(&mut given)?;
    // The map of faults has the shape of a state, which its format must be able to hold.
    let mut watcher = Watcher::new(client, Outputs { state: out_faults.clone(), ..Outputs::default() });
    let report = verify::run(&parts::rule(&mut given)?, &request, session, &mut watcher)?;
    if let (Some(path), Some(rule)) = (out_state, &report.counterexample) {
        rule.write_state(path)?;
    }
    out_faults.iter().try_for_each(|path| report.faults.write(path))?;
    Ok(report)
}
