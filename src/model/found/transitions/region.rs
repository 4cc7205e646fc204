//! The cells around a cell over which something is counted.

use caw_base::data::{coordinates, join};
use serde::{Deserialize, Serialize};

use crate::model::stages::{MOST_AXES, Offset};

/// The widest square, for grids of 1, 2 and 3 axes.
const MOST_RADII: [i32; MOST_AXES] = [512, 500, 16];
/// The same for other outlines, which take a layer for each length of their rows.
const MOST_ROUND_RADII: [i32; MOST_AXES] = [0, 64, 16];

/// All but a single [`Cell`](Self::Cell) hold the cell in their middle. The outlines are those of Larger than Life.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Region {
    Cell(Offset),
    /// The two neighbours along an axis.
    Line(usize),
    Diamond(i32),
    Hexagon(i32),
    Circle(i32),
    Square(i32),
}

/// Cells that follow each other along the last axis.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    pub start: Offset,
    pub length: i32,
}

/// The last axis is x, and the one before it y.
pub fn letter(axis: usize, axes: usize) -> char {
    ['x', 'y', 'z'][axes - 1 - axis]
}

/// A neighbour without which a change never happens.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Need {
    pub class: usize,
    pub region: Region,
}

impl Region {
    /// The cells that share a side with the middle one.
    pub fn sides(axes: usize) -> impl Iterator<Item = Self> {
        let side = |axis, by| Self::Cell(std::array::from_fn(|own| if own == axis { by } else { 0 }));
        (0..axes).flat_map(move |axis| [side(axis, -1), side(axis, 1)])
    }

    pub fn reach(self) -> i32 {
        match self {
            Self::Cell(offset) => offset.into_iter().map(i32::saturating_abs).max().unwrap_or(0),
            Self::Line(_) => 1,
            Self::Diamond(radius) | Self::Hexagon(radius) | Self::Circle(radius) | Self::Square(radius) => {
                radius
            }
        }
    }

    pub fn has_middle(self) -> bool {
        !matches!(self, Self::Cell(_))
    }

    pub fn spans(self, axes: usize) -> Vec<Span> {
        if let Self::Cell(start) = self {
            return vec![Span { start, length: 1 }];
        }
        let (radius, last) = (self.reach(), axes - 1);
        let sides = vec![2 * radius as usize + 1; last];
        let span = |line: usize| {
            let mut start = Offset::default();
            start.iter_mut().zip(coordinates(line, &sides)).for_each(|(by, at)| *by = at as i32 - radius);
            let steps: i32 = start.iter().map(|by| by.abs()).sum();
            let squares: i32 = start.iter().map(|by| by * by).sum();
            let around = |half: i32| (-half, half);
            let (first, end) = match self {
                Self::Line(axis) if axis == last => (steps == 0).then_some(around(1))?,
                Self::Line(axis) => (steps == start[axis].abs()).then_some(around(0))?,
                Self::Diamond(_) => around(radius - steps),
                Self::Hexagon(_) => (start[0].max(0) - radius, start[0].min(0) + radius),
                Self::Circle(_) => around((radius * radius + radius - squares).checked_isqrt()?),
                Self::Square(_) | Self::Cell(_) => around(radius),
            };
            start[last] = first;
            (first <= end).then_some(Span { start, length: end - first + 1 })
        };
        (0..sides.iter().product()).filter_map(span).collect()
    }

    /// Without the middle.
    pub fn offsets(self, axes: usize) -> Vec<Offset> {
        let cells = |span: Span| {
            (0..span.length).map(move |by| {
                let mut offset = span.start;
                offset[axes - 1] += by;
                offset
            })
        };
        self.spans(axes).into_iter().flat_map(cells).filter(|offset| *offset != Offset::default()).collect()
    }

    /// Without the middle.
    pub fn neighbors(self, axes: usize) -> u32 {
        self.spans(axes).iter().map(|span| span.length as u32).sum::<u32>() - u32::from(self.has_middle())
    }

    /// Such as `within 2` or `at x-1`.
    pub fn name(self, axes: usize) -> String {
        match self {
            Self::Cell(offset) => {
                let moved = (0..axes).rev().filter(|&axis| offset[axis] != 0);
                let moves: Vec<String> =
                    moved.map(|axis| format!("{}{:+}", letter(axis, axes), offset[axis])).collect();
                format!("at {}", join(&moves, " "))
            }
            Self::Line(axis) => format!("along {}", letter(axis, axes)),
            Self::Diamond(1) => "at the sides".to_owned(),
            Self::Diamond(radius) => format!("within a diamond of {radius}"),
            Self::Hexagon(radius) => format!("within a hexagon of {radius}"),
            Self::Circle(radius) => format!("within a circle of {radius}"),
            Self::Square(radius) => format!("within {radius}"),
        }
    }

    pub fn is_sound(self, axes: usize) -> bool {
        let is_within = |radii: [i32; MOST_AXES]| (1..=radii[axes - 1]).contains(&self.reach());
        match self {
            Self::Cell(offset) => is_within([16; MOST_AXES]) && offset[axes..].iter().all(|&by| by == 0),
            Self::Line(axis) => axis < axes,
            Self::Hexagon(_) => axes == 2 && is_within(MOST_ROUND_RADII),
            Self::Diamond(_) | Self::Circle(_) => is_within(MOST_ROUND_RADII),
            Self::Square(_) => is_within(MOST_RADII),
        }
    }
}

#[test]
fn regions_have_the_known_numbers_of_neighbors() {
    use Region::*;
    for (region, axes, neighbors) in [
        (Square(3), 1, 6),
        (Square(5), 2, 120),
        (Square(1), 3, 26),
        (Diamond(3), 2, 24),
        (Diamond(1), 3, 6),
        (Hexagon(2), 2, 18),
        (Circle(2), 2, 20),
        (Line(0), 3, 2),
        (Line(2), 3, 2),
        (Cell([1, -1, 0]), 2, 1),
    ] {
        assert_eq!((region.neighbors(axes), region.offsets(axes).len() as u32), (neighbors, neighbors));
    }
}
