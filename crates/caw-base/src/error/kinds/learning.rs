//! The kinds of warning about learning, relaxing and fitting.

super::kinds! {
    /// Dense weights would be faster, but do not fit.
    warning STAYS_FACTORED = "stays-factored";
    /// The state was still changing at the last step.
    warning NOT_SETTLED = "not-settled";
    /// Some of the target is too dark for a sigmoid rule to hold.
    warning DARK_TARGET = "dark-target";
    /// Other first weights would learn sooner.
    warning SLOW_START = "slow-start";
    /// The step limit came before the error was small.
    warning STEP_LIMIT = "step-limit";
    /// The memory was full before the error was small.
    warning MEMORY_LIMIT = "memory-limit";
    /// The states have died out, so nothing is learned.
    warning STALLED = "stalled";
    /// The error grows or swings.
    warning DIVERGENT = "divergent";
    /// The error swung on its way down.
    warning OSCILLATING = "oscillating";
    /// The learned rule could not be replayed.
    warning NO_REPLAY = "no-replay";
    /// The frozen rule does not reach its target.
    warning MISSES_TARGET = "misses-target";
    /// The last frame lacks some cells.
    warning STALE_CELLS = "stale-cells";
    /// A fitted rule blows up when it is run forward.
    warning GROWTH = "growth";
    /// One past frame cannot explain the data.
    warning NEEDS_HISTORY = "needs-history";
    /// The data do not decide all of the rule.
    warning UNDETERMINED = "undetermined";
    /// Nothing that was tried predicts the frames better than having no rule does.
    warning NO_RULE = "no-rule";
    /// A rule whose cells are drawn independently does not keep the totals of its classes as the frames do.
    warning DRIFT = "drift";
}
