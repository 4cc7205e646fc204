//! Proves or refutes that a rule relaxes from every state.

pub mod proof;
pub mod refutation;
