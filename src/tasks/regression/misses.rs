//! How far some guesses were from the truth.

#[derive(Clone, Copy, Default)]
pub struct Misses {
    pub count: usize,
    pub squares: f64,
}

impl Misses {
    /// Of those that are not NaN.
    pub fn of<'a>(misses: impl IntoIterator<Item = &'a f32>) -> Self {
        let mut all = Self::default();
        misses.into_iter().filter(|miss| !miss.is_nan()).for_each(|&miss| all.add(miss.into()));
        all
    }

    pub fn add(&mut self, miss: f64) {
        self.merge(Self { count: 1, squares: miss * miss });
    }

    pub fn merge(&mut self, other: Self) {
        self.count += other.count;
        self.squares += other.squares;
    }

    /// The root mean square. NaN if there were no guesses.
    pub fn rms(self) -> f64 {
        (self.squares / self.count as f64).sqrt()
    }
}
