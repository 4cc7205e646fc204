//! `devices`: lists and checks the adapters.

use caw_base::{
    error::Result,
    settings::{Declared, Table},
};

use super::call::{Call, Watcher};
use crate::tasks::devices::{self, Report, Request};

pub fn settings() -> Table {
    Request::table()
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, client } = call;
    devices::run(&Request::read(&mut given)?, session, &mut Watcher::without_outputs(client))
}
