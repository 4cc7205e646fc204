//! Finds the cells in black and white pictures of an automaton.

use caw_base::{data::Array, error::warning};

/// What the pictures seen so far have in common.
#[derive(Default)]
pub struct Layout {
    /// Divides the place of every edge between black and white. 0 until one is seen.
    zoom: usize,
    /// Pictures after the first, and how many of them only add rows below what was drawn.
    later: usize,
    growing: usize,
    /// Whether any of them redraws something.
    has_motion: bool,
}

fn common_divisor(a: usize, b: usize) -> usize {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

impl Layout {
    pub fn see(&mut self, picture: &Array, previous: Option<&Array>) {
        let [rows, columns] = [0, 1].map(|axis| picture.shape()[axis]);
        let pixels = picture.values();
        if pixels.len() != rows * columns {
            self.zoom = 1;
        }
        for (pixel, value) in pixels.iter().enumerate() {
            if self.zoom == 1 {
                break;
            }
            let edges = [(pixel / columns, columns), (pixel % columns, 1)].into_iter();
            for (place, _) in edges.filter(|&(place, back)| place > 0 && pixels[pixel - back] != *value) {
                self.zoom = [place, rows, columns].into_iter().fold(self.zoom, common_divisor);
            }
        }
        let Some(previous) = previous.map(Array::values) else { return };
        let last_white = previous.iter().rposition(|&value| value != 0.0);
        let drawn = last_white.map_or(0, |pixel| (pixel / columns + 1) * columns);
        self.later += 1;
        self.growing += usize::from(previous[drawn..] != pixels[drawn..]);
        self.has_motion |= previous[..drawn] != pixels[..drawn];
    }

    /// Whether the last picture has a row for each step of a line, as does a single one, or one that grows downwards.
    pub fn is_diagram(&self) -> bool {
        !self.has_motion && 2 * self.growing >= self.later
    }

    /// The cells in pictures of this shape.
    pub fn shape(&self, pixels: &[usize]) -> Vec<usize> {
        if let zoom @ 2.. = self.zoom {
            warning!(
                ENLARGED,
                "the frames are enlarged, so each block of {zoom}x{zoom} pixels is read as one cell"
            );
        }
        pixels.iter().map(|side| side / self.zoom.max(1)).collect()
    }

    pub fn cells(&self, picture: &Array) -> Vec<f32> {
        let zoom = self.zoom.max(1);
        let rows = picture.values().chunks(picture.shape()[1]).step_by(zoom);
        rows.flat_map(|row| row.iter().step_by(zoom)).copied().collect()
    }
}
