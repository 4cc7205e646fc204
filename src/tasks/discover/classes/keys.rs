//! The keys under which an exact table is looked for.

use super::record::Record;
use crate::model::found::transitions::{Digit, Feature, Region};

/// Up to this radius every class is counted, and up to this one the classes that a cell is or becomes.
const NEAR_RADIUS: i32 = 2;
const USUAL_RADIUS: i32 = 10;
/// With more outcomes than this, a class's fate is taken for no count in a wide region.
const FEW_OUTCOMES: usize = 3;
/// The farthest neighbours that are told apart by their places, for grids of 1, 2 and 3 axes.
const ORDERED_RADII: [i32; 3] = [6, 1, 1];
/// An input whose values are whole numbers from 0 to this is part of a case, while those inputs have few cases.
const MOST_INPUT_VALUE: f32 = 15.0;
const MOST_INPUT_CASES: u32 = 64;

pub struct Keys<'a> {
    record: &'a Record<'a>,
    /// They lead every key.
    inputs: Vec<Digit>,
}

impl<'a> Keys<'a> {
    pub fn new(record: &'a Record<'a>) -> Self {
        let (observed, mut inputs) = (record.observed, Vec::new());
        for (input, quantity) in observed.inputs.iter().enumerate() {
            let [least, most] = quantity.range;
            let mut values = observed.runs.iter().flat_map(|run| run.inputs[input].values.values());
            if least >= 0.0
                && least < most
                && most <= MOST_INPUT_VALUE
                && values.all(|value| value.fract() == 0.0)
            {
                let digit = Digit { feature: Feature::Input(input), base: most as u32 + 1 };
                let has_room =
                    Digit::cases(&inputs).is_some_and(|cases| cases * digit.base <= MOST_INPUT_CASES);
                inputs.extend(has_room.then_some(digit));
            }
        }
        Self { record, inputs }
    }

    /// A wider region would leave few cells clear of the boundary. Systems with inputs are spared the long search.
    fn widest(&self) -> i32 {
        let observed = self.record.observed;
        let third = observed.grid.iter().min().map_or(0, |extent| (extent / 3).min(1 << 16) as i32);
        third.clamp(NEAR_RADIUS, if observed.inputs.is_empty() { i32::MAX } else { USUAL_RADIUS })
    }

    fn regions(&self, widest: i32) -> Vec<Region> {
        use Region::{Circle, Diamond, Hexagon, Square};
        let all = (1..=widest)
            .flat_map(|radius| [Diamond(radius), Hexagon(radius), Square(radius), Circle(radius)]);
        all.filter(|region| region.is_sound(self.record.axes())).collect()
    }

    fn count(&self, class: usize, region: Region) -> Digit {
        Digit { feature: Feature::Count { class, region }, base: region.neighbors(self.record.axes()) + 1 }
    }

    fn sum(&self, region: Region) -> Digit {
        let greatest = self.record.worths[self.record.classes.len() - 1];
        Digit {
            feature: Feature::Sum(region),
            base: (region.neighbors(self.record.axes()) + 1) * greatest + 1,
        }
    }

    /// Where there is no neighbour, it has the first class, or else one of its own.
    fn ordered(&self) -> Vec<Vec<Digit>> {
        let (axes, classes) = (self.record.axes(), self.record.classes.len());
        let of_region = |region: Region| {
            [0, classes].map(|outside| {
                let base = classes.max(outside + 1) as u32;
                let digit = |offset| Digit { feature: Feature::Neighbor { offset, outside }, base };
                region.offsets(axes).into_iter().map(digit).collect()
            })
        };
        self.regions(ORDERED_RADII[axes - 1]).into_iter().flat_map(of_region).collect()
    }

    /// Those with the fewest cases come first.
    fn in_order(&self, keys: Vec<Vec<Digit>>) -> Vec<Vec<Digit>> {
        let mut keys: Vec<Vec<Digit>> =
            keys.into_iter().map(|digits| [self.inputs.clone(), digits].concat()).collect();
        keys.retain(|digits| !digits.is_empty() && Digit::cases(digits).is_some());
        keys.sort_by_key(|digits| Digit::cases(digits));
        keys
    }

    /// For one table that all classes share. With two classes, a count says the same more plainly.
    pub fn totalistic(&self) -> Vec<Vec<Digit>> {
        let widest = if self.record.axes() == 1 { self.widest() } else { self.widest().min(USUAL_RADIUS) };
        let regions = self.regions(if self.record.classes.len() > 2 { widest } else { 0 });
        self.in_order(regions.into_iter().map(|region| vec![self.sum(region)]).collect())
    }

    /// For one class with its outcomes. The first class is mostly the background, so it is counted last.
    pub fn of_class(&self, present: usize, outcomes: &[usize], goes_far: bool) -> Vec<Vec<Digit>> {
        let classes = self.record.classes.len();
        let all: Vec<usize> = (1..classes).chain([0]).collect();
        let is_involved =
            |class: &usize| outcomes.len() <= FEW_OUTCOMES && (outcomes.contains(class) || *class == present);
        let involved: Vec<usize> = all.iter().copied().filter(is_involved).collect();
        let mut keys = vec![Vec::new()];
        for region in self.regions(if goes_far { self.widest() } else { self.widest().min(USUAL_RADIUS) }) {
            let counted =
                if region.reach() <= NEAR_RADIUS || classes <= FEW_OUTCOMES { &all } else { &involved };
            keys.extend(counted.iter().map(|&class| vec![self.count(class, region)]));
            if classes > 2 && region.reach() <= USUAL_RADIUS {
                keys.push(vec![self.sum(region)]);
            }
            if classes > 2 && region.reach() <= NEAR_RADIUS {
                let together = [&all[..classes - 1], &involved[..]];
                keys.extend(
                    together.map(|counted| counted.iter().map(|&class| self.count(class, region)).collect()),
                );
            }
        }
        self.in_order([keys, self.ordered()].concat())
    }
}
