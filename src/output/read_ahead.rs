//! Turns many short reads in rising order into few long ones, which a GPU needs.

use caw_base::error::Result;

pub struct ReadAhead {
    cells: usize,
    first: usize,
    values: Vec<f32>,
}

impl ReadAhead {
    pub fn new(cells: usize) -> Self {
        Self { cells, first: 0, values: Vec::new() }
    }

    pub fn read(
        &mut self,
        first: usize,
        out: &mut [f32],
        fetch: impl FnOnce(usize, &mut [f32]) -> Result<()>,
    ) -> Result<()> {
        if first + out.len() > self.first + self.values.len() {
            self.first = first;
            self.values.resize(out.len().max(1 << 18).min(self.cells - first), 0.0);
            fetch(first, &mut self.values)?;
        }
        out.copy_from_slice(&self.values[first - self.first..][..out.len()]);
        Ok(())
    }
}
