//! What can be said about a run or a rule: diagnostics, proofs, the paper's figures, and speed.

pub mod paper;
pub mod proof;
pub mod refutation;
pub mod speed;
pub mod trend;
