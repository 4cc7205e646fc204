//! Lays out labelled panels as PNG or SVG.

mod lines;
mod rates;

use std::{io::Cursor, ops::Range, path::Path};

use base64::Engine as _;
use image::{ImageFormat, RgbImage, imageops};
use plotters::{
    coord::Shift,
    prelude::*,
    style::text_anchor::{HPos, Pos, VPos},
};

pub use lines::{Band, Line};
pub use rates::{Family, Rate, Rates};

use caw_base::error::{Result, failed};
use caw_files::io::{self, atomic};

use super::thumbnail::Palette;

const PANEL: (u32, u32) = (560, 460);
const FONT: &str = "sans-serif";
/// Room around a chart: left, right, top and bottom.
const MARGINS: [u32; 4] = [84, 88, 36, 52];
/// The blank part of the left and bottom margins.
const EDGE: u32 = 12;
/// The width of a letter at a tick, and the height of a line.
const LETTER: usize = 8;
const LINE: u32 = 15;
const INK: RGBColor = RGBColor(31, 86, 150);
const DOT: RGBColor = RGBColor(200, 50, 40);
/// Told apart with any colour vision.
const COLORS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(60, 60, 60),
];

type Drawn = std::result::Result<(), Box<dyn std::error::Error>>;

#[derive(Clone)]
pub struct Axis {
    pub label: String,
    /// Whole numbers, one a cell or step.
    pub range: Range<usize>,
    /// Names to print for them instead.
    pub names: Vec<String>,
}

pub enum Content {
    /// Values for the steps of the horizontal axis, on a logarithmic scale.
    Curve(Vec<f64>),
    /// Named curves on a linear scale, perhaps over a band.
    Lines(Vec<Line>, Option<Band>),
    Rates(Rates),
    Map {
        picture: RgbImage,
        palette: Option<Palette>,
        square_cells: bool,
        captions: Vec<String>,
    },
    /// States from 0 to 1, a column a step, and the target in a last column.
    Dots(Vec<Vec<f32>>),
}

pub struct Panel {
    pub title: String,
    pub across: Axis,
    pub down: Axis,
    pub content: Content,
}

/// A raster with its top left corner. plotters would write it to SVG a pixel at a time.
type Inset = ((i32, i32), RgbImage);

impl Axis {
    pub fn new(label: &str, range: Range<usize>) -> Self {
        Self { label: label.to_owned(), range, names: Vec::new() }
    }

    /// For the `side` places around a cell.
    pub fn offsets(label: &str, side: usize) -> Self {
        let names = (0..side as isize).map(|at| (at - side as isize / 2).to_string()).collect();
        Self { names, ..Self::new(label, 0..side) }
    }

    fn tick(&self, at: f64) -> String {
        match at.abs() as usize {
            _ if at.fract() != 0.0 => String::new(),
            index => self.names.get(index).cloned().unwrap_or_else(|| index.to_string()),
        }
    }

    fn span(&self) -> Range<f64> {
        self.range.start as f64 - 0.5..self.range.end.max(self.range.start + 1) as f64 - 0.5
    }

    fn ticks(&self) -> usize {
        match self.names.len() {
            0 if self.range.end > 99_999 => 4,
            count @ 1..=24 => count + 1,
            _ => 7,
        }
    }

    /// No more than have room for their names side by side, in so many pixels.
    fn ticks_across(&self, pixels: u32) -> usize {
        let letters = self.names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
        self.ticks().min((pixels as usize / (LETTER * letters + LETTER)).max(2))
    }
}

/// The start of a user's text, without what a figure cannot hold.
pub fn printable(text: &str, letters: usize) -> String {
    text.chars().filter(|sign| !sign.is_control()).take(letters).collect()
}

/// Smoothed if it shrinks both ways. Otherwise each pixel is the nearest, so that cells keep their edges.
pub fn scaled(picture: &RgbImage, width: u32, height: u32) -> RgbImage {
    if picture.width() > width && picture.height() > height {
        return imageops::resize(picture, width, height, imageops::Triangle);
    }
    // `resize` would take these through floats too, which was half the time of a small figure.
    let nearest = |to: u32, from: u32| -> Vec<u32> {
        (0..u64::from(to)).map(|at| ((2 * at + 1) * u64::from(from) / (2 * u64::from(to))) as u32).collect()
    };
    let (columns, rows) = (nearest(width, picture.width()), nearest(height, picture.height()));
    RgbImage::from_fn(width, height, |x, y| picture[(columns[x as usize], rows[y as usize])])
}

pub fn png(picture: &RgbImage) -> image::ImageResult<Vec<u8>> {
    let mut bytes = Cursor::new(Vec::new());
    picture.write_to(&mut bytes, ImageFormat::Png).map(|()| bytes.into_inner())
}

