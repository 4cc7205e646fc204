//! The kinds of warning about pictures and memories.

super::kinds! {
    /// Each block of pixels is read as one cell.
    warning ENLARGED = "enlarged";
    /// The bands or slices of a picture are read as an axis.
    warning BANDS = "bands";
    /// Only the first of a file's frames is read.
    warning FIRST_FRAME = "first-frame";
    /// A cue is brought from bytes, 16 bits or brightnesses into the patterns' units.
    warning CUE_SCALED = "cue-scaled";
    /// A cue's values are far from the patterns'.
    doubt CUE_RANGE = "cue-range";
    /// Patterns are rounded to be stored.
    warning ROUNDED_PATTERNS = "rounded-patterns";
    /// An animation shows some frames for longer than others.
    warning HELD_FRAMES = "held-frames";
    /// An animation's delays do not tell how many steps a frame lasts.
    doubt FRAME_DELAYS = "frame-delays";
    /// Pictures of several sizes are scaled to one.
    warning RESIZED = "resized";
    /// A number is the name of one pattern and the index of another.
    doubt PATTERN_NAME = "pattern-name";
    /// A first state may be in the rule's levels, and not in its data's units.
    doubt START_UNITS = "start-units";
    /// Two patterns are the same.
    warning TWIN_PATTERNS = "twin-patterns";
    /// A memory does not hold all its patterns.
    warning NOT_HELD = "not-held";
    /// Damaged cues may not come back.
    warning THIN_MARGIN = "thin-margin";
}
