//! A memory's buffers, and the commands of a step.

use std::{ops::Range, sync::Arc};

use wgpu::Buffer;

use super::shaders::{Shaders, THREADS, blocks};
use crate::{
    backend::gpu::{
        commands::{Commands, Dispatch, Shader},
        device::Device,
    },
    error::Result,
    model::memory::{SignedTerms, Window},
    ranges::{chunks, pieces},
};

/// The signs of a group's patterns fill one word.
const MOST_QUADS: usize = 8;
/// The bytes of a *quad*: one value for each of four patterns.
pub const QUAD_BYTES: usize = 16;

pub struct Band {
    pub cells: Range<usize>,
    pub state: Buffer,
    sums: Buffer,
}

/// One group of patterns in one band.
struct Part {
    place: Buffer,
    signs: Buffer,
    gains: Buffer,
}

struct Group {
    quads: Range<usize>,
    /// One for each band.
    parts: Vec<Part>,
}

pub struct Buffers {
    window: Window,
    pub bands: Vec<Band>,
    groups: Vec<Group>,
    /// The overlaps of one group over all pixels. Each axis sums one into the other.
    overlaps: [Buffer; 2],
    /// The first pixel whose changes count, and the first after those.
    pub counted: Buffer,
    /// For each step of a batch: 1 more than the bits of its largest change.
    pub changes: Buffer,
    pub shaders: Shaders,
}

impl Buffers {
    /// None is larger than `most_bytes`, which must hold a quad for each pixel, and for each plane.
    pub fn new(
        device: &Device,
        window: &Window,
        rank: usize,
        phase: usize,
        most_bytes: usize,
        steps: usize,
    ) -> Self {
        let most_quads = most_bytes / QUAD_BYTES;
        let quads = (most_quads / window.pixels().max(window.planes)).min(MOST_QUADS).min(rank.div_ceil(4));
        let band_pixels = most_quads / (quads * window.planes);
        let band = |cells: Range<usize>| Band {
            state: device.storage("states", cells.len()),
            sums: device.storage("sums", cells.len()),
            cells,
        };
        let bands: Vec<Band> =
            pieces(0..window.pixels() * window.planes, band_pixels * window.planes).map(band).collect();
        let part = |quads: &Range<usize>, cells: &Range<usize>| {
            let pixels = [cells.start, cells.len()].map(|cells| cells / window.planes);
            Part {
                place: device.uniform(
                    "part",
                    [pixels[0], pixels[1], quads.start, quads.len()].map(|number| number as u32),
                ),
                signs: device.storage("signs", cells.len()),
                gains: device.storage("gains", 4 * quads.len() * cells.len()),
            }
        };
        let group = |quads: Range<usize>| Group {
            parts: bands.iter().map(|band| part(&quads, &band.cells)).collect(),
            quads,
        };
        Self {
            groups: pieces(0..rank.div_ceil(4), quads).map(group).collect(),
            overlaps: [(); 2].map(|()| device.storage("overlaps", 4 * quads * window.pixels())),
            counted: device.uniform("counted pixels", [0, window.pixels() as u32, 0, 0]),
            changes: device.storage("changes", steps),
            shaders: Shaders::new(window, rank, phase),
            window: window.clone(),
            bands,
        }
    }

    /// At most, whatever the size of a buffer.
    pub fn bytes_needed(window: &Window, rank: usize) -> u128 {
        let quads = rank.div_ceil(4);
        let of_pixel =
            window.planes * (8 + quads * (QUAD_BYTES + 4)) + 2 * QUAD_BYTES * quads.min(MOST_QUADS);
        window.pixels() as u128 * of_pixel as u128
    }

    pub fn upload(&self, device: &Device, terms: &SignedTerms) -> Result<()> {
        for group in &self.groups {
            for (part, band) in group.parts.iter().zip(&self.bands) {
                for cells in chunks(band.cells.clone(), 4 * MOST_QUADS) {
                    let first = cells.start - band.cells.start;
                    let signs: Vec<u32> =
                        cells.clone().map(|cell| signs_of(terms, cell, &group.quads)).collect();
                    device.write(&part.signs, first, &signs);
                    for (index, quad) in group.quads.clone().enumerate() {
                        let gain = |cell, pattern| {
                            if pattern < terms.rank { terms.gain(cell, pattern) } else { 0.0 }
                        };
                        let of_cell = |cell: usize| std::array::from_fn(|lane| gain(cell, 4 * quad + lane));
                        let gains: Vec<[f32; 4]> = cells.clone().map(of_cell).collect();
                        device.write(&part.gains, index * band.cells.len() + first, &gains);
                    }
                    device.wait()?;
                }
            }
        }
        Ok(())
    }

    /// The step with this number in its batch.
    pub fn record_step(&self, step: usize, commands: &mut Commands) {
        let window = &self.window;
        let mut dispatch = |shader: &Arc<Shader>, buffers: &[&Buffer], threads: usize, work: usize| {
            let dispatch = Dispatch::new(shader, buffers, threads.div_ceil(THREADS));
            commands.dispatch(dispatch.each_doing(4 * THREADS * work).during(step..step + 1));
        };
        for Group { quads, parts } in &self.groups {
            for (part, band) in parts.iter().zip(&self.bands) {
                let buffers = [&part.place, &band.state, &part.signs, &self.overlaps[0]];
                dispatch(
                    &self.shaders.project,
                    &buffers,
                    quads.len() * band.cells.len() / window.planes,
                    window.planes,
                );
            }
            for (pass, (axis, shader)) in self.shaders.boxes.iter().enumerate().rev().enumerate() {
                let buffers = [&parts[0].place, &self.overlaps[pass % 2], &self.overlaps[(pass + 1) % 2]];
                let lines = quads.len() * window.pixels() / window.extents[axis];
                dispatch(shader, &buffers, lines * blocks(window, axis), 2 * window.sides[axis]);
            }
            let overlaps = &self.overlaps[self.shaders.boxes.len() % 2];
            for (part, band) in parts.iter().zip(&self.bands) {
                let buffers = [
                    &part.place,
                    &self.counted,
                    overlaps,
                    &part.gains,
                    &band.sums,
                    &band.state,
                    &self.changes,
                ];
                dispatch(&self.shaders.weigh, &buffers, band.cells.len(), quads.len());
            }
        }
    }
}

fn signs_of(terms: &SignedTerms, cell: usize, quads: &Range<usize>) -> u32 {
    let of_quad = |quad: usize| {
        let (word, bit) = terms.place_of_sign(cell, 4 * quad);
        u32::from(terms.signs[word] >> bit & 0xf)
    };
    quads.clone().rev().fold(0, |signs, quad| signs << 4 | of_quad(quad))
}
