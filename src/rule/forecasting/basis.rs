//! The form of what is normal for a cell: fixed terms, and perhaps a track that follows the data.

use std::f64::consts::TAU;

use serde::{Deserialize, Serialize};

/// What a cell does apart from the rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum NormalKind {
    /// Nothing: every cell rests at a bound, or else at 0.
    None,
    /// Each cell has its mean and its cycle.
    Mean,
    /// It also follows a line through its frames.
    Trend,
    /// It also follows a running mean of its frames.
    Drift,
}

/// The fixed terms are a constant, harmonics of a period, and a trend.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Basis {
    pub period: Option<f64>,
    pub harmonics: usize,
    pub has_trend: bool,
    /// The share of each departure by which a cell's level follows its data. 0 keeps it still.
    pub drift: f32,
    /// If above 0, each cell follows a line in which a frame weighs so much beside the next.
    #[serde(default)]
    pub discount: f32,
    /// The constant of every cell, if it is not fitted.
    #[serde(default)]
    pub rest: Option<f32>,
    /// The frames that it was fitted to.
    pub frames: usize,
}

/// How far a cell has moved from its fixed terms, in the data's units.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Track {
    pub level: f32,
    pub slope: f32,
    /// The values that it has followed.
    pub seen: f32,
}

impl Basis {
    pub fn kind(self) -> NormalKind {
        match self.rest {
            Some(_) => NormalKind::None,
            None if self.drift > 0.0 => NormalKind::Drift,
            None if self.has_trend || self.discount > 0.0 => NormalKind::Trend,
            None => NormalKind::Mean,
        }
    }

    pub fn terms(self) -> usize {
        1 + 2 * self.harmonics + usize::from(self.has_trend)
    }

    pub fn has_tracks(self) -> bool {
        self.drift > 0.0 || self.discount > 0.0
    }

    /// The frames after which a track owes about a twentieth to its start.
    pub fn memory(self) -> usize {
        let frames = match self.discount > 0.0 {
            true => 5.0 / (1.0 - self.discount),
            false if self.drift > 0.0 => 3.0 / self.drift,
            false => 0.0,
        };
        frames.min(1e8).round() as usize
    }

    /// The frames over which a trend, or the drift of a level, levels off.
    fn reach(self) -> f64 {
        self.frames as f64 / 4.0
    }

    /// The shares of a surprise by which a settled track's level and slope move.
    fn gains(self) -> (f32, f32) {
        match self.discount > 0.0 {
            true => (1.0 - self.discount.powi(2), (1.0 - self.discount).powi(2)),
            false => (self.drift, 0.0),
        }
    }

    /// Takes a track through one frame, whose value may be NaN.
    pub fn follow(self, track: &mut Track, value: f32) {
        track.level += track.slope;
        if value.is_nan() {
            track.slope *= self.discount;
            return;
        }
        track.seen += 1.0;
        let (count, surprise) = (track.seen, value - track.level);
        let (level_gain, slope_gain) = self.gains();
        // It starts as the plain mean of the first values, or as their least-squares line.
        if self.discount > 0.0 && count > 1.0 {
            let pairs = count * (count + 1.0);
            track.level += level_gain.max((4.0 * count - 2.0) / pairs) * surprise;
            track.slope += slope_gain.max(6.0 / pairs) * surprise;
        } else {
            track.level += level_gain.max(1.0 / count) * surprise;
        }
    }

    /// The share of a track's movement that is left at a lead. A lasting one would carry it off without end.
    pub fn fading(self, lead: usize) -> f32 {
        (1.0 - ((lead - 1) as f64 / self.reach()).tanh().powi(2)) as f32
    }

    /// How far a forecast state at this lead moves the level and the slope.
    pub fn pulls(self, lead: usize) -> (f32, f32) {
        let (fading, (level_gain, slope_gain)) = (self.fading(lead), self.gains());
        // A state is the departure that is left once the level has moved.
        (fading * level_gain / (1.0 - level_gain), fading * slope_gain / (1.0 - level_gain))
    }

    /// The terms at `lead` frames after `origin`. Beyond what is known a trend levels off.
    pub fn at(self, origin: i64, lead: usize) -> Vec<f64> {
        let turns = (origin as f64 + lead as f64) / self.period.unwrap_or(1.0);
        let angles = (1..=self.harmonics).map(|harmonic| TAU * harmonic as f64 * turns);
        let span = self.frames as f64;
        let reach = self.reach();
        let trend = (origin as f64 + reach * (lead as f64 / reach).tanh()) / span - 0.5;
        let waves = angles.flat_map(|angle| [angle.cos(), angle.sin()]);
        [1.0].into_iter().chain(waves).chain(self.has_trend.then_some(trend)).collect()
    }
}

#[test]
fn a_young_track_is_the_least_squares_line() {
    let basis = Basis { discount: 0.97, ..Basis::default() };
    let mut track = Track::default();
    [1.0, 3.0, 2.0, 6.0].into_iter().for_each(|value| basis.follow(&mut track, value));
    // The line is 0.9 + 1.4 t.
    assert!((track.level - 5.1).abs() < 1e-5 && (track.slope - 1.4).abs() < 1e-5, "{track:?}");
}
