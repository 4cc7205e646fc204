//! When to step, how many steps to take at once, and when a frame can be afforded.

use std::time::{Duration, Instant};

/// A batch takes about this long, so a stroke never waits much longer.
const BATCH_TIME: Duration = Duration::from_millis(8);
/// While stepping takes all the time, it gets so many times as much as frames do.
const STEPPING_PER_FRAME: u32 = 12;
/// Even so, frames come at least this often.
const LONGEST_GAP: Duration = Duration::from_secs(2);
const RATE_WINDOW: Duration = Duration::from_secs(1);

pub struct Pace {
    /// Steps a second, or `None` for all that there can be.
    pub speed: Option<f64>,
    /// Those that were made of late.
    pub rate: Option<f64>,
    batch: usize,
    next_step: Instant,
    next_frame: Instant,
    /// Whether the next step was due before the last had ended.
    pub is_behind: bool,
    window: (Instant, usize),
}

impl Pace {
    pub fn new(speed: Option<f64>) -> Self {
        let now = Instant::now();
        let next_step = now + speed.map_or(Duration::ZERO, |speed| Duration::from_secs_f64(1.0 / speed));
        Self { speed, rate: None, batch: 1, next_step, next_frame: now, is_behind: false, window: (now, 0) }
    }

    pub fn until_step(&self) -> Duration {
        self.next_step.saturating_duration_since(Instant::now())
    }

    pub fn steps_due(&self) -> usize {
        let Some(late) = Instant::now().checked_duration_since(self.next_step) else { return 0 };
        self.speed.map_or(self.batch, |speed| self.batch.min(1 + (late.as_secs_f64() * speed) as usize))
    }

    /// Gives the time that these steps take at its speed.
    pub fn stepped(&mut self, steps: usize, start: Instant) -> Duration {
        let now = Instant::now();
        if now - start > 2 * BATCH_TIME {
            self.batch = steps.div_ceil(2).max(1);
        } else if now - start < BATCH_TIME && steps == self.batch {
            self.batch *= 2;
        }
        let interval =
            self.speed.map_or(Duration::ZERO, |speed| Duration::from_secs_f64(steps as f64 / speed));
        self.is_behind = now - start >= interval;
        // Time that was lost is not made up for.
        self.next_step = (self.next_step + interval).max(start);
        self.window.1 += steps;
        if now - self.window.0 >= RATE_WINDOW {
            self.rate = Some(self.window.1 as f64 / (now - self.window.0).as_secs_f64());
            self.window = (now, 0);
        }
        interval.max(now - start)
    }

    pub fn affords_frame(&self) -> bool {
        !self.is_behind || Instant::now() >= self.next_frame
    }

    pub fn framed(&mut self, start: Instant) {
        self.next_frame = Instant::now() + (STEPPING_PER_FRAME * start.elapsed()).min(LONGEST_GAP);
    }
}
