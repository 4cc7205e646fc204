//! Finding rules: the learning loop for a fixed pattern, and fitting to observed frames.

mod automaton;
pub mod fit;
mod job;
mod rule;
mod settings;
mod target;

pub use automaton::{Automaton, Learned, Relaxed, Status};
pub use job::Job;
pub use rule::{Notes, Rule};
pub use settings::{Learning, Method, Wishes};
pub use target::DARK;
