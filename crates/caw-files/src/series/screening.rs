//! Looks through frames, as they are first read, for what is not an observation.

use std::sync::{Arc, OnceLock};

use caw_base::error::{Result, Warning, WarningKind, Warnings, doubt, message, setting};

use super::{
    arrangements::mark_missing,
    reader::{Reader, Series},
};
use crate::datasets::{FillSearch, show_fill_values, show_value};

/// Fewer cells than this may all keep still by chance, or as a system comes to rest.
const LEAST_MOVING_CELLS: usize = 16;

pub struct Screened {
    pub series: Arc<dyn Series>,
    /// The frames in each run.
    pub runs: Vec<usize>,
    /// The stored value of white, if the values are brightnesses.
    pub white: Option<f32>,
    /// As it is stored. NaN says that all else is data.
    pub nodata: Option<f32>,
    /// Whether the file says for how long each frame is shown.
    pub holds_frames: bool,
    /// Those of opening the frames. Any task that reads them lists these too.
    pub warnings: Vec<Warning>,
    pub findings: OnceLock<Findings>,
}

pub struct Findings {
    fill_values: Vec<(f32, usize)>,
    /// In order.
    repeats: Vec<usize>,
}

/// Finds frames that equal the one before, amid frames that change much.
#[derive(Default)]
struct RepeatSearch {
    previous: Vec<f32>,
    /// Whether the last change was small.
    is_calm: bool,
    /// The repeats since then.
    waiting: Vec<usize>,
    found: Vec<usize>,
}

fn differ_much(a: &[f32], b: &[f32]) -> bool {
    a.iter().zip(b).filter(|(a, b)| (*a - *b).abs() > 0.0).nth(LEAST_MOVING_CELLS - 1).is_some()
}

impl RepeatSearch {
    fn see(&mut self, index: usize, frame: &[f32]) {
        if bytemuck::cast_slice::<f32, u32>(frame) == bytemuck::cast_slice::<f32, u32>(&self.previous) {
            // An even field, such as one without rain, may well come twice.
            self.waiting.extend((!self.is_calm && differ_much(frame, &frame[1..])).then_some(index));
            return;
        }
        self.is_calm = !self.previous.is_empty() && !differ_much(frame, &self.previous);
        self.found.extend(self.waiting.drain(..).filter(|_| !self.is_calm));
        frame.clone_into(&mut self.previous);
    }
}

impl Findings {
    fn check(&self, has_nodata: bool) -> Result<()> {
        if let [(first, _), others @ ..] = &self.fill_values[..] {
            let as_missing = match others.is_empty() && !has_nodata {
                true => message!(["give ", setting("nodata").set_to(show_value(*first)), " if so, and "]),
                false => {
                    message!(["keep to one such value and give it as ", setting("nodata"), ", or give "])
                }
            };
            doubt!(
                FILL_VALUE,
                [show_fill_values(&self.fill_values)],
                fix: [as_missing, setting("nodata").set_to("nan"), " if all are data"],
                guess: "they count as missing",
            )?;
        }
        let Some(first) = self.repeats.first() else { return Ok(()) };
        doubt!(
            REPEATED_FRAME,
            [format!("{} frame(s), from frame {first} on, repeat the one before, though the others change", self.repeats.len())],
            fix: ["remove them, give ", setting("nodata").set_to("nan"), " if all are data"],
            guess: "they count as missing",
        )
    }
}

impl Screened {
    /// Gives the frames but for `nodata`, and refuses the last one if there is a doubt.
    fn searching(&self) -> Result<Reader<'_>> {
        let mut reader = self.series.reader()?;
        let mut steps = self.runs.iter().flat_map(|&length| 0..length).enumerate().peekable();
        let (mut fill, mut repeats) = (FillSearch::default(), RepeatSearch::default());
        Ok(Box::new(move |frame| {
            let (true, Some((index, step))) = (reader(frame)?, steps.next()) else { return Ok(false) };
            mark_missing(frame, self.nodata.map(|nodata| nodata / self.white.unwrap_or(1.0)));
            match self.white {
                // Fill values are known by the numbers that a deep picture stores.
                Some(white @ 256.0..) => {
                    fill.see(&frame.iter().map(|&value| (value * white).round()).collect::<Vec<_>>())
                }
                _ => fill.see(frame),
            }
            if step == 0 {
                repeats =
                    RepeatSearch { found: std::mem::take(&mut repeats.found), ..RepeatSearch::default() };
            }
            if !self.holds_frames {
                repeats.see(index, frame);
            }
            if steps.peek().is_none() {
                let findings =
                    Findings { fill_values: fill.finish(self.white), repeats: repeats.found.clone() };
                self.findings.get_or_init(|| findings).check(self.nodata.is_some())?;
            }
            Ok(true)
        }))
    }
}

impl Series for Screened {
    fn reader(&self) -> Result<Reader<'_>> {
        let heard = Warnings::current();
        for warning in &self.warnings {
            heard.add(warning);
        }
        if self.nodata.is_some_and(f32::is_nan) {
            return self.series.reader();
        }
        // What is to count as missing must be known before the first frame is given.
        let accepts =
            [WarningKind::FILL_VALUE, WarningKind::REPEATED_FRAME].iter().any(|&kind| heard.accepts(kind));
        if accepts && self.findings.get().is_none() {
            let (mut reader, mut frame) = (self.searching()?, Vec::new());
            while reader(&mut frame)? {}
        }
        let Some(findings) = self.findings.get() else { return self.searching() };
        findings.check(self.nodata.is_some())?;
        let markers = findings.fill_values.iter().map(|found| found.0).chain(self.nodata);
        let markers: Vec<f32> = markers.map(|marker| marker / self.white.unwrap_or(1.0)).collect();
        let (mut reader, mut indices) = (self.series.reader()?, 0..);
        Ok(Box::new(move |frame| {
            let is_read = reader(frame)?;
            markers.iter().for_each(|&marker| mark_missing(frame, Some(marker)));
            if indices.next().is_some_and(|index| findings.repeats.binary_search(&index).is_ok()) {
                frame.fill(f32::NAN);
            }
            Ok(is_read)
        }))
    }
}
