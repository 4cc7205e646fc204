//! The live page, without its pixels: a [`Studio`] steps a lattice, and its tabs watch and change it through messages.
//!
//! [`Server`] carries those over a WebSocket, and the Python package over a notebook's channel. This module is not
//! part of the stable interface. `docs/architecture.md` describes the messages.

#![allow(missing_docs)]

mod arrival;
mod brush;
mod cell;
mod examples;
mod fitting;
mod input;
mod jobs;
mod line;
mod message;
mod pace;
pub mod page;
mod plan;
mod reel;
mod reports;
mod requests;
mod saving;
mod scene;
mod server;
mod sheet;
mod studio;
mod units;
mod upload;
mod watcher;
mod wishes;
mod wording;
mod worker;

pub use input::Input;
pub use server::Server;
pub use studio::{Studio, Tab};