pub fn write(path: &Path, panels: &[Panel]) -> Result<()> {
    let bytes = encode(io::extension(path) == "svg", panels);
    atomic::write(
        path,
        &bytes
            .map_err(|error| failed!("cannot draw {} ({error}); run without this picture", path.display()))?,
    )
}

fn encode(as_svg: bool, panels: &[Panel]) -> std::result::Result<Vec<u8>, Box<dyn std::error::Error>> {
    plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "the font is unusable")?;
    let has_dots = panels.iter().any(|panel| matches!(panel.content, Content::Dots(_)));
    let columns = if has_dots {
        1
    } else if panels.len() == 4 {
        2
    } else {
        panels.len().min(3)
    };
    let grid = (panels.len().div_ceil(columns), columns);
    let size = (PANEL.0 * if has_dots { 2 } else { columns as u32 }, PANEL.1 * grid.0 as u32);
    let mut insets = Vec::new();
    if !as_svg {
        let mut page = RgbImage::new(size.0, size.1);
        draw_all(
            &BitMapBackend::with_buffer(&mut page, size).into_drawing_area(),
            grid,
            panels,
            &mut insets,
        )?;
        insets
            .iter()
            .for_each(|((x, y), picture)| imageops::replace(&mut page, picture, (*x).into(), (*y).into()));
        return Ok(png(&page)?);
    }
    let mut page = String::new();
    draw_all(&SVGBackend::with_string(&mut page, size).into_drawing_area(), grid, panels, &mut insets)?;
    page.truncate(page.rfind("</svg>").unwrap_or(page.len()));
    for ((x, y), picture) in insets {
        let ((width, height), data) =
            (picture.dimensions(), base64::prelude::BASE64_STANDARD.encode(png(&picture)?));
        page += &format!(
            "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
             href=\"data:image/png;base64,{data}\"/>\n"
        );
    }
    Ok((page + "</svg>\n").into_bytes())
}

fn draw_all<B: DrawingBackend<ErrorType: 'static>>(
    page: &DrawingArea<B, Shift>,
    grid: (usize, usize),
    panels: &[Panel],
    insets: &mut Vec<Inset>,
) -> Drawn {
    page.fill(&WHITE)?;
    for (area, panel) in page.split_evenly(grid).iter().zip(panels) {
        area.draw_text(&panel.title, &(FONT, 18).into_text_style(area), (MARGINS[0] as i32, 8))?;
        match &panel.content {
            Content::Curve(values) => draw_curve(area, panel, values)?,
            Content::Lines(lines, band) => lines::draw(area, panel, lines, band.as_ref())?,
            Content::Rates(rates) => rates::draw(area, panel, rates)?,
            _ => draw_cells(area, panel, insets)?,
        }
    }
    Ok(page.present()?)
}

/// A chart whose plotting area leaves `spare` more pixels free to its right and below.
fn chart<'a, 'b, B: DrawingBackend>(
    area: &'a DrawingArea<B, Shift>,
    spare: (u32, u32),
) -> ChartBuilder<'a, 'b, B> {
    let ([left, right, top, bottom], mut builder) = (MARGINS, ChartBuilder::on(area));
    builder
        .margin_right(right + spare.0)
        .margin_top(top)
        .margin_bottom(spare.1 + EDGE)
        .margin_left(EDGE)
        .y_label_area_size(left - EDGE)
        .x_label_area_size(bottom - EDGE);
    builder
}

fn draw_curve<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    values: &[f64],
) -> Drawn {
    let positive = values.iter().copied().filter(|&value| value > 0.0);
    let (low, high) =
        (positive.clone().reduce(f64::min).unwrap_or(1.0), positive.reduce(f64::max).unwrap_or(1.0));
    let decades = low.log10().floor()..high.log10().floor() + 1.0;
    let mut chart = chart(area, (0, 0)).build_cartesian_2d(panel.across.span(), decades.clone())?;
    chart
        .configure_mesh()
        .max_light_lines(0)
        .label_style((FONT, 14))
        .x_labels(panel.across.ticks())
        .y_labels(((decades.end - decades.start) as usize + 1).min(10))
        .x_label_formatter(&|&at| panel.across.tick(at))
        .y_label_formatter(&|&at| if at.fract() == 0.0 { format!("1e{}", at as i32) } else { String::new() })
        .x_desc(&panel.across.label)
        .y_desc(&panel.down.label)
        .draw()?;
    // A long curve keeps the extremes of each stretch, so that oscillation still shows.
    let stretch = values.len().div_ceil(1000).max(1);
    let points = values.chunks(stretch).enumerate().flat_map(|(index, values)| {
        let step = (panel.across.range.start + index * stretch) as f64;
        [f64::max, f64::min]
            .map(|pick| (step, values.iter().copied().fold(values[0], pick).log10().max(decades.start)))
    });
    let dots = if values.len() < 30 { 3 } else { 0 };
    chart.draw_series(LineSeries::new(points, INK.filled().stroke_width(2)).point_size(dots))?;
    Ok(())
}

