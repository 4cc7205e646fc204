//! What lies between a user and the tasks: commands, the program, and the live page.

#[cfg(feature = "cli")]
pub mod cli;
pub mod commands;
#[cfg(feature = "view")]
pub mod view;
