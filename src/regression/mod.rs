//! What `fit` and `forecast` share: the solver of a cell's equations, the growth of a rule, and its errors.

mod growth;
mod misses;
mod solver;

pub use growth::{Disturbance, first_disturbance, growth};
pub use misses::Misses;
pub use solver::Solver;
