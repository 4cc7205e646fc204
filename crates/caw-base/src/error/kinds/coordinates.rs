//! The kinds of warning about times, places and units.

super::kinds! {
    /// The frames have times that cannot be read, or that can be read in two ways.
    doubt TIMES = "times";
    /// Frames are missing from a series.
    warning GAP = "gap";
    /// The frames are unevenly spaced, so that no one rule leads from each to the next.
    doubt UNEVEN_TIMES = "uneven-times";
    /// A folder holds a second series, a copy of a file, or a further frame with another kind of name or format.
    doubt MIXED_FOLDER = "mixed-folder";
    /// Two inputs differ in their variable, units, height, projection or places.
    doubt MISMATCH = "mismatch";
    /// An input was brought into the order or the units of another.
    warning ALIGNED = "aligned";
}
