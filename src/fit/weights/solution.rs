//! What a solver finds.

/// Weights and biases in row-major order.
pub struct Solution {
    pub weights: Vec<f32>,
    pub biases: Vec<f32>,
    /// Cells whose weights the data do not pin down. With shared weights, all or none.
    pub undetermined: usize,
}
