//! Compares two arrays that are to be used together.

mod facts;

use std::collections::HashSet;

use caw_base::error::{Result, doubt, warning};

use super::{
    Alignment, Axis, Kind, Meaning,
    alignment::is_in_order,
    places::Match,
    units::{kelvin_at_zero, scale_between},
};

/// Why two arrays meet, which decides how much they may differ.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    /// Frames of one series.
    Series,
    /// Frames for a saved model, whose results go back into the frames' own order.
    Model,
    /// Further runs, or a first state.
    Example,
}

/// What a comparison found. Each text is about the second array.
#[derive(Default)]
struct Differences {
    /// Those that the alignment undoes.
    undone: Vec<String>,
    /// Those that it cannot.
    left: Vec<String>,
}

/// An array that others are brought into line with.
pub struct Standard {
    pub meaning: Meaning,
    /// What messages call it.
    name: String,
    purpose: Use,
    /// A difference is named once, however many files have it.
    said: HashSet<String>,
}

impl Standard {
    pub fn new(meaning: Meaning, name: impl ToString, purpose: Use) -> Self {
        Self { meaning, name: name.to_string(), purpose, said: HashSet::new() }
    }

    /// How to bring another array into line. The caller must check the shape that this gives it.
    pub fn align(
        &mut self,
        other: &Meaning,
        shape: &[usize],
        other_name: impl ToString,
    ) -> Result<Alignment> {
        let (name, other_name) = (&self.name, other_name.to_string());
        let (alignment, Differences { undone, mut left }) = self.meaning.compare(other, shape);
        left.splice(0..0, facts::differences(&self.meaning, other, self.purpose == Use::Example));
        let left = left.join(", and ");
        if !left.is_empty() && self.said.insert(left.clone()) {
            doubt!(
                MISMATCH,
                "{other_name} and {name} differ, as {left}",
                fix: "give data of one kind, in the same units and places",
                guess: "they are used as they stand",
            )?;
        }
        let undone = undone.join(", ");
        if self.purpose != Use::Model && !undone.is_empty() && self.said.insert(undone.clone()) {
            warning!(
                ALIGNED,
                "{other_name} is brought into line with {name}, whose order and units the results have: \
                 {undone}"
            );
        }
        if alignment.changes_nothing() {
            self.meaning.complete_from(other);
        }
        Ok(alignment)
    }
}

impl Meaning {
    /// How to bring another array into this one's order and units, as far as both accounts tell.
    pub fn alignment_of(&self, other: &Self) -> Alignment {
        self.compare(other, &other.shape()).0
    }

    /// Those of its values, if it names any.
    pub fn units(&self) -> Option<&str> {
        self.units.as_deref()
    }

    /// Lets later arrays be compared in what the first did not tell.
    fn complete_from(&mut self, other: &Self) {
        if self.units.is_none() {
            (self.units, self.level) = (other.units.clone(), other.level);
        }
        self.variable = self.variable.take().or(other.variable.clone());
        if self.axes.is_empty() {
            self.axes.clone_from(&other.axes);
        }
        let pairs = self.axes.iter_mut().zip(&other.axes);
        for (own, theirs) in
            pairs.filter(|(own, theirs)| own.coordinates.is_empty() && own.extent == theirs.extent)
        {
            own.clone_from(theirs);
        }
    }

