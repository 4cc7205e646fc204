//! Draws a benchmark's rates on a logarithmic scale.

use plotters::{coord::Shift, prelude::*};

use super::{COLORS, Drawn, FONT, MARGINS, Panel, chart};

/// More room to the right, for the legend.
const LEGEND: u32 = 56;
const LIMIT: RGBColor = RGBColor(200, 200, 200);

/// Rates for each place on the horizontal axis, with NaN where there is none.
pub struct Rates {
    /// What tells the families apart.
    pub heading: String,
    pub families: Vec<Family>,
    pub limit: Vec<f64>,
}

/// Two lines of one colour.
pub struct Family {
    pub name: String,
    pub dense: Vec<f64>,
    pub equivalent: Vec<f64>,
}

/// In billions.
fn points(rates: &[f64]) -> Vec<(f64, f64)> {
    let known = rates.iter().enumerate().filter(|(_, rate)| rate.is_finite());
    known.map(|(place, rate)| (place as f64, rate / 1e9)).collect()
}

pub fn draw<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    rates: &Rates,
) -> Drawn {
    let lines =
        rates.families.iter().flat_map(|family| [&family.dense, &family.equivalent]).chain([&rates.limit]);
    let all: Vec<f64> = lines.flat_map(|line| points(line)).map(|(_, rate)| rate).collect();
    let [low, high] = [f64::min, f64::max].map(|pick| all.iter().copied().reduce(pick).unwrap_or(1.0));
    let range = low / 1.6..high * 1.6;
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
    let limit = points(&rates.limit);
    let ends = |&(place, rate): &(f64, f64)| [(place - 0.5, rate), (place + 0.5, rate)];
    chart.draw_series(limit.iter().map(|point| PathElement::new(ends(point), LIMIT.stroke_width(5))))?;
    for (family, color) in rates.families.iter().zip(COLORS.iter().cycle()) {
        let (solid, equivalent) = (color.filled().stroke_width(2), points(&family.equivalent));
        chart.draw_series(LineSeries::new(points(&family.dense), solid).point_size(3))?;
        chart.draw_series(DashedLineSeries::new(equivalent.clone(), 5, 4, color.stroke_width(1)))?;
        chart
            .draw_series(equivalent.into_iter().map(|point| Circle::new(point, 4, color.stroke_width(1))))?;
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
    stroke(line + 3, LIMIT.stroke_width(5))?;
    Ok(write(line + 3, 22, "streaming limit")?)
}
