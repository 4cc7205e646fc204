//! How many steps of a series each frame of an animation stands for. Writers merge repeated frames into a longer one.

use caw_base::error::{Result, doubt, warning};

/// In milliseconds. A GIF rounds its delays to this.
const TICK: f64 = 10.0;
/// What viewers make of a delay of 0.
const UNSTATED: u32 = 100;
/// Our own animations rest so long on their last frame.
const OWN_PAUSE: u32 = 1200;

/// The steps that each frame lasts, or `None` for one that lasts no whole number of them.
pub fn steps_of(delays: &[u32]) -> Vec<Option<usize>> {
    let delays = || delays.iter().map(|&delay| f64::from(if delay == 0 { UNSTATED } else { delay }));
    let least = delays().fold(f64::MAX, f64::min);
    let single: Vec<f64> = delays().filter(|&delay| delay <= least + TICK && delay < 2.0 * least).collect();
    let step = single.iter().sum::<f64>() / single.len() as f64;
    let steps = |delay: f64| {
        let steps = (delay / step).round();
        // The step itself may have been rounded down.
        ((delay - steps * step).abs() <= TICK.max(steps * TICK / 3.0)).then_some(steps as usize)
    };
    delays().map(steps).collect()
}

/// How often each frame counts in a series.
pub fn repeats(delays: &[u32]) -> Result<Vec<usize>> {
    let (steps, once) = (steps_of(delays), vec![1; delays.len()]);
    let held: Vec<usize> = (0..steps.len()).filter(|&frame| steps[frame] != Some(1)).collect();
    let Some(&first) = held.first() else { return Ok(once) };
    let last = delays.len() - 1;
    if first == last {
        if delays[last] != OWN_PAUSE {
            warning!(HELD_FRAMES, "the last frame's long delay is taken for a pause, so it counts once");
        }
        return Ok(once);
    }
    // A long first frame may as well be a title.
    let is_title = held.iter().all(|frame| [0, last].contains(frame));
    if let Some(odd) = steps[..last].iter().position(Option::is_none).or(is_title.then_some(0)) {
        doubt!(
            FRAME_DELAYS,
            [format!("its delays are uneven, and frame {} lasts {} ms, which may be one step or more", odd + 1, delays[odd])],
            fix: "save a file for each step in a folder",
            guess: "each frame counts once"
        )?;
        return Ok(once);
    }
    let repeats: Vec<usize> = steps.into_iter().map(|steps| steps.unwrap_or(1)).collect();
    let (frames, steps) = (repeats.len(), repeats.iter().sum::<usize>());
    warning!(
        HELD_FRAMES,
        "some frames are held for several steps, so by their delays its {frames} frames count as {steps}"
    );
    Ok(repeats)
}

#[test]
fn delays_that_were_rounded_still_count_whole_steps() {
    assert_eq!(steps_of(&[30, 40, 30, 100, 70]), [1, 1, 1, 3, 2].map(Some));
    assert_eq!(steps_of(&[30, 60, 130]), [1, 2, 4].map(Some));
    assert_eq!(steps_of(&[0, 100, 200]), [1, 1, 2].map(Some));
    assert_eq!(steps_of(&[100, 250]), [Some(1), None]);
}
