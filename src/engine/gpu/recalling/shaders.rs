//! Puts the shaders of a memory together.

use std::sync::Arc;

use super::cut::Cut;
use crate::{
    engine::gpu::{
        commands::{
            Access::{Read, Uniform, Write},
            Shader,
        },
        plan::Plan,
        source::{self, SCALAR_LANES, counts, float},
        task::Task,
    },
    model::memory::{STEEPNESS, Window},
};

pub const THREADS: usize = 128;
/// Cells that a thread weighs.
pub const BATCH: usize = 4;

pub struct Shaders {
    pub project: Arc<Shader>,
    /// One for each axis of pixels.
    pub boxes: Vec<Arc<Shader>>,
    weigh: Arc<Shader>,
    weigh_and_disturb: Arc<Shader>,
}

impl Shaders {
    pub fn new(plan: &Plan, &Cut { ref window, rank, phase, .. }: &Cut) -> Self {
        let common = counts(&[
            ("THREADS", THREADS),
            ("BATCH", BATCH),
            ("PIXELS", window.pixels()),
            ("ROW_PIXELS", window.row_pixels()),
            ("PLANES", window.planes),
            ("ALL_QUADS", rank.div_ceil(4)),
        ]) + &format!("const STEEPNESS = {};\n", float(STEEPNESS.into()))
            + &source::common(plan)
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
            Shader::new("box sums of overlaps", source, &[Uniform, Read, Read, Write])
        };
        let project = common.clone() + include_str!("../../../../shaders/memory_project.wgsl");
        let weigh = |task| {
            let source = common.clone()
                + SCALAR_LANES
                + &source::draws(task)
                + include_str!("../../../../shaders/memory_weigh.wgsl");
            Shader::new("weigh", source, &[Uniform, Read, Uniform, Read, Read, Read, Read, Write, Write])
        };
        Self {
            project: Shader::new("project", project, &[Uniform, Read, Read, Read, Write]),
            boxes: (0..window.extents.len()).map(along).collect(),
            weigh: weigh(Task::Relax),
            weigh_and_disturb: weigh(Task::Disturb),
        }
    }

    pub fn weigh(&self, task: Task) -> &Arc<Shader> {
        if task == Task::Disturb { &self.weigh_and_disturb } else { &self.weigh }
    }

    pub fn of(&self, task: Task) -> impl Iterator<Item = Arc<Shader>> {
        self.boxes.iter().chain([&self.project, self.weigh(task)]).cloned()
    }
}

/// Along the first axis, a slab may begin inside a block.
pub fn blocks(window: &Window, axis: usize) -> usize {
    window.extents[axis].div_ceil(window.sides[axis]) + usize::from(axis == 0)
}
