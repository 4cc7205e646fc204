//! The simple guesses that a model must beat.

use super::{normal::Normal, record::Record};
use crate::rule::forecasting::Basis;

/// Climatology, and how long each cell's anomalies from it last.
pub struct Climate {
    normal: Normal,
    /// The share of a departure that is left a frame later.
    lasting: Vec<f32>,
}

impl Climate {
    /// From the first `basis.frames` frames.
    pub fn fit(record: &Record, basis: Basis) -> Self {
        let normal = Normal::fit(record, basis);
        let mut before = vec![0.0; record.cells()];
        let mut sums = vec![(0.0, 0.0); record.cells()];
        for index in 0..basis.frames {
            let usual = normal.frame(index as i64, 0);
            for (cell, ((products, squares), before)) in sums.iter_mut().zip(&mut before).enumerate() {
                let departure = f64::from(record.frame(index)[cell]) - usual[cell];
                if !(departure + *before).is_nan() {
                    *products += departure * *before;
                    *squares += *before * *before;
                }
                *before = departure;
            }
        }
        let share = |&(products, squares): &(f64, f64)| {
            if squares > 0.0 { (products / squares).clamp(-1.0, 1.0) as f32 } else { 0.0 }
        };
        Self { normal, lasting: sums.iter().map(share).collect() }
    }

    /// For each cell its coefficients, and then what lasts.
    pub fn values(&self) -> Vec<f32> {
        let cells = self.normal.coefficients.chunks(self.normal.basis.terms()).zip(&self.lasting);
        cells.flat_map(|(own, lasting)| own.iter().chain([lasting])).copied().collect()
    }

    pub fn from_values(basis: Basis, values: &[f32]) -> Self {
        let cells = || values.chunks(basis.terms() + 1);
        let coefficients = cells().flat_map(|own| &own[..basis.terms()]).copied().collect();
        Self {
            normal: Normal { basis, coefficients },
            lasting: cells().map(|own| own[basis.terms()]).collect(),
        }
    }
}

/// The baselines, as they go through a record.
pub struct Baselines<'a> {
    record: &'a Record,
    climate: Climate,
    /// The record's first frame, counted from the climate's.
    first: i64,
    /// The frames that have been taken in.
    taken: usize,
    /// Each cell's last value, and what is left of its departure.
    last: Vec<(f32, f64)>,
}

impl<'a> Baselines<'a> {
    pub fn new(record: &'a Record, climate: Climate, first: i64) -> Self {
        Self { record, climate, first, taken: 0, last: vec![(f32::NAN, 0.0); record.cells()] }
    }

    /// For each cell: persistence, climatology, and damped persistence. Origins must come in rising order.
    pub fn guesses(&mut self, origin: usize, lead: usize) -> impl Iterator<Item = [f64; 3]> {
        let Climate { normal, lasting } = &self.climate;
        for index in self.taken..=origin {
            let (values, usual) = (self.record.frame(index), normal.frame(self.first + index as i64, 0));
            for (cell, last) in self.last.iter_mut().enumerate() {
                *last = match values[cell] {
                    value if value.is_nan() => (last.0, last.1 * f64::from(lasting[cell])),
                    value => (value, f64::from(value) - usual[cell]),
                };
            }
        }
        self.taken = origin + 1;
        let cells = self.last.iter().zip(lasting).zip(normal.frame(self.first + origin as i64, lead));
        cells.map(move |((&(value, departure), &lasting), usual)| {
            let persistence = if value.is_nan() { usual } else { value.into() };
            [persistence, usual, usual + departure * f64::from(lasting).powi(lead as i32)]
        })
    }
}
