//! The kinds of warning about the values in files, and of tables.

super::kinds! {
    /// Some values look like a stand-in for "missing".
    doubt FILL_VALUE = "fill-value";
    /// A frame equals the one before, amid frames that change.
    doubt REPEATED_FRAME = "repeated-frame";
    /// The data's changes are too small for float32 beside their size.
    doubt PRECISION = "precision";
    /// A file's stated range of values excludes so many that it may be out of date.
    doubt STALE_RANGE = "stale-range";
    /// A file's stated range of values excludes some, which count as missing, or all, and is not applied.
    warning VALID_RANGE = "valid-range";
    /// A file, or a table's row or column of labels or totals, is not read as data.
    warning LEFT_OUT = "left-out";
    /// The numbered arrays of an archive may be frames, runs or quantities.
    doubt NUMBERED_ARRAYS = "numbered-arrays";
    /// Two names in a tidy table differ only in case.
    doubt LABEL_CASE = "label-case";
    /// A gap between a table's rows may be missing values, or the end of a frame.
    doubt EMPTY_ROWS = "empty-rows";
    /// A comma or a point may set off decimals or thousands, or part two numbers.
    doubt DECIMAL = "decimal";
    /// A table's row may be a header or data.
    doubt HEADER = "header";
    /// A table's column may hold labels, coordinates or data.
    doubt LABELS = "labels";
}
