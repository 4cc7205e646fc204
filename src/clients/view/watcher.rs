//! One tab as the worker sees it: what it looks at, and what it has been told.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use caw_base::error::Result;
use serde_json::{Value, json};

use super::{
    message::{self, Look},
    scene::Scene,
};

/// A frame is not taken for lost any sooner. Repeated looks come all at once from a notebook that was busy.
const TRAVEL_TIME: Duration = Duration::from_secs(1);
/// The most pixels a side of an input's first picture.
const GLIMPSE_SIDE: usize = 256;

/// Takes a message to a tab. It must never wait.
pub type Sink = Arc<dyn Fn(Vec<u8>) + Send + Sync>;

/// Each counts the changes of something, from 1. The status changes with any of the others.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Versions {
    pub scene: u64,
    pub states: u64,
    pub weights: u64,
    pub status: u64,
}

/// What all tabs are told alike.
pub struct News<'a> {
    pub versions: Versions,
    pub status: &'a Value,
    /// With its description. `None` while there is none.
    pub scene: Option<(&'a Scene, &'a Value)>,
}

type Told = (Versions, Look);

pub struct Watcher {
    pub sink: Sink,
    pub look: Look,
    /// It has drawn its last frame.
    is_waiting: bool,
    /// The number of the last frame that it was sent, and when.
    frames: u64,
    sent_at: Instant,
    /// The frame that shows its last stroke, made while it was still drawing, and what that tells it.
    held: Option<(Vec<u8>, Told)>,
    pub has_brushed: bool,
    told: Told,
}

impl Watcher {
    pub fn new(sink: Sink) -> Self {
        Self {
            sink,
            look: Look::default(),
            is_waiting: false,
            frames: 0,
            sent_at: Instant::now(),
            held: None,
            has_brushed: false,
            told: Told::default(),
        }
    }

    pub fn ask(&mut self, look: Look, frames: Option<u64>, is_repeated: bool) {
        self.look = look;
        self.is_waiting = frames.is_none_or(|frames| frames >= self.frames);
        self.frames = self.frames.max(frames.unwrap_or(0));
        if !self.is_waiting && is_repeated && self.sent_at.elapsed() >= TRAVEL_TIME {
            // A frame holds only what is new, so after a lost one all is told again.
            (self.is_waiting, self.held, self.told) = (true, None, Told::default());
        }
        self.send_if_waiting();
    }

    pub fn is_due(&self, versions: Versions) -> bool {
        let has_news = self.told.0.status != versions.status || self.told.1 != self.look;
        self.has_brushed || self.is_waiting && has_news
    }

    /// Its controls wait to hear what became of a request.
    pub fn awaits_answer(&self) -> bool {
        self.is_waiting && self.told.1.asked != self.look.asked
    }

    /// A stroke's frame is made at once, since the next step may heal it.
    pub fn tell(&mut self, news: &News<'_>) -> Result<()> {
        self.has_brushed = false;
        let versions = match news.scene {
            Some(_) => news.versions,
            // The look is not served, so all of it is due again once there is a scene.
            None => {
                Versions { scene: self.told.0.scene, status: news.versions.status, ..Versions::default() }
            }
        };
        // If the lattice cannot be read, the tab must still hear the status that says so.
        let (frame, outcome) = match self.frame(news) {
            Ok(frame) => (frame, Ok(())),
            Err(error) => (self.frame(&News { scene: None, ..*news })?, Err(error)),
        };
        self.held = Some((frame, (versions, self.look.clone())));
        self.send_if_waiting();
        outcome
    }

    fn send_if_waiting(&mut self) {
        if let Some((frame, told)) = self.held.take_if(|_| self.is_waiting) {
            (self.sink)(frame);
            self.told = told;
            self.frames = self.frames.saturating_add(1);
            self.sent_at = Instant::now();
            self.is_waiting = false;
        }
    }

    /// It holds only what is new to this tab.
    fn frame(&self, news: &News<'_>) -> Result<Vec<u8>> {
        let mut header = json!({ "type": "frame", "number": self.frames.saturating_add(1), "asked": self.look.asked, "status": news.status });
        let Some((scene, description)) = news.scene else { return Ok(message::pack(&header, &[])) };
        // A tab that has not heard of this input still looks at a part of the last, so it is shown the whole.
        let is_stale = self.look.input.is_some_and(|input| description["input"] != input);
        let glimpse = is_stale.then(|| scene.sheet.overview(&[], GLIMPSE_SIDE));
        let (look, (seen, last)) = (glimpse.as_ref().unwrap_or(&self.look), &self.told);
        if seen.scene != news.versions.scene {
            header["scene"] = description.clone();
        }
        if let Some(spot) = look.point {
            header["point"] = scene.value_at(&look.slice, spot)?;
        }
        let has_new_pin = seen.weights != news.versions.weights
            || (last.input, last.pin, &last.slice) != (look.input, look.pin, &look.slice);
        let has_weights = scene.automaton().notes.kind.found().is_none();
        if let Some(spot) = look.pin.filter(|_| has_new_pin && has_weights) {
            header["cell"] = scene.weights_at(&look.slice, spot)?;
        }
        let has_moved = Look { point: last.point, pin: last.pin, asked: last.asked, ..look.clone() } != *last;
        if seen.states == news.versions.states && !has_moved {
            return Ok(message::pack(&header, &[]));
        }
        let samples = scene.sheet.sample(scene.automaton(), look)?;
        let (shades, palette) = scene.sheet.shades(&look.slice, &samples.values);
        header["picture"] = json!({ "start": samples.start, "stride": samples.stride, "size": samples.size });
        let colours = (0..=u8::MAX).flat_map(|shade| palette.color(shade));
        Ok(message::pack(&header, &colours.chain(shades).collect::<Vec<u8>>()))
    }
}