    fn compare(&self, other: &Self, shape: &[usize]) -> (Alignment, Differences) {
        let mut found = Differences::default();
        let has_axes = self.axes.len() == shape.len() && other.shape() == shape;
        let axes = if has_axes { pair_axes(&self.axes, &other.axes) } else { (0..shape.len()).collect() };
        if !is_in_order(&axes) {
            let names: Vec<&str> = other.axes.iter().map(|axis| axis.name.as_str()).collect();
            found.undone.push(format!("its axes are in the order {names:?}"));
        }
        let unmatched = |&(own, &given): &(&Axis, &usize)| {
            has_axes
                && own.shared_with(&other.axes[given]).is_empty()
                && are_strangers(own, &other.axes[given])
        };
        let strangers: Vec<(&Axis, &usize)> = self.axes.iter().zip(&axes).filter(unmatched).collect();
        for &(own, &given) in &strangers {
            // Other names alone leave no doubt, if only one way fits.
            let theirs = &other.axes[given];
            let fit_both_ways = strangers.iter().filter(|(axis, _)| axis.extent == own.extent).count() > 1;
            if fit_both_ways || own.kind().direction().and(theirs.kind().direction()).is_some() {
                found.left.push(format!("the axis {:?} stands for {:?}", theirs.name, own.name));
            }
        }
        let mut order_along = |(axis, &given): (usize, &usize)| {
            let is_comparable = has_axes && self.axes[axis].extent == shape[given];
            let order = is_comparable.then(|| found.along(&self.axes[axis], &other.axes[given]));
            order.flatten().unwrap_or_else(|| (0..shape[given]).collect())
        };
        let orders = axes.iter().enumerate().map(&mut order_along).collect();
        let (scale, shift) = found.in_units(self, other);
        (Alignment { axes, orders, scale, shift }, found)
    }
}

fn are_strangers(own: &Axis, theirs: &Axis) -> bool {
    let are_named = !own.name.is_empty() && !theirs.name.is_empty();
    are_named && !own.has_name_of(theirs) && !own.has_direction_of(theirs)
}

/// For each axis, the other array's that it is: by name, else by direction, else by order.
fn pair_axes(own: &[Axis], theirs: &[Axis]) -> Vec<usize> {
    let tests: [fn(&Axis, &Axis) -> bool; 3] = [Axis::has_name_of, Axis::has_direction_of, |_, _| true];
    let mut partners = vec![None; own.len()];
    for are_one in tests {
        for axis in 0..own.len() {
            let is_partner =
                |&other: &usize| !partners.contains(&Some(other)) && are_one(&own[axis], &theirs[other]);
            partners[axis] = partners[axis].or((0..theirs.len()).find(is_partner));
        }
    }
    partners.into_iter().flatten().collect()
}

impl Differences {
    /// Where the second axis has each cell of the first, if their coordinates tell.
    fn along(&mut self, own: &Axis, theirs: &Axis) -> Option<Vec<usize>> {
        let mut shared = own.shared_with(theirs);
        shared.sort_by_key(|(own, _)| !own.places.are_distinct());
        for (mine, other) in shared {
            let name = if other.name.is_empty() {
                "labels".to_owned()
            } else {
                format!("coordinates {:?}", other.name)
            };
            match mine.places.matched(&other.places, Kind::of(&mine.name)) {
                Match::Untelling => continue,
                Match::Order(order) => {
                    self.undone
                        .extend((!is_in_order(&order)).then(|| format!("its {name} are in another order")));
                    return Some(order);
                }
                Match::Stranger(index) => self.left.push(format!(
                    "they lie on different grids, where the former's {name} have {} and the latter's go from {} to {}",
                    other.places.shown(index),
                    mine.places.shown(0),
                    mine.places.shown(own.extent - 1)
                )),
                Match::Unrelated => self.left.push(format!(
                    "their {name}, such as {} and {}, have no name in common",
                    other.places.shown(0),
                    mine.places.shown(0)
                )),
            }
            return None;
        }
        None
    }

    /// What to multiply the second array's values by, and what to add then.
    fn in_units(&mut self, own: &Meaning, theirs: &Meaning) -> (f64, f64) {
        const SAME: (f64, f64) = (1.0, 0.0);
        let Some((wanted, given)) = own.units().zip(theirs.units()) else { return SAME };
        let shift = kelvin_at_zero(given).zip(kelvin_at_zero(wanted)).map(|(given, wanted)| given - wanted);
        // Anomalies are the same number in both units, and a shift would part them.
        let distance = own.level.zip(theirs.level).map(|(own, theirs)| f64::from(own - theirs));
        let would_part =
            |shift: f64| distance.is_some_and(|distance| (distance - shift).abs() > distance.abs());
        if shift.is_some_and(would_part) {
            self.undone.push(format!(
                "its values in {given:?} are like those in {wanted:?}, and so are not shifted"
            ));
            return SAME;
        }
        let conversion =
            shift.map(|shift| (1.0, shift)).or_else(|| Some((scale_between(given, wanted)?, 0.0)));
        match conversion {
            Some(SAME) => {}
            Some(_) => self.undone.push(format!("its units are {given:?}, not {wanted:?}")),
            None => self.left.push(format!("their units are {given:?} and {wanted:?}")),
        }
        conversion.unwrap_or(SAME)
    }
}