fn draw_cells<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    panel: &Panel,
    insets: &mut Vec<Inset>,
) -> Drawn {
    let (across, down, [left, right, top, bottom]) = (&panel.across, &panel.down, MARGINS);
    let room = (area.dim_in_pixel().0 - left - right, area.dim_in_pixel().1 - top - bottom);
    let mut size = room;
    if let Content::Map { picture, square_cells: true, .. } = &panel.content {
        let (width, height) = picture.dimensions();
        size = (room.0.min(room.1 * width / height), room.1.min(room.0 * height / width));
    }
    // Rows count downwards, as in a picture.
    let rows = -down.span().end..-down.span().start;
    let mut chart =
        chart(area, (room.0 - size.0, room.1 - size.1)).build_cartesian_2d(across.span(), rows)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .label_style((FONT, 14))
        .x_labels(across.ticks_across(size.0))
        .y_labels(down.ticks().min((size.1 / LINE).max(2) as usize))
        .x_label_formatter(&|&at| across.tick(at))
        .y_label_formatter(&|&at| down.tick(at))
        .x_desc(&across.label)
        .y_desc(&down.label)
        .draw()?;
    match &panel.content {
        Content::Dots(columns) => {
            for (step, states) in columns.iter().enumerate() {
                let (x, color) =
                    ((across.range.start + step) as f64, if step + 1 == columns.len() { INK } else { DOT });
                let largest = (f64::from(size.1) / states.len() as f64 / 2.0)
                    .min(f64::from(size.0) / columns.len() as f64 * 0.7);
                let dot = |(cell, &state): (usize, &f32)| {
                    Circle::new((x, -(cell as f64)), (largest * f64::from(state)).max(0.5), color.filled())
                };
                chart.draw_series(states.iter().enumerate().map(dot))?;
            }
        }
        Content::Map { picture, palette, captions, .. } => {
            let corner = (area.get_base_pixel().0 + left as i32, area.get_base_pixel().1 + top as i32);
            if captions.is_empty() {
                insets.push((corner, scaled(picture, size.0, size.1)));
            }
            for ((x, y, pixel), caption) in picture.enumerate_pixels().zip(captions) {
                let (x, y, [r, g, b]) = (f64::from(x), -f64::from(y), pixel.0);
                let style = (FONT, 13)
                    .into_font()
                    .color(if g > 140 { &BLACK } else { &WHITE })
                    .pos(Pos::new(HPos::Center, VPos::Center));
                chart.draw_series([Rectangle::new(
                    [(x - 0.5, y + 0.5), (x + 0.5, y - 0.5)],
                    RGBColor(r, g, b).filled(),
                )])?;
                chart.draw_series([Text::new(caption.clone(), (x, y), style)])?;
            }
            if let Some(palette) = palette {
                // The greatest value is at the top, whichever way the palette runs.
                let (top_value, bottom_value) =
                    (palette.high.max(palette.low), palette.high.min(palette.low));
                let value_at = |share: f32| top_value + (bottom_value - top_value) * share;
                let shades: Vec<u8> =
                    (0..=u8::MAX).map(|row| palette.shade(value_at(f32::from(row) / 255.0))).collect();
                let bar = scaled(&palette.paint(1, 1, &shades), 14, size.1);
                insets.push(((corner.0 + size.0 as i32 + 10, corner.1), bar));
                for (share, anchor) in [(0.0, VPos::Top), (0.5, VPos::Center), (1.0, VPos::Bottom)] {
                    let value = value_at(share);
                    let text = if value == 0.0 || (0.01..1e4).contains(&value.abs()) {
                        format!("{value:.3}")
                    } else {
                        format!("{value:.1e}")
                    };
                    let at = ((left + size.0 + 28) as i32, top as i32 + (size.1 as f32 * share) as i32);
                    area.draw_text(
                        &text,
                        &(FONT, 13).into_text_style(area).pos(Pos::new(HPos::Left, anchor)),
                        at,
                    )?;
                }
            }
        }
        Content::Curve(_) | Content::Lines(..) | Content::Rates(_) => {}
    }
    Ok(())
}

#[test]
fn a_picture_is_enlarged_as_the_image_library_does_it() {
    let picture = RgbImage::from_fn(8, 6, |x, y| image::Rgb([30 * x as u8, 40 * y as u8, 7]));
    for (width, height) in [(8, 6), (24, 36), (368, 4), (16, 372)] {
        assert!(
            scaled(&picture, width, height) == imageops::resize(&picture, width, height, imageops::Nearest)
        );
    }
}
