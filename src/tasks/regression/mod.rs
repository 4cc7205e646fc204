//! Regression for any task: solvers, the removal of noise, standard errors, a rule's growth, and its errors.

mod equations;
mod growth;
mod logistic;
mod misses;
mod moments;
mod noise;
mod solver;
mod stepwise;
mod subsets;
mod trials;

pub use equations::{Equations, TOGETHER};
pub use growth::{Disturbance, first_disturbance, growth};
pub use logistic::Logistic;
pub use misses::Misses;
pub use moments::{Moments, Tally};
pub use noise::{Noise, Problem, standard_errors};
pub use solver::Solver;
pub use stepwise::{Product, Stepwise};
pub use subsets::{Subset, Subsets, fix_unknown};
pub use trials::{Trials, is_clear_gain};
