//! The kinds of warning about the values in files, and of tables.

super::kinds! {
    /// Some values look like a stand-in for "missing".
    doubt FILL_VALUE = "fill-value";
    /// The data lose digits as float32.
    warning PRECISION = "precision";
    /// A file's stated range of values excludes many of them.
    warning VALID_RANGE = "valid-range";
    /// A file, an array or a row is not read.
    warning LEFT_OUT = "left-out";
    /// The arrays of an archive are taken for frames.
    warning NUMBERED_ARRAYS = "numbered-arrays";
    /// Two labels differ only in case.
    warning LABEL_CASE = "label-case";
    /// A table has empty rows among its data.
    warning EMPTY_ROWS = "empty-rows";
    /// A comma or a point may part the decimals or the thousands.
    warning DECIMAL = "decimal";
    /// A row may be a header or data.
    warning HEADER = "header";
    /// A row or a column may hold labels or data.
    warning LABELS = "labels";
}
