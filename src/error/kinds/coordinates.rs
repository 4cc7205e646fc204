//! The kinds of warning about times, places and units.

super::kinds! {
    /// The frames' times cannot be read.
    warning TIMES = "times";
    /// Frames are missing from a series.
    warning GAP = "gap";
    /// The frames are unevenly spaced.
    warning UNEVEN_TIMES = "uneven-times";
    /// An axis seems to hold members of an ensemble, or lead times.
    warning ENSEMBLE_AXIS = "ensemble-axis";
    /// Two inputs differ in what they stand for.
    warning MISMATCH = "mismatch";
    /// An input was brought into the order or the units of another.
    warning ALIGNED = "aligned";
    /// A raster names a scale that is not set as its own.
    warning SCALE = "scale";
}
