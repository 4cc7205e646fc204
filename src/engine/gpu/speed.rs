//! The device's speed, which is measured once and then remembered.

use std::time::Instant;

use super::{
    adapter,
    bounds::Bounds,
    cache::Entry,
    setup::Setup,
    stream_limit::{FOR_CARDS, Streamer},
};

/// The weights that are streamed first, which takes even the slowest device only a moment.
const FEW_WEIGHTS: usize = 1 << 22;
/// These exceed any cache.
const MANY_WEIGHTS: usize = 1 << 27;
const PASSES: usize = 4;
/// A device that streams the few weights faster than this may have them in a cache, and can take the many.
const FAST: f64 = 50e9;
/// Stands for the speed of a device on which not even the few weights fit.
const ASSUMED: f64 = 10e9;
/// No device is near this, so a clock or a file that gives more is wrong.
const IMPOSSIBLE: f64 = 1e14;

fn is_possible(bandwidth: &f64) -> bool {
    (1.0..IMPOSSIBLE).contains(bandwidth)
}

impl Setup {
    /// The bytes a second that the device reads and writes together when it streams through its memory.
    ///
    /// Measuring takes 512 MiB for a moment, so ask before a job has filled the device.
    pub fn bandwidth(&self) -> f64 {
        *self.connection.speed.bandwidth.get_or_init(|| {
            self.remembered_bandwidth().unwrap_or_else(|| match self.measure_bandwidth() {
                Ok(bandwidth) => {
                    log::debug!("the device streams {:.1} GB/s", bandwidth / 1e9);
                    self.memory_of_bandwidth().write(bandwidth);
                    bandwidth
                }
                Err(guess) => guess,
            })
        })
    }

    /// With the seconds that it took to measure the device, which are 0 if its speed was known.
    pub(super) fn timed_bounds(&self) -> (Bounds, f64) {
        let is_remembered = || self.remembered_bandwidth().is_some();
        let was_known = self.connection.speed.bandwidth.get().is_some() || is_remembered();
        let start = Instant::now();
        let bounds = self.bounds();
        let has_measured = !was_known && self.connection.speed.bandwidth.get().is_some();
        (bounds, if has_measured { start.elapsed().as_secs_f64() } else { 0.0 })
    }

    fn memory_of_bandwidth(&self) -> Entry {
        Entry::new(self, "bandwidth", ())
    }

    fn remembered_bandwidth(&self) -> Option<f64> {
        self.memory_of_bandwidth().read().filter(is_possible)
    }

    pub(super) fn bounds(&self) -> Bounds {
        match self.connection.speed.most_work {
            Some(work) => Bounds::for_dispatches_of(work as usize),
            None if adapter::is_software(self.adapter()) => Bounds::FIRST,
            None => Bounds::at(self.bandwidth(), adapter::has_own_memory(self.adapter())),
        }
    }

    /// Or else a low guess, which is not worth keeping.
    fn measure_bandwidth(&self) -> Result<f64, f64> {
        match self.stream(FEW_WEIGHTS).ok_or(ASSUMED)? {
            slow @ ..FAST => Ok(slow),
            _ => self.stream(MANY_WEIGHTS).ok_or(FAST),
        }
    }

    /// The connection remembers any failure of the device, and the job's next call reports it.
    fn stream(&self, weights: usize) -> Option<f64> {
        if !self.allows_growth(0, 4 * weights as u128, 0) {
            return None;
        }
        let setup = Self { max_buffer: None, ..self.clone() };
        let streamer = Streamer::in_shapes(&[FOR_CARDS], weights, &setup, Bounds::FIRST).ok()?;
        Some(8.0 * weights as f64 / streamer.seconds(0, PASSES).ok()?).filter(is_possible)
    }
}
