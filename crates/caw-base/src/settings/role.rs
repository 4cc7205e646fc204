//! What the file that a setting names is for.

/// What a file holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// A rule file. It may be resumed in place.
    Rule,
    /// A state. It may be advanced in place.
    State,
    /// Weights. They may be learned in place.
    Weights,
    /// Any other array or input, such as a target or a mask.
    Data,
    /// A series of frames. As an input it may be a folder.
    Frames,
    /// A figure, as PNG or SVG.
    Plot,
    /// A GIF.
    Animation,
    /// Rows under a header.
    Table,
    /// A folder for outputs, which is made if it is missing.
    Folder,
    /// One frame, as a figure, an array or NetCDF.
    Map,
}
