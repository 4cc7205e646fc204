//! Draws named curves on a linear scale.

use plotters::{coord::Shift, prelude::*};

use super::{COLORS, Drawn, FONT, MARGINS, PANEL, Panel, chart};
use crate::output::thumbnail::Palette;

/// The share of the values' range that is left free above them for each line of the legend.
const ROOM_A_NAME: f64 = 0.09;

pub struct Line {
    /// A line without one is drawn in grey, behind the others.
    pub name: String,
    /// NaN breaks it.
    pub points: Vec<(f64, f64)>,
}

/// The area between two lines. It has the first one's name, and the colour of the first line that is drawn on it.
pub struct Band(pub [Line; 2]);

impl Line {
    pub fn new(name: &str, points: impl IntoIterator<Item = (usize, impl Into<f64>)>) -> Self {
        Self {
            name: name.to_owned(),
            points: points.into_iter().map(|(at, value)| (at as f64, value.into())).collect(),
        }
    }
}

pub fn draw<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    lines: &[Line],
    band: Option<&Band>,
) -> Drawn {
    let all = lines.iter().chain(band.iter().flat_map(|band| &band.0));
    let range = Palette::spanning(all.flat_map(|line| &line.points).map(|point| point.1 as f32));
    let (low, high) = (f64::from(range.low), f64::from(range.high));
    let (unnamed, lines): (Vec<&Line>, Vec<&Line>) = lines.iter().partition(|line| line.name.is_empty());
    let above = ROOM_A_NAME * (1 + lines.len() + usize::from(band.is_some())) as f64;
    let values = low - 0.05 * (high - low)..high + above * (high - low);
    let mut chart = chart(area, (0, 0)).build_cartesian_2d(panel.across.span(), values)?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style((FONT, 14))
        .x_labels(panel.across.ticks_across(PANEL.0 - MARGINS[0] - MARGINS[1]))
        .x_label_formatter(&|&at| panel.across.tick(at))
        .x_desc(&panel.across.label)
        .y_desc(&panel.down.label)
        .draw()?;
    if let Some(Band([lower, upper])) = band {
        let style = COLORS[0].mix(0.22).filled();
        let outline: Vec<(f64, f64)> =
            lower.points.iter().chain(upper.points.iter().rev()).copied().collect();
        let drawn = chart.draw_series([Polygon::new(outline, style)])?;
        drawn.label(&lower.name).legend(move |(x, y)| Rectangle::new([(x, y - 5), (x + 18, y + 5)], style));
    }
    for line in unnamed {
        chart.draw_series(LineSeries::new(line.points.iter().copied(), BLACK.mix(0.25)))?;
    }
    for (line, color) in lines.iter().zip(COLORS) {
        let style = color.filled().stroke_width(2);
        let dots = if line.points.len() < 30 { 3 } else { 0 };
        for (index, stretch) in line.points.split(|point| !point.1.is_finite()).enumerate() {
            let drawn =
                chart.draw_series(LineSeries::new(stretch.iter().copied(), style).point_size(dots))?;
            if index == 0 {
                drawn.label(&line.name).legend(move |(x, y)| PathElement::new([(x, y), (x + 18, y)], style));
            }
        }
    }
    // The first line matters most, so no other may hide it.
    for stretch in lines.iter().take(1).flat_map(|line| line.points.split(|point| !point.1.is_finite())) {
        chart.draw_series(LineSeries::new(stretch.iter().copied(), COLORS[0].stroke_width(2)))?;
    }
    chart.configure_series_labels().position(SeriesLabelPosition::UpperLeft).label_font((FONT, 14)).draw()?;
    Ok(())
}
