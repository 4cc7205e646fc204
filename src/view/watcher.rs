//! One tab as the worker sees it: what it looks at, and what it has been told.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{
    message::{self, Look},
    scene::Scene,
};
use crate::error::Result;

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
    /// With its description. `None` while there is none, or a job has it.
    pub scene: Option<(&'a Scene, &'a Value)>,
}

pub struct Watcher {
    pub sink: Sink,
    pub look: Look,
    /// It has drawn its last frame.
    is_waiting: bool,
    /// The frame that shows its last stroke, made while it was still drawing.
    held: Option<Vec<u8>>,
    pub has_drawn: bool,
    told: (Versions, Look),
}

impl Watcher {
    pub fn new(sink: Sink) -> Self {
        Self {
            sink,
            look: Look::default(),
            is_waiting: false,
            held: None,
            has_drawn: false,
            told: Default::default(),
        }
    }

    pub fn ask(&mut self, look: Look) {
        self.look = look;
        self.is_waiting = self.held.is_none();
        self.held.take().into_iter().for_each(&*self.sink);
    }

    pub fn is_due(&self, versions: Versions) -> bool {
        let has_news = self.told.0.status != versions.status || self.told.1 != self.look;
        has_news && (self.is_waiting || self.has_drawn && self.held.is_none())
    }

    /// A stroke's frame is made at once, since the next step may heal it.
    pub fn tell(&mut self, news: &News<'_>) -> Result<()> {
        let frame = self.frame(news);
        self.has_drawn = false;
        let versions = match news.scene {
            Some(_) => news.versions,
            // The look is not served, so all of it is due again once there is a scene.
            None => {
                Versions { scene: self.told.0.scene, status: news.versions.status, ..Versions::default() }
            }
        };
        self.told = (versions, self.look.clone());
        let frame = frame?;
        match std::mem::take(&mut self.is_waiting) {
            true => (self.sink)(frame),
            false => self.held = Some(frame),
        }
        Ok(())
    }

    /// It holds only what is new to this tab.
    fn frame(&self, news: &News<'_>) -> Result<Vec<u8>> {
        let mut header = json!({ "type": "frame", "status": news.status });
        let Some((scene, description)) = news.scene else { return Ok(message::pack(&header, &[])) };
        let (look, (seen, last)) = (&self.look, &self.told);
        if seen.scene != news.versions.scene {
            header["scene"] = description.clone();
        }
        if let Some(spot) = look.point {
            header["point"] = scene.value_at(&look.slice, spot)?;
        }
        let has_new_pin =
            seen.weights != news.versions.weights || (last.pin, &last.slice) != (look.pin, &look.slice);
        if let Some(spot) = look.pin.filter(|_| has_new_pin) {
            header["cell"] = scene.weights_at(&look.slice, spot)?;
        }
        let has_moved = Look { point: last.point, pin: last.pin, ..look.clone() } != *last;
        if seen.states == news.versions.states && !has_moved {
            return Ok(message::pack(&header, &[]));
        }
        let samples = scene.sheet.sample(scene.automaton(), look)?;
        let (shades, palette) = scene.sheet.shades(&samples.values);
        header["picture"] = json!({ "start": samples.start, "stride": samples.stride, "size": samples.size });
        let colours = (0..=u8::MAX).flat_map(|shade| palette.color(shade));
        Ok(message::pack(&header, &colours.chain(shades).collect::<Vec<u8>>()))
    }
}
