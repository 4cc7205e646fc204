//! What the program adds to one of the library's commands.

use super::summary::Summary;
use crate::{
    Result,
    clients::commands::{Call, Table},
};

pub struct Command {
    pub name: &'static str,
    pub about: &'static str,
    /// Without the program's name.
    pub examples: &'static [&'static str],
    pub settings: fn() -> Table,
    pub execute: fn(Call<'_>) -> Result<Summary>,
}
