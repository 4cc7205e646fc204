//! Expressions as a graph of a few primitive operations, which every back end can run.

mod derivative;
mod graph;
mod interval;
pub mod named;
mod node;
mod parser;
#[cfg(test)]
pub mod tests;

pub use graph::Graph;
pub use interval::{Arithmetic, Interval, ULP};
pub use node::{Binary, EXP_LIMIT, Id, Input, Node, Program, Unary};
pub use parser::{MAX_LENGTH, parse};
