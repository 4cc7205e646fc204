//! Rearranges an array's cells, and converts its values.

/// How to bring an array into the order and the units of another.
#[derive(Clone, Debug, PartialEq)]
pub struct Alignment {
    pub(super) axes: Vec<usize>,
    pub(super) orders: Vec<Vec<usize>>,
    pub(super) scale: f64,
    pub(super) shift: f64,
}

fn inverted(order: &[usize]) -> Vec<usize> {
    let mut inverse = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &index)| inverse[index] = place);
    inverse
}

pub(super) fn is_in_order(order: &[usize]) -> bool {
    order.is_sorted()
}

impl Alignment {
    /// For each axis of the result, the array's axis that it is.
    pub fn axes(&self) -> &[usize] {
        &self.axes
    }

    /// For each axis of the result, the array's index at each of its places.
    pub fn orders(&self) -> &[Vec<usize>] {
        &self.orders
    }

    /// What each value is multiplied by, such as 100 from hPa to Pa.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// What is then added, such as 273.15 from degrees Celsius to kelvin.
    pub fn shift(&self) -> f64 {
        self.shift
    }

    /// That of the result.
    pub fn shape(&self) -> Vec<usize> {
        self.orders.iter().map(Vec::len).collect()
    }

    fn keeps_places(&self) -> bool {
        is_in_order(&self.axes) && self.orders.iter().all(|order| is_in_order(order))
    }

    pub fn changes_nothing(&self) -> bool {
        self.keeps_places() && self.keeps_units()
    }

    pub fn keeps_units(&self) -> bool {
        self.scale == 1.0 && self.shift == 0.0
    }

    /// One value in the units of the result.
    pub fn converted(&self, value: f32) -> f32 {
        (f64::from(value) * self.scale + self.shift) as f32
    }

    /// For differences between values, which no shift changes.
    pub fn of_differences(&self) -> Self {
        Self { shift: 0.0, ..self.clone() }
    }

    /// The way back.
    pub fn inverse(&self) -> Self {
        let axes = inverted(&self.axes);
        let orders = axes.iter().map(|&axis| inverted(&self.orders[axis])).collect();
        Self { axes, orders, scale: 1.0 / self.scale, shift: -self.shift / self.scale }
    }

    /// `values` are those of one whole array.
    pub fn apply(&self, values: &mut [f32]) {
        if !self.keeps_places() {
            let given_shape = self.inverse().shape();
            let offsets_along = |(&axis, order): (&usize, &Vec<usize>)| {
                let stride: usize = given_shape[axis + 1..].iter().product();
                order.iter().map(|index| index * stride).collect()
            };
            let offsets: Vec<Vec<usize>> = self.axes.iter().zip(&self.orders).map(offsets_along).collect();
            let given = values.to_vec();
            gather(&given, &offsets, values);
        }
        if !self.keeps_units() {
            values.iter_mut().for_each(|value| *value = self.converted(*value));
        }
    }
}

/// `offsets` say, for each axis of `out`, how far into `given` each of its places leads.
fn gather(given: &[f32], offsets: &[Vec<usize>], out: &mut [f32]) {
    match offsets {
        [] => {}
        [last] => out.iter_mut().zip(last).for_each(|(out, &offset)| *out = given[offset]),
        [first, rest @ ..] => {
            for (part, &offset) in out.chunks_mut(out.len() / first.len()).zip(first) {
                gather(&given[offset..], rest, part);
            }
        }
    }
}
