//! `simulate`: runs a known system.

use caw_base::{
    data::Array,
    error::{Result, require, setting},
    settings::{Declared, Given, Role, Table, Value, declare},
};

use super::{
    call::{Call, Watcher},
    parts::{self, Stepping},
    values::ArrayOrFile,
};
use crate::{
    output::Outputs,
    tasks::simulate::{self, Report, Request, System},
};

declare! {
    struct Network {
        /// The patterns `[P, *shape]` that a `rule` of just "hopfield" stores.
        #[setting(reads(Role::Data))]
        pub patterns: Option<Array> as Option<ArrayOrFile>,
    }
}

pub fn settings() -> Table {
    let lattice =
        parts::structure_settings().only(&["n", "shape", "boundary"]).changing("boundary", |boundary| {
            boundary.help(
                "What lies outside the lattice: `fixed[:V]`, periodic, reflect or edge. By default periodic.",
            )
        });
    let out = Outputs::table()
        .only(&["out"])
        .changing("out", |out| out.help("Write the system, in its last state, as a rule file."));
    Request::table().and(Network::table()).and(lattice).and(out).and(parts::stepping_outputs_settings())
}

pub fn execute(call: Call<'_>) -> Result<Stepping<Report>> {
    let Call { mut given, session, client } = call;
    let mut watcher = Watcher::new(client, parts::stepping_outputs(&mut given)?);
    let outcome = simulate::run(request(given)?, session, &mut watcher)?;
    Ok(Stepping::new(outcome, watcher))
}

pub(super) fn request(mut given: Given) -> Result<Request> {
    let mut request = Request::default();
    if let Some(patterns) = Network::read(&mut given)?.patterns {
        require!(
            given.get("rule").and_then(Value::text) == Some("hopfield"),
            [
                setting("patterns"),
                " belongs to a Hopfield network; drop it, or give ",
                setting("rule").set_to("hopfield")
            ]
        );
        given.remove("rule");
        request.system = System::hopfield(patterns)?;
    }
    let lattice = parts::structure(&mut given)?;
    request.shape = lattice.shape;
    request.boundary = lattice.boundary;
    request.take(&mut given)?;
    Ok(request)
}