#[cfg(test)]
mod tests {
    use proptest::{prelude::*, strategy::Just};

    use super::*;

    const NAMES: [&str; 3] = ["station", "lat", "lon"];
    const EXTENTS: [usize; 3] = [3, 4, 4];

    /// An array whose every value tells its place, with its axes and their cells in these orders.
    fn arranged(axes: &[usize], orders: &[Vec<usize>]) -> (Meaning, Vec<f32>) {
        let named: Vec<(&str, usize)> = axes.iter().map(|&axis| (NAMES[axis], EXTENTS[axis])).collect();
        let mut meaning = Meaning::new(None, None, &named);
        let mut values = vec![0.0];
        for (place, &axis) in axes.iter().enumerate() {
            let degrees = |cell: &usize| {
                90.0 * *cell as f64 - if axis == 2 && place == 0 && *cell > 1 { 360.0 } else { 0.0 }
            };
            let names: Vec<String> =
                orders[axis].iter().map(|&cell| ["Ash", "Elm", "Oak", ""][cell].to_owned()).collect();
            meaning = match axis {
                0 => meaning.with_names(NAMES[axis], Some(place), &names),
                _ => meaning.with_numbers(
                    NAMES[axis],
                    &[place],
                    &orders[axis].iter().map(degrees).collect::<Vec<_>>(),
                ),
            };
            let digit = |cell: &usize| (cell * 10usize.pow(axis as u32)) as f32;
            values = values
                .iter()
                .flat_map(|value| orders[axis].iter().map(move |cell| value + digit(cell)))
                .collect();
        }
        (meaning, values)
    }

    fn shuffled(count: usize) -> impl Strategy<Value = Vec<usize>> {
        Just((0..count).collect::<Vec<_>>()).prop_shuffle()
    }

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn any_arrangement_is_undone_and_done_again(axes in shuffled(3), orders in EXTENTS.map(shuffled)) {
            let (standard, expected) = arranged(&[0, 1, 2], &EXTENTS.map(|extent| (0..extent).collect()));
            let (other, given) = arranged(&axes, &orders);
            let alignment = standard.alignment_of(&other);
            let mut values = given.clone();
            alignment.apply(&mut values);
            prop_assert_eq!(&values, &expected);
            alignment.inverse().apply(&mut values);
            prop_assert_eq!(values, given);
        }
    }

    #[test]
    fn temperatures_are_converted_and_their_differences_are_not() {
        let about =
            |level: f32, units: &str| Meaning::new(None, Some(units), &[]).with_level_of([level].into_iter());
        assert_eq!(about(285.0, "K").alignment_of(&about(12.0, "degC")).shift(), 273.15);
        assert_eq!(about(0.2, "K").alignment_of(&about(-0.4, "degC")).shift(), 0.0);
    }

    #[test]
    fn a_shifted_grid_is_refused_and_rounding_is_not() {
        let from = |start: f64| {
            Meaning::new(None, None, &[("y", 3)]).with_numbers("y", &[0], &[start, start + 0.1, start + 0.2])
        };
        let mut standard = Standard::new(from(50.1), "a", Use::Series);
        assert!(standard.align(&from(f64::from(50.1f32)), &[3], "b").unwrap().changes_nothing());
        assert!(standard.align(&from(50.2), &[3], "b").unwrap_err().to_string().contains("50.4"));
    }
}
