//! Writes the input files that the manual's commands use into the current folder.

use std::{error::Error, fs::File, io::BufWriter};

use image::{GrayImage, Luma, Rgb, RgbImage};
use npyz::WriterBuilder;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};

type Outcome = Result<(), Box<dyn Error>>;

const PLATE: usize = 48;

fn save(name: &str, shape: &[u64], values: impl IntoIterator<Item = f32>) -> Outcome {
    let file = BufWriter::new(File::create(name)?);
    let mut writer = npyz::WriteOptions::new().default_dtype().shape(shape).writer(file).begin_nd()?;
    writer.extend(values)?;
    Ok(writer.finish()?)
}

/// A flower of five petals on black.
fn flower(x: u32, y: u32) -> Rgb<u8> {
    let (x, y) = (x as f32 / 32.0 - 1.0, y as f32 / 32.0 - 1.0);
    match (x.hypot(y), 0.62 + 0.3 * (5.0 * x.atan2(-y)).cos()) {
        (radius, _) if radius < 0.2 => Rgb([250, 210, 40]),
        (radius, edge) if radius < edge => Rgb([240, (60.0 + 190.0 * radius) as u8, 170]),
        _ => Rgb([0; 3]),
    }
}

/// A ring, a frame and a triangle in black.
fn shapes(x: u32, y: u32) -> Luma<u8> {
    let (x, y) = (x as i32, y as i32);
    let ring = (36..196).contains(&((x - 24).pow(2) + (y - 20).pow(2)));
    let frame = (5..13).contains(&(x - 70).abs().max((y - 26).abs()));
    let triangle = y < 58 && (x - 44).abs() < y - 40;
    Luma([if ring || frame || triangle { 0 } else { 255 }])
}

/// Heat spreads four times faster in a disc than in the plate around it. The edges are insulated.
fn conduct(heat: &[f32]) -> Vec<f32> {
    let next = |cell: usize| {
        let (y, x) = (cell / PLATE, cell % PLATE);
        let rate = if (y as f32 - 20.0).hypot(x as f32 - 28.0) < 13.0 { 0.2 } else { 0.05 };
        let sides = [(y.saturating_sub(1), x), (y + 1, x), (y, x.saturating_sub(1)), (y, x + 1)];
        let inflow = sides.map(|(y, x)| heat[y.min(PLATE - 1) * PLATE + x.min(PLATE - 1)] - heat[cell]);
        heat[cell] + rate * inflow.iter().sum::<f32>()
    };
    (0..heat.len()).map(next).collect()
}

fn main() -> Outcome {
    let mut random = Random::seed_from_u64(0);
    RgbImage::from_fn(64, 64, flower).save("flower.png")?;
    GrayImage::from_fn(96, 64, shapes).save("shapes.png")?;
    std::fs::write("r-pentomino.rle", "x = 3, y = 3, rule = B3/S23\nb2o$2ob$bo!\n")?;

    let marks: [fn(i32, i32) -> bool; 3] = [
        |y, x| y.abs() < 3 || x.abs() < 3,
        |y, x| (y.abs() - x.abs()).abs() < 3,
        |y, x| (30..90).contains(&(y * y + x * x)),
    ];
    let patterns: Vec<f32> = marks
        .iter()
        .flat_map(|mark| {
            (0..441).map(move |cell| if mark(cell / 21 - 10, cell % 21 - 10) { 1.0 } else { -1.0 })
        })
        .collect();
    save("patterns.npy", &[3, 21, 21], patterns.iter().copied())?;
    save(
        "noisy.npy",
        &[21, 21],
        patterns[441..882].iter().map(|&state| if random.random_bool(0.25) { -state } else { state }),
    )?;

    let mut readings = Vec::new();
    for _ in 0..40 {
        let start: Vec<f32> = (0..PLATE * PLATE).map(|_| random.random_range(20.0..80.0)).collect();
        let run = std::iter::successors(Some(start), |heat| Some(conduct(heat))).take(6).flatten();
        readings.extend(run.map(|degrees| degrees + random.random_range(-0.5..0.5)));
    }
    save("heat.npy", &[40, 6, PLATE as u64, PLATE as u64], readings)
}
