//! Puts the shaders of a memory together.

use std::sync::Arc;

use crate::{
    backend::gpu::{
        commands::{
            Access::{Read, Uniform, Write},
            Shader,
        },
        source::{counts, float},
    },
    model::memory::{STEEPNESS, Window},
};

pub const THREADS: usize = 64;

pub struct Shaders {
    pub project: Arc<Shader>,
    /// One for each axis of pixels.
    pub boxes: Vec<Arc<Shader>>,
    pub weigh: Arc<Shader>,
}

impl Shaders {
    /// `phase` is the place of the first row in its block.
    pub fn new(window: &Window, rank: usize, phase: usize) -> Self {
        let common = counts(&[
            ("THREADS", THREADS),
            ("PIXELS", window.pixels()),
            ("PLANES", window.planes),
            ("ALL_QUADS", rank.div_ceil(4)),
        ]) + &format!("const STEEPNESS = {};\n", float(STEEPNESS.into()))
            + include_str!("../../../../shaders/memory.wgsl");
        let along = |axis: usize| {
            let sizes = counts(&[
                ("EXTENT", window.extents[axis]),
                ("SIDE", window.sides[axis]),
                ("STRIDE", window.extents[axis + 1..].iter().product()),
                ("PHASE", if axis == 0 { phase } else { 0 }),
                ("BLOCKS", blocks(window, axis)),
            ]);
            let source = sizes + &common + include_str!("../../../../shaders/memory_boxes.wgsl");
            Shader::new("box sums of overlaps", source, &[Uniform, Read, Write])
        };
        let project = common.clone() + include_str!("../../../../shaders/memory_project.wgsl");
        let weigh = common.clone() + include_str!("../../../../shaders/memory_weigh.wgsl");
        Self {
            project: Shader::new("project", project, &[Uniform, Read, Read, Write]),
            boxes: (0..window.extents.len()).map(along).collect(),
            weigh: Shader::new("weigh", weigh, &[Uniform, Uniform, Read, Read, Write, Write, Write]),
        }
    }

    pub fn all(&self) -> impl Iterator<Item = Arc<Shader>> {
        self.boxes.iter().chain([&self.project, &self.weigh]).cloned()
    }
}

/// Along the first axis, a slab may begin inside a block.
pub fn blocks(window: &Window, axis: usize) -> usize {
    window.extents[axis].div_ceil(window.sides[axis]) + usize::from(axis == 0)
}
