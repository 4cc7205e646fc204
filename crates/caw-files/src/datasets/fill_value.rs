//! Numbers that stand for "no data" where nothing says so.

use caw_base::data::extremes;

/// So many of the least and of the greatest values are kept. Half of them may be fill values.
const TAIL: usize = 8;
/// Data may run through these, so they are also sought within its range, by being far commoner than their neighbours.
const INNER: [f32; 10] = [-99999.0, -32768.0, -9999.0, -999.9, -999.0, -99.9, -99.0, 999.0, 999.9, 9999.0];
const LEAST_INNER_COUNT: usize = 8;

/// Such as -9999, -99.9, -888, -999.25, and the ends of the 16-bit ranges.
fn is_usual(value: f32) -> bool {
    let digits = value.abs().to_string().replace('.', "");
    let digits = digits.trim_end_matches('0');
    let repeats = |digit: char| digits.chars().all(|other| other == digit);
    repeats('9') && (value.abs() >= 99.0 || value <= -9.9 && digits.len() > 1)
        || value < -99.0 && (digits.starts_with("999") || digits.len() > 2 && (repeats('8') || repeats('7')))
        || [-32768.0, -32767.0, -3276.8, -327.68, 32767.0, 65535.0].contains(&value)
}

/// The least different values so far, in order, each with its count.
#[derive(Clone, Default)]
struct Tail(Vec<(f32, usize)>);

impl Tail {
    fn limit(&self) -> f32 {
        self.0.get(TAIL - 1).map_or(f32::MAX, |entry| entry.0)
    }

    /// Of the values times a sign.
    fn see(&mut self, values: &[f32], sign: f32) {
        let mut limit = self.limit();
        for few in values.chunks(16) {
            // Without an early exit, this is vectorised.
            if !few.iter().fold(false, |any, value| any | (sign * value <= limit)) {
                continue;
            }
            for value in few.iter().map(|value| sign * value) {
                if value <= limit && value.is_finite() {
                    self.add(value);
                    limit = self.limit();
                }
            }
        }
    }

    fn add(&mut self, value: f32) {
        let place = self.0.partition_point(|entry| entry.0 < value);
        match self.0.get_mut(place) {
            Some(entry) if entry.0 == value => entry.1 += 1,
            _ => self.0.insert(place, (value, 1)),
        }
        self.0.truncate(TAIL);
    }
}

/// Finds fill values in one pass.
#[derive(Clone, Default)]
pub struct FillSearch {
    lows: Tail,
    /// With their signs changed.
    highs: Tail,
    /// The count of each of [`INNER`], and that of the numbers 1 and 2 away from it.
    inner: [(usize, usize); INNER.len()],
}

impl FillSearch {
    pub fn see(&mut self, values: &[f32]) {
        // Most small pieces hold nothing of interest, which their extremes tell.
        for piece in values.chunks(1 << 10) {
            let (low, high) = extremes(piece);
            if low <= self.lows.limit() {
                self.lows.see(piece, 1.0);
            }
            if -high <= self.highs.limit() {
                self.highs.see(piece, -1.0);
            }
            let count = |wanted: f32| piece.iter().filter(|value| (**value - wanted).abs() < 1e-3).count();
            for (marker, (own, near)) in INNER.iter().zip(&mut self.inner) {
                if (low - 2.0..=high + 2.0).contains(marker) {
                    *own += count(*marker);
                    *near += [-2.0, -1.0, 1.0, 2.0].map(|step| count(marker + step)).iter().sum::<usize>();
                }
            }
        }
    }

    /// Those that look like fill values, with their counts. A picture's `white` is no usual one.
    pub fn finish(&self, white: Option<f32>) -> Vec<(f32, usize)> {
        let lows = &self.lows.0;
        let highs: Vec<(f32, usize)> = self.highs.0.iter().map(|&(value, count)| (-value, count)).collect();
        // A few classes or weights may be any numbers.
        let are_measurements = lows.len() == TAIL && lows[TAIL - 1].0 < highs[TAIL - 1].0;
        let without_ends = |(below, above): (usize, usize)| {
            let (low, high) = (lows.get(below)?.0, highs.get(above)?.0);
            let stands_apart = |&(value, count): &(f32, usize)| {
                let (gap, span) = ((low - value).max(value - high), high - low);
                gap > 0.5 * span && (value < 0.0 || span > 0.0) && Some(value) != white && is_usual(value)
                    || value.abs() >= 1e15 && gap > 1e3 * span && low.abs().max(high.abs()) < 1e15
                    || are_measurements && count > 1 && gap > (5.0 * span).max(99.0)
            };
            let ends = [&lows[..below], &highs[..above]].concat();
            (low <= high && ends.iter().all(stands_apart)).then_some(ends)
        };
        let cuts = (0..=TAIL / 2).flat_map(|below| (0..=TAIL / 2).map(move |above| (below, above)));
        let mut found = cuts.filter_map(without_ends).max_by_key(Vec::len).unwrap_or_default();
        for (&marker, &(count, near)) in INNER.iter().zip(&self.inner) {
            let is_new = found.iter().all(|other| other.0 != marker);
            found.extend(
                (are_measurements && is_new && count >= LEAST_INNER_COUNT.max(5 * near))
                    .then_some((marker, count)),
            );
        }
        found
    }
}

/// As a user would write it.
pub fn show_value(value: f32) -> String {
    if value.abs() < 1e9 { value.to_string() } else { format!("{value:e}") }
}

/// The cause of a doubt.
pub fn show_fill_values(found: &[(f32, usize)]) -> String {
    let each = found.iter().map(|&(value, count)| format!("{count} value(s) are {}", show_value(value)));
    format!("{}, unlike all others, which looks like a fill value", each.collect::<Vec<_>>().join(" and "))
}
