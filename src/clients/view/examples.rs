//! The examples, which are drawn here and then opened as any user's files are.

use std::{
    f32::consts::TAU,
    path::{Path, PathBuf},
};

use caw_base::{data::Array, error::Result};
use caw_files::io::ArrayFile;

/// Red, green and blue, from 0 to 255.
type Colour = [f32; 3];
/// Gives the colour at a place. Both coordinates run from -1 to 1, and `y` downwards.
type Painter = fn(f32, f32) -> Colour;

const PICTURES: [(&str, Painter); 6] = [
    ("flower", |x, y| flower(x, y, 0.0)),
    ("sunset", sunset),
    ("planet", planet),
    ("fractal", fractal),
    ("spiral", spiral),
    ("ripples", ripples),
];
const FRAMES: usize = 24;

fn mix(from: Colour, to: Colour, share: f32) -> Colour {
    std::array::from_fn(|channel| from[channel] + (to[channel] - from[channel]) * share.clamp(0.0, 1.0))
}

/// Lays a shape over the ground. `depth` is how far inside its edge the place is.
fn over(ground: Colour, shape: Colour, depth: f32) -> Colour {
    mix(ground, shape, 0.5 + 40.0 * depth)
}

fn shade(gradient: colorous::Gradient, share: f32) -> Colour {
    gradient.eval_continuous(share.into()).into_array().map(f32::from)
}

fn flower(x: f32, y: f32, turn: f32) -> Colour {
    let (radius, angle) = (x.hypot(y), x.atan2(-y) - turn);
    let petals =
        |length: f32, offset: f32| length * (0.62 + 0.38 * (2.5 * angle + offset).cos().abs()) - radius;
    let ground = mix([30.0, 96.0, 88.0], [10.0, 26.0, 48.0], radius / 1.4 + 0.1 * (5.0 * angle).sin());
    let outer =
        over(ground, mix([120.0, 30.0, 130.0], [226.0, 96.0, 176.0], radius), petals(0.92, TAU / 4.0));
    let inner =
        over(outer, mix([236.0, 64.0, 122.0], [255.0, 222.0, 232.0], 1.3 * radius), petals(0.76, 0.0));
    over(inner, mix([255.0, 226.0, 84.0], [232.0, 132.0, 24.0], 5.0 * radius), 0.19 - radius)
}

fn sunset(x: f32, y: f32) -> Colour {
    let from_sun = (x - 0.25).hypot(y + 0.05);
    let mut colour =
        over(shade(colorous::PLASMA, 0.95 - 0.7 * from_sun), [255.0, 246.0, 200.0], 0.24 - from_sun);
    for ridge in [0.0, 1.0, 2.0] {
        let height =
            0.12 + 0.27 * ridge + 0.13 * (3.1 * x + 2.0 * ridge).sin() + 0.05 * (8.0 * x + 5.0 * ridge).sin();
        let rock = mix([150.0, 62.0, 120.0], [16.0, 12.0, 46.0], 0.3 * ridge + 0.8 * (y - height));
        colour = over(colour, rock, y - height);
    }
    colour
}

fn planet(x: f32, y: f32) -> Colour {
    let (along, across) = (0.94 * x - 0.34 * y, 0.34 * x + 0.94 * y);
    let sky = mix([44.0, 38.0, 104.0], [6.0, 8.0, 26.0], (x + 0.8).hypot(y + 0.8) / 2.4);
    let bands = mix([244.0, 206.0, 146.0], [194.0, 112.0, 72.0], 0.5 + 0.5 * (19.0 * across).sin());
    let depth = 0.5 - x.hypot(y);
    let globe = over(sky, mix(bands, [26.0, 16.0, 40.0], (x + 0.25).hypot(y + 0.25).powi(2)), depth);
    let ring = along.hypot(3.6 * across);
    let dust = mix([226.0, 214.0, 186.0], [140.0, 126.0, 130.0], 0.5 + 0.5 * (48.0 * ring).sin());
    if across < 0.0 && depth > 0.0 { globe } else { over(globe, dust, (0.15 - (ring - 0.8).abs()) / 2.0) }
}

/// A Julia set.
fn fractal(x: f32, y: f32) -> Colour {
    let next = |&(real, imaginary): &(f32, f32)| {
        Some((real * real - imaginary * imaginary - 0.4, 2.0 * real * imaginary + 0.6))
    };
    let orbit = std::iter::successors(Some((1.35 * x, 1.35 * y)), next)
        .map(|(real, imaginary)| real.hypot(imaginary));
    let escape = orbit.take(40).enumerate().find(|&(_, size)| size > 16.0);
    let time = escape.map_or(40.0, |(step, size)| step as f32 + 2.0 - size.log2().log2());
    shade(colorous::INFERNO, (time.max(0.0) / 40.0).sqrt())
}

fn spiral(x: f32, y: f32) -> Colour {
    let radius = x.hypot(y);
    shade(colorous::VIRIDIS, 0.55 - 0.15 * radius + 0.35 * (3.0 * y.atan2(x) + 11.0 * radius.sqrt()).sin())
}

fn ripples(x: f32, y: f32) -> Colour {
    let wave = |from_x: f32, from_y: f32| (16.0 * (x - from_x).hypot(y - from_y)).cos();
    shade(colorous::GREEN_BLUE, 0.6 + 0.19 * (wave(-0.4, -0.3) + wave(0.45, 0.35)))
}

fn draw(path: PathBuf, side: usize, painter: impl Fn(f32, f32) -> Colour) -> Result<PathBuf> {
    let place = |index: usize| (2 * index + 1) as f32 / side as f32 - 1.0;
    let colours = (0..side * side).flat_map(|pixel| painter(place(pixel % side), place(pixel / side)));
    Array::new(&[side, side, 3], colours.map(|value| value / 255.0).collect())?.write(&path)?;
    Ok(path)
}

pub fn picture(folder: &Path) -> Result<Vec<PathBuf>> {
    Ok(vec![draw(folder.join("flower.png"), 160, PICTURES[0].1)?])
}

pub fn pictures(folder: &Path) -> Result<Vec<PathBuf>> {
    PICTURES.iter().map(|(name, painter)| draw(folder.join(format!("{name}.png")), 128, painter)).collect()
}

/// The flower turns by one petal, while a bee flies once around it.
pub fn frames(folder: &Path) -> Result<Vec<PathBuf>> {
    let frame = |index: usize| {
        let angle = TAU * index as f32 / FRAMES as f32;
        draw(folder.join(format!("turn-{index:02}.png")), 96, |x, y| {
            let from_bee = (x - 0.82 * angle.cos()).hypot(y + 0.82 * angle.sin());
            over(flower(x, y, angle / 5.0), [255.0, 214.0, 60.0], 0.08 - from_bee)
        })
    };
    (0..FRAMES).map(frame).collect()
}
