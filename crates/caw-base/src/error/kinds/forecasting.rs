//! The kinds of warning about forecasts and their scores.

super::kinds! {
    /// A large offset was taken out of the frames, and put back into the forecast.
    warning OFFSET = "offset";
    /// The rule predicts no better than a plain baseline, or only by what chance allows.
    warning NO_SKILL = "no-skill";
    /// Some or all of the scores are missing.
    warning NOT_SCORED = "not-scored";
    /// A forecast's intervals held far fewer of the held-out values than they should.
    warning LOW_COVERAGE = "low-coverage";
    /// A period, or the season of some frames, was found from their values and is used.
    warning CYCLE = "cycle";
    /// A model has a cycle or a trend, and nothing tells where in it the frames lie.
    doubt SEASON = "season";
    /// A model is given fewer frames than it looks back on.
    doubt SHORT_HISTORY = "short-history";
    /// A forecast leaves the range of its data far behind.
    doubt RUNS_AWAY = "runs-away";
    /// Newer frames pass a bound that a model had found, so it is dropped.
    warning PAST_BOUNDS = "past-bounds";
    /// A model is scored on frames that may have trained it.
    doubt SEEN_FRAMES = "seen-frames";
}
