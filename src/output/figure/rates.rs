//! Draws a benchmark's rates on a logarithmic scale.

use std::ops::Range;

use plotters::{coord::Shift, prelude::*};

use super::{COLORS, Drawn, FONT, LINE, MARGINS, Panel, chart};

/// More room to the right, for the legend.
const LEGEND: u32 = 56;
/// The share of a place on the horizontal axis over which its families stand side by side.
const BREADTH: f64 = 0.6;
/// Half the width in pixels of the bar for a limit, and of the ends of a spread.
const BAR: i32 = 8;
const WHISKER: i32 = 4;

pub struct Rates {
    /// What was timed, in a line under the title.
    pub device: String,
    /// What tells the families apart.
    pub heading: String,
    pub families: Vec<Family>,
}

/// Two lines of one colour, each from left to right.
pub struct Family {
    pub name: String,
    pub dense: Vec<Rate>,
    pub equivalent: Vec<Rate>,
}

/// One row of a benchmark.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rate {
    /// On the horizontal axis.
    pub place: usize,
    pub median: f64,
    /// The slowest and the fastest sample.
    pub spread: [f64; 2],
    pub limit: Option<f64>,
}

impl Family {
    fn rates(&self) -> impl Iterator<Item = &Rate> {
        self.dense.iter().chain(&self.equivalent)
    }
}

impl Rates {
    /// From below the least value that is drawn to above the greatest.
    fn range(&self) -> Range<f64> {
        let rates = self.families.iter().flat_map(Family::rates);
        let all: Vec<f64> = rates.flat_map(|rate| rate.spread.into_iter().chain(rate.limit)).collect();
        let [low, high] = [f64::min, f64::max].map(|pick| all.iter().copied().reduce(pick).unwrap_or(1.0));
        low / 1.6..high * 1.6
    }

    /// The families that have a rate at one place stand side by side, so that no marks hide each other.
    fn across(&self, family: usize, place: usize) -> f64 {
        let count = |families: &[Family]| {
            families.iter().filter(|family| family.rates().any(|rate| rate.place == place)).count() as f64
        };
        place as f64 + BREADTH * ((count(&self.families[..family]) + 0.5) / count(&self.families) - 0.5)
    }
}

fn bar(color: &RGBColor) -> ShapeStyle {
    color.mix(0.4).stroke_width(5)
}

pub fn draw<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    rates: &Rates,
) -> Drawn {
    let under_title = (MARGINS[0] as i32, MARGINS[2] as i32 - 6);
    area.draw_text(&rates.device, &(FONT, 13).into_text_style(area), under_title)?;
    let area = &area.margin(LINE, 0, 0, 0);
    let range = rates.range();
    let round = (-6..6).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10f64.powi(power)));
    let ticks: Vec<f64> = round.filter(|tick| range.contains(tick)).collect();
    let mut chart = chart(area, (LEGEND, 0))
        .build_cartesian_2d(panel.across.span(), range.log_scale().with_key_points(ticks))?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style((FONT, 13))
        .x_labels(panel.across.ticks())
        .x_label_formatter(&|&at| panel.across.tick(at))
        .y_label_formatter(&|&at| (at as f32).to_string())
        .x_desc(&panel.across.label)
        .y_desc(&panel.down.label)
        .draw()?;
    let level = |at: (f64, f64), half: i32, style: ShapeStyle| {
        EmptyElement::at(at) + PathElement::new([(-half, 0), (half, 0)], style)
    };
    for (index, (family, color)) in rates.families.iter().zip(COLORS.iter().cycle()).enumerate() {
        let thin = color.stroke_width(1);
        for rate in family.rates() {
            let across = rates.across(index, rate.place);
            let ends = rate.spread.map(|end| (across, end));
            chart.draw_series(rate.limit.map(|limit| level((across, limit), BAR, bar(color))))?;
            chart.draw_series([PathElement::new(ends, thin)])?;
            chart.draw_series(ends.map(|end| level(end, WHISKER, thin)))?;
        }
        let [dense, equivalent] = [&family.dense, &family.equivalent].map(|line| {
            line.iter().map(|rate| (rates.across(index, rate.place), rate.median)).collect::<Vec<_>>()
        });
        chart.draw_series(LineSeries::new(dense, color.filled().stroke_width(2)).point_size(3))?;
        chart.draw_series(DashedLineSeries::new(equivalent.clone(), 5, 4, thin))?;
        chart.draw_series(equivalent.into_iter().map(|point| Circle::new(point, 4, thin)))?;
    }
    draw_legend(area, rates)
}

fn draw_legend<B: DrawingBackend<ErrorType: 'static>>(area: &DrawingArea<B, Shift>, rates: &Rates) -> Drawn {
    let left = (area.dim_in_pixel().0 - MARGINS[1] - LEGEND + 10) as i32;
    let middle = |line: usize| MARGINS[2] as i32 + 8 + 19 * line as i32;
    let text = (FONT, 13).into_text_style(area);
    let write = |line: usize, indent: i32, words: &str| {
        area.draw_text(words, &text, (left + indent, middle(line) - 6))
    };
    let stroke = |line: usize, style: ShapeStyle| {
        area.draw(&PathElement::new([(left, middle(line)), (left + 16, middle(line))], style))
    };
    write(0, 0, &rates.heading)?;
    for (index, (family, color)) in rates.families.iter().zip(COLORS.iter().cycle()).enumerate() {
        stroke(1 + index, color.stroke_width(3))?;
        write(1 + index, 22, &family.name)?;
    }
    let line = rates.families.len() + 2;
    area.draw(&Circle::new((left + 8, middle(line)), 3, BLACK.filled()))?;
    write(line, 22, "dense")?;
    area.draw(&Circle::new((left + 8, middle(line + 1)), 4, BLACK.stroke_width(1)))?;
    write(line + 1, 22, "factored, as an")?;
    write(line + 2, 22, "equivalent rate")?;
    stroke(line + 3, bar(&BLACK))?;
    write(line + 3, 22, "streaming limit")?;
    let (centre, ends) = (left + 8, [middle(line + 4) - 6, middle(line + 4) + 6]);
    area.draw(&PathElement::new(ends.map(|end| (centre, end)), BLACK))?;
    for end in ends {
        area.draw(&PathElement::new([(centre - WHISKER, end), (centre + WHISKER, end)], BLACK))?;
    }
    write(line + 4, 22, "slowest and")?;
    Ok(write(line + 5, 22, "fastest sample")?)
}
