//! Frames with a halo, in which each neighbour lies at a fixed distance.

use super::{edges, window::Window};
use crate::model::{Boundary, Site};

/// Positions that are stepped together.
pub const CHUNK: usize = 64;

/// A *position* is an index into a plane, which is a frame with its halo.
pub struct Grid {
    pub shape: Vec<usize>,
    pub boundary: Vec<Boundary>,
    pub radius: usize,
    /// From a position to each of its neighbours.
    pub offsets: Vec<isize>,
    /// That of the first cell of each row.
    rows: Vec<usize>,
    /// The cell whose state a position has, when a frame is loaded. `None` is a state of 0.
    sources: Vec<Option<u32>>,
    /// Positions whose state is that of another: unknown cells at the start, and the halo after each step.
    stand_ins: Vec<(usize, usize)>,
    halo: Vec<(usize, usize)>,
}

impl Grid {
    pub fn new(shape: &[usize], radius: usize, boundary: &[Boundary], known: &[bool]) -> Self {
        let window = Window { radius, lags: 1 };
        let reach = window.reach(shape);
        let sides: Vec<usize> = shape.iter().zip(&reach).map(|(extent, reach)| extent + 2 * reach).collect();
        let mut sources = vec![Some(0u32)];
        let mut rows = vec![0];
        for (axis, &extent) in shape.iter().enumerate() {
            let inside = |at: usize| match boundary[axis].site(at as isize - reach[axis] as isize, extent) {
                Site::Cell(index) => Some(index as u32),
                Site::Fixed(_) => None,
            };
            let line: Vec<Option<u32>> = (0..sides[axis]).map(inside).collect();
            let spread = |outer: Option<u32>| line.iter().map(move |&at| Some(outer? * extent as u32 + at?));
            sources = sources.into_iter().flat_map(spread).collect();
            let starts = reach[axis]..reach[axis] + if axis + 1 < shape.len() { extent } else { 1 };
            let side = sides[axis];
            rows =
                rows.into_iter().flat_map(|outer| starts.clone().map(move |at| outer * side + at)).collect();
        }
        let flat = |offset: &Vec<i32>| {
            offset.iter().zip(&sides).fold(0, |flat, (&by, &side)| flat * side as isize + by as isize)
        };
        let offsets = window.offsets(shape).iter().map(flat).collect();
        let (shape, boundary) = (shape.to_vec(), boundary.to_vec());
        Self { shape, boundary, radius, offsets, rows, sources, stand_ins: Vec::new(), halo: Vec::new() }
            .with_copies(known)
    }

    fn with_copies(mut self, known: &[bool]) -> Self {
        let positions: Vec<usize> = self.positions().collect();
        let has_still_land = edges::has_still_land(&self.boundary);
        if has_still_land {
            self.sources.iter_mut().for_each(|source| *source = source.filter(|&cell| known[cell as usize]));
        }
        let zero = self.plane_length() - 1;
        let copied = self.sources.iter().map(|source| source.map_or(zero, |cell| positions[cell as usize]));
        self.halo = copied.enumerate().filter(|(to, from)| to != from).collect();
        if !has_still_land {
            let pairs = edges::stand_ins(&self.shape, known);
            let mut heirs: Vec<u32> = (0..known.len() as u32).collect();
            pairs.iter().for_each(|&(cell, nearest)| heirs[cell] = nearest as u32);
            self.sources.iter_mut().flatten().for_each(|cell| *cell = heirs[*cell as usize]);
            self.stand_ins = pairs.into_iter().map(|(to, from)| (positions[to], positions[from])).collect();
        }
        self
    }

    fn width(&self) -> usize {
        self.shape[self.shape.len() - 1]
    }

    pub fn cells(&self) -> usize {
        self.rows.len() * self.width()
    }

    /// There is room for the last chunk, and then one position that is always 0.
    pub fn plane_length(&self) -> usize {
        self.sources.len() + CHUNK
    }

    pub fn plane(&self) -> Vec<f32> {
        vec![0.0; self.plane_length()]
    }

    pub fn position(&self, cell: usize) -> usize {
        self.rows[cell / self.width()] + cell % self.width()
    }

    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.rows.iter().flat_map(|&row| row..row + self.width())
    }

    /// The first position of whole chunks that cover all cells, and their length.
    pub fn span(&self) -> (usize, usize) {
        (self.rows[0], (self.rows[self.rows.len() - 1] + self.width() - self.rows[0]).next_multiple_of(CHUNK))
    }

    /// The cell whose state a neighbour has in a loaded frame, if any.
    pub fn source(&self, cell: usize, neighbor: usize) -> Option<usize> {
        self.sources[self.position(cell).wrapping_add_signed(self.offsets[neighbor])]
            .map(|cell| cell as usize)
    }

    pub fn load(&self, frame: &[f32], plane: &mut [f32]) {
        for (&row, values) in self.rows.iter().zip(frame.chunks(self.width())) {
            plane[row..][..values.len()].copy_from_slice(values);
        }
        self.stand_ins.iter().for_each(|&(to, from)| plane[to] = plane[from]);
        self.fill_halo(plane);
    }

    pub fn fill_halo(&self, plane: &mut [f32]) {
        self.halo.iter().for_each(|&(to, from)| plane[to] = plane[from]);
    }

    pub fn unload(&self, plane: &[f32], frame: &mut [f32]) {
        for (&row, values) in self.rows.iter().zip(frame.chunks_mut(self.width())) {
            values.copy_from_slice(&plane[row..][..values.len()]);
        }
    }
}
