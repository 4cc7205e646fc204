//! Gives coloured frames the 256 colours that a GIF allows.

use std::collections::HashMap;

use color_quant::NeuQuant;

const COLORS: usize = 256;
/// The pixels from which a palette is learned.
const SAMPLES: usize = 16_381;
/// Colours that agree in so many top bits of each channel are looked up once.
const BITS: u32 = 6;

/// Each pixel's place in a palette of red, green and blue.
pub struct Indexed {
    pub pixels: Vec<u8>,
    pub palette: Vec<u8>,
}

/// `None` of too many colours.
pub fn exact(frame: &[[u8; 3]]) -> Option<Indexed> {
    let mut indexed = Indexed { pixels: Vec::with_capacity(frame.len()), palette: Vec::new() };
    let mut places = HashMap::new();
    for run in frame.chunk_by(|a, b| a == b) {
        let next = places.len();
        let place = *places.entry(run[0]).or_insert(next);
        if place == next {
            indexed.palette.extend(run[0]);
        }
        indexed.pixels.extend(std::iter::repeat_n(u8::try_from(place).ok()?, run.len()));
    }
    Some(indexed)
}

/// One palette for several frames, since learning it takes longer than using it.
pub struct Quantiser {
    network: NeuQuant,
    nearest: Vec<Option<u8>>,
}

impl Quantiser {
    pub fn new(frames: &[&[[u8; 3]]]) -> Self {
        const GOLDEN: f64 = 0.618_033_988_75;
        let sample = |index: usize| {
            let frame = frames[index % frames.len()];
            let [red, green, blue] = frame[((index as f64 * GOLDEN).fract() * frame.len() as f64) as usize];
            [red, green, blue, u8::MAX]
        };
        let samples: Vec<u8> = (0..SAMPLES.min(frames.len() * frames[0].len())).flat_map(sample).collect();
        Self { network: NeuQuant::new(1, COLORS, &samples), nearest: vec![None; 1 << (3 * BITS)] }
    }

    pub fn index(&mut self, frame: &[[u8; 3]]) -> Indexed {
        let place = |&[red, green, blue]: &[u8; 3]| {
            let key = [red, green, blue]
                .iter()
                .fold(0, |key, &shade| key << BITS | usize::from(shade >> (8 - BITS)));
            *self.nearest[key]
                .get_or_insert_with(|| self.network.index_of(&[red, green, blue, u8::MAX]) as u8)
        };
        Indexed { pixels: frame.iter().map(place).collect(), palette: self.network.color_map_rgb() }
    }
}
