//! What a kernel is compiled to do.

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Task {
    Learn,
    Relax,
    /// Applies a deferred correction without taking a step.
    Settle,
}
