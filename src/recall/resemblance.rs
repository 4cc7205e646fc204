//! Tells a damaged pattern from a cue that was never stored, which may end in a pattern all the same.
//!
//! Unrelated pictures often share their tone and layout. So it compares *detail*: each known value less the one before.

/// The share of a pattern's detail that a cue must have. Noise keeps all of it, and a third of flipped cells keep this.
const LEAST_SHARE: f64 = 0.3;
/// In standard errors, so that a small cue does not have it by chance.
const LEAST_EVIDENCE: f64 = 2.5;
/// Without detail, the RMS distance decides. These are shares of the range, for any pattern and for a flat one.
const SAME: f64 = 0.01;
const NEAR: f64 = 0.1;

/// Unknown values of the cue are NaN. A pixel has so many `channels`.
pub fn resembles(cue: &[f32], pattern: &[f32], channels: usize, range: f64) -> bool {
    let mut count = 0.0;
    let mut distance = 0.0;
    let (mut cue_detail, mut own_detail, mut shared_detail) = (0.0, 0.0, 0.0);
    for channel in 0..channels {
        let pairs = cue.iter().zip(pattern).skip(channel).step_by(channels);
        let mut before = None;
        for (&given, &own) in pairs.filter(|(given, _)| !given.is_nan()) {
            let now = [given, own].map(|value| f64::from(value) / range);
            let last = before.replace(now).unwrap_or(now);
            let [given, own] = [now[0] - last[0], now[1] - last[1]];
            count += 1.0;
            distance += (now[0] - now[1]).powi(2);
            cue_detail += given * given;
            own_detail += own * own;
            shared_detail += given * own;
        }
    }
    // A blurred cue has less detail, all of which may be the pattern's.
    let share = shared_detail / (own_detail * f64::min(own_detail, cue_detail)).sqrt();
    let evidence = shared_detail / (own_detail * cue_detail / count).sqrt();
    let is_close = (distance / count).sqrt() <= if own_detail == 0.0 { NEAR } else { SAME };
    is_close || share >= LEAST_SHARE && evidence >= LEAST_EVIDENCE
}

#[test]
fn noise_and_holes_keep_the_resemblance_and_a_like_tone_does_not_make_it() {
    use crate::data::{Source, Stream};
    let noise = |seed, size: f64| {
        Source::random(-size, size, seed, Stream::State).to_array(&[4000]).unwrap().into_values()
    };
    let plus = |a: &[f32], b: Vec<f32>| a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<f32>>();
    let ramp: Vec<f32> = (0..4000).map(|cell| cell as f32 / 4000.0).collect();
    let pattern = plus(&ramp, noise(1, 0.03));
    let mut cue = plus(&pattern, noise(2, 0.2));
    cue[1000..3000].fill(f32::NAN);
    assert!(resembles(&cue, &pattern, 1, 1.0));
    assert!(!resembles(&plus(&ramp, noise(3, 0.03)), &pattern, 1, 1.0));
    assert!(resembles(&noise(4, 0.1), &[0.0; 4000], 1, 1.0) && !resembles(&ramp, &[0.0; 4000], 1, 1.0));
}
