//! Draws frames with their own coordinates, north up.

use caw_base::{data::coordinates, error::Result};
use caw_files::meaning::{Meaning, Ruler};

use super::{
    figure::{Axis, Content, Line, Panel, printable},
    thumbnail::{Palette, Pooling, Thumbnail, View},
    views,
};

/// Letters of a cell's name.
const LONGEST_MARK: usize = 14;

pub struct Atlas {
    shape: Vec<usize>,
    rulers: Vec<Ruler>,
    /// The axes in the order in which they are drawn, each with whether it is drawn backwards.
    order: Vec<(usize, bool)>,
    view: View,
}

#[derive(Clone, Copy)]
pub enum Scale {
    Spanning,
    /// For departures, with 0 in the middle.
    Centred,
}

impl Atlas {
    pub fn new(shape: &[usize], meaning: &Meaning) -> Self {
        let rulers: Vec<Ruler> = (0..shape.len()).map(|axis| meaning.ruler(axis)).collect();
        let mut axes: Vec<usize> = (0..shape.len()).collect();
        if rulers.iter().any(|ruler| ruler.is_northward) && rulers.iter().any(|ruler| ruler.is_eastward) {
            axes.sort_by_key(|&axis| (rulers[axis].is_eastward, rulers[axis].is_northward));
        }
        let is_backward = |&Ruler { is_northward, is_eastward, rises, .. }: &Ruler| {
            shape.len() > 1 && (is_northward && rises == Some(true) || is_eastward && rises == Some(false))
        };
        let order: Vec<(usize, bool)> = axes.iter().map(|&axis| (axis, is_backward(&rulers[axis]))).collect();
        let view = View::without_colour(&axes.iter().map(|&axis| shape[axis]).collect::<Vec<_>>());
        Self { shape: shape.to_vec(), rulers, order, view }
    }

    /// The same way up, for an array of another shape that has no coordinates, such as weights.
    pub fn for_offsets(&self, sides: &[usize]) -> Self {
        let ruler = |(own, &side): (&Ruler, &usize)| {
            let name = own.title.split(" (").next().unwrap_or_default();
            Ruler {
                title: format!("{name} offset").trim().to_owned(),
                marks: Axis::offsets("", side).names,
                ..Ruler::default()
            }
        };
        let view = View::without_colour(&self.order.iter().map(|&(axis, _)| sides[axis]).collect::<Vec<_>>());
        Self {
            shape: sides.to_vec(),
            rulers: self.rulers.iter().zip(sides).map(ruler).collect(),
            order: self.order.clone(),
            view,
        }
    }

    /// Where a cell lies, in words.
    pub fn place(&self, cell: usize) -> String {
        let along = |(ruler, at): (&Ruler, usize)| {
            ruler.marks.get(at).map_or(at.to_string(), |mark| printable(mark, LONGEST_MARK))
        };
        self.rulers.iter().zip(coordinates(cell, &self.shape)).map(along).collect::<Vec<_>>().join(", ")
    }

    /// Counted from the last that is drawn.
    fn axis(&self, from_last: usize, default_title: &str) -> Axis {
        let (axis, is_backward) = self.order[self.order.len() - 1 - from_last];
        let Ruler { title, marks, .. } = &self.rulers[axis];
        let mut names: Vec<String> = marks.iter().map(|mark| printable(mark, LONGEST_MARK)).collect();
        if is_backward {
            names.reverse();
        }
        let title = if title.is_empty() { default_title.to_owned() } else { printable(title, 40) };
        Axis { names, ..Axis::new(&title, 0..self.shape[axis]) }
    }

    fn thumbnail(&self, values: &[f32]) -> Result<Thumbnail> {
        let source = |mut drawn: usize| {
            let mut cell = 0;
            for &(axis, is_backward) in self.order.iter().rev() {
                let (extent, stride) = (self.shape[axis], self.shape[axis + 1..].iter().product::<usize>());
                cell += stride * if is_backward { extent - 1 - drawn % extent } else { drawn % extent };
                drawn /= extent;
            }
            values[cell]
        };
        self.view.sample(Pooling::Mean, |first, out| {
            out.iter_mut().zip(first..).for_each(|(out, drawn)| *out = source(drawn));
            Ok(())
        })
    }

    /// Frames on one scale: as curves if they are lines, else as a map each.
    pub fn panels(
        &self,
        title: &str,
        units: &str,
        scale: Scale,
        frames: &[(&str, &[f32])],
    ) -> Result<Vec<Panel>> {
        let thumbnails: Vec<Thumbnail> =
            frames.iter().map(|(_, values)| self.thumbnail(values)).collect::<Result<_>>()?;
        let named = frames.iter().map(|(name, _)| *name).zip(&thumbnails);
        if self.view.rows == 1 {
            let curve = |(name, small): (&str, &Thumbnail)| {
                let places = (0..small.width).map(|at| at * self.view.columns / small.width);
                Line::new(name, places.zip(small.values.iter().copied()))
            };
            let content = Content::Lines(named.map(curve).collect(), None);
            return Ok(vec![Panel {
                title: title.to_owned(),
                across: self.axis(0, "cell"),
                down: Axis::new(units, 0..0),
                content,
            }]);
        }
        let spanning = Palette::spanning(thumbnails.iter().flat_map(|small| small.values.iter().copied()));
        let palette = match scale {
            Scale::Spanning => spanning,
            Scale::Centred => spanning.centred(),
        };
        let map = |(name, small): (&str, &Thumbnail)| Panel {
            across: self.axis(0, "column"),
            down: self.axis(1, "row"),
            ..views::map(&format!("{title}: {name}"), &self.view, small, palette)
        };
        Ok(named.map(map).collect())
    }
}

#[test]
fn north_is_up_and_east_is_right_however_the_file_has_them() {
    let meaning = Meaning::new(None, None, &[("lon", 3), ("lat", 2)]);
    let meaning =
        meaning.with_numbers("lon", &[0], &[30.0, 20.0, 10.0]).with_numbers("lat", &[1], &[-5.0, 5.0]);
    let atlas = Atlas::new(&[3, 2], &meaning);
    // Each value is its longitude plus its latitude.
    let drawn = atlas.thumbnail(&[25.0, 35.0, 15.0, 25.0, 5.0, 15.0]).unwrap();
    assert_eq!((drawn.width, drawn.values), (3, vec![15.0, 25.0, 35.0, 5.0, 15.0, 25.0]));
    assert_eq!([atlas.axis(0, "").names, atlas.axis(1, "").names].concat(), ["10", "20", "30", "5", "-5"]);
    assert_eq!(atlas.place(1), "30, 5");
}
