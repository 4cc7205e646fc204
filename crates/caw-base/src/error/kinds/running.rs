//! The kinds of warning about devices, known systems and outputs.

super::kinds! {
    /// The work is done on the CPU, though a GPU might be expected.
    warning ON_CPU = "on-cpu";
    /// A GPU is hidden, or may belong to another job.
    warning ADAPTERS = "adapters";
    /// The lattice is streamed through the GPU, which is slower.
    warning STREAMED = "streamed";
    /// The GPU takes fewer steps together than it might.
    warning SLOWER_KERNEL = "slower-kernel";
    /// The driver check found no values on which the function is defined.
    warning UNCHECKED_KERNEL = "unchecked-kernel";
    /// A benchmark differs from its baseline.
    warning BASELINE = "baseline";
    /// A setting has no effect.
    warning UNUSED_SETTING = "unused-setting";
    /// A pattern's file names another rule.
    warning OTHER_RULE = "other-rule";
    /// Golly would run this pattern in another way.
    warning UNLIKE_GOLLY = "unlike-golly";
    /// A pattern reaches the edge of its lattice.
    warning REACHES_EDGE = "reaches-edge";
    /// The work was interrupted.
    warning INTERRUPTED = "interrupted";
    /// Another program holds a checkpoint's file, or no browser opens the page.
    warning OTHER_PROGRAM = "other-program";
}
