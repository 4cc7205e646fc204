//! Smooths values within some cells of a grid, by diffusion.

use fearless_simd::{Level, dispatch};

pub struct Blur {
    level: Level,
    /// For each axis: its stride, and how much flows between each cell and the next.
    links: Vec<(usize, Vec<f32>)>,
}

impl Blur {
    /// `within` has 1 in the cells that take part, and 0 elsewhere.
    pub fn new(grid: &[usize], within: &[f32], level: Level) -> Self {
        let links_along = |axis: usize| {
            let stride: usize = grid[axis + 1..].iter().product();
            let has_next = |cell: usize| cell / stride % grid[axis] + 1 < grid[axis];
            let link =
                |cell: usize| if has_next(cell) { 0.25 * within[cell] * within[cell + stride] } else { 0.0 };
            (stride, (0..within.len() - stride).map(link).collect())
        };
        Self { level, links: (0..grid.len()).filter(|&axis| grid[axis] > 1).map(links_along).collect() }
    }

    /// Each pass adds a variance of half a cell squared along each axis. `flows` is scratch space.
    pub fn apply(&self, values: &mut [f32], passes: usize, flows: &mut Vec<f32>) {
        dispatch!(self.level, _ => {
            for (stride, links) in &self.links {
                // A cell at either end has nothing flowing on its outer side.
                flows.clear();
                flows.resize(values.len() + stride, 0.0);
                for _ in 0..passes {
                    let pairs = values.iter().zip(&values[*stride..]);
                    for ((flow, link), (here, next)) in flows[*stride..].iter_mut().zip(links).zip(pairs) {
                        *flow = link * (next - here);
                    }
                    for (value, (before, after)) in values.iter_mut().zip(flows.iter().zip(&flows[*stride..])) {
                        *value += after - before;
                    }
                }
            }
        });
    }

    /// Far from any rim: the mean product of white noise after `a` passes and the same noise after `b`.
    pub fn covariance(&self, a: usize, b: usize) -> f64 {
        let middle_of_binomial: f64 = (1..=a + b).map(|pass| 1.0 - 0.5 / pass as f64).product();
        middle_of_binomial.powi(self.links.len() as i32)
    }
}

#[test]
fn a_blurred_point_is_binomial_and_stays_on_its_side_of_a_wall() {
    let blur = Blur::new(&[7], &[1.0, 0.0, 1.0, 1.0, 1.0, 1.0, 1.0], Level::new());
    let mut values = [5.0, 0.0, 0.0, 0.0, 16.0, 0.0, 0.0];
    blur.apply(&mut values, 2, &mut Vec::new());
    assert_eq!(values, [5.0, 0.0, 1.0, 4.0, 6.0, 4.0, 1.0]);
    assert_eq!(blur.covariance(1, 1), 6.0 / 16.0);
}
