//! Finding rules: the learning loop for a fixed pattern, and fitting to observed frames.

pub use crate::automaton::handle::{Automaton, Learned, Relaxed, Status};
pub use crate::automaton::target::DARK;
pub use crate::model::job::Job;
pub use crate::model::learning::{Learning, Method, Wishes};
pub use crate::model::rule::{Notes, Rule};
