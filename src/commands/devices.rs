//! `devices`: lists and checks the adapters.

use super::call::{Call, Watcher};
use crate::{
    devices::{self, Report, Request},
    error::Result,
    settings::{Declared, Table},
};

pub fn settings() -> Table {
    Request::table()
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, client } = call;
    devices::run(&Request::read(&mut given)?, session, &mut Watcher::without_outputs(client))
}
