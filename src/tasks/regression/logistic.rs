//! Logistic regression as repeated least squares.

/// A sample that is all but certain still weighs this much, so that its goal is finite.
const LEAST_VARIANCE: f64 = 1e-12;

/// A state is `high` with the chance `sigmoid((high - low) sum)`, and otherwise `low`. Its mean is then the sigmoid
/// of the sum between 0 and 1, and the hyperbolic tangent between -1 and 1.
#[derive(Clone, Copy)]
pub struct Logistic {
    pub low: f64,
    pub high: f64,
}

impl Logistic {
    /// A factor for a sample's inputs, and a goal. Least squares on those gives a step of Newton's method.
    #[inline(always)]
    pub fn linearised(self, sum: f64, state: f64) -> (f64, f64) {
        let span = self.high - self.low;
        let chance = 1.0 / (1.0 + (-span * sum).exp());
        let deviation = (chance * (1.0 - chance)).max(LEAST_VARIANCE).sqrt();
        (span * deviation, ((state - self.low) / span - chance) / deviation)
    }
}
