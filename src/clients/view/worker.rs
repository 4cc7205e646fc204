//! The thread that owns the scene. It takes requests, answers looks and steps, in turn, and never waits for a tab.

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, Instant},
};

use caw_base::{
    cancel::Cancel,
    error::{Result, bad_input, require},
};
use serde_json::{Value, json};

use super::{
    input::Input,
    jobs::{Done, Job},
    message::Request,
    pace::Pace,
    plan::Plan,
    saving::Reel,
    scene::Scene,
    watcher::{News, Sink, Versions, Watcher},
};
use crate::{engine::Session, rule::RuleKind};

/// How often it looks at a job, and when idle at the token.
const JOB_POLL: Duration = Duration::from_millis(15);
const IDLE_POLL: Duration = Duration::from_millis(200);
/// The most requests between two batches of steps.
const MOST_IN_A_TURN: usize = 256;

pub enum Event {
    Joined(u64, Sink),
    Asked(u64, Request),
    Opened(Input),
}

/// What the worker is given.
pub struct Setting {
    pub session: Session,
    pub seed: u64,
    /// What pictures are scaled to.
    pub size: Option<[usize; 2]>,
    /// For examples and downloads.
    pub folder: PathBuf,
    pub closing: Cancel,
}

pub struct Worker {
    pub(super) setting: Setting,
    /// With its description.
    scene: Option<(Box<Scene>, Value)>,
    /// The scene rests while there is one, since the job may read it.
    pub(super) job: Option<Job>,
    pub(super) watchers: BTreeMap<u64, Watcher>,
    pub(super) reel: Reel,
    pub(super) pace: Pace,
    pub(super) is_playing: bool,
    /// The last error, until it is dismissed or the scene changes.
    pub(super) notice: Option<String>,
    pub(super) versions: Versions,
    /// The version of the states that the reel and `progress` are of.
    pub(super) recorded: u64,
    progress: Value,
}

/// Steps a second at which the eye can follow it.
fn usual_speed(scene: &Scene) -> f64 {
    match scene.automaton().notes.kind {
        RuleKind::Memory(_) => 10.0,
        RuleKind::Forecast(_) => 2.0,
        RuleKind::Discrete(_) | RuleKind::Network(_) => 30.0,
        RuleKind::Plain if scene.is_learning() => 30.0,
        RuleKind::Plain => 5.0,
    }
}

impl Worker {
    pub fn new(setting: Setting) -> Self {
        Self {
            setting,
            scene: None,
            job: None,
            watchers: BTreeMap::new(),
            reel: Reel::default(),
            pace: Pace::new(None),
            is_playing: true,
            notice: None,
            versions: Versions { status: 1, ..Versions::default() },
            recorded: 0,
            progress: Value::Null,
        }
    }

    pub fn run(mut self, inbox: &Receiver<Event>) {
        while !self.setting.closing.is_cancelled() {
            let first = match inbox.recv_timeout(self.patience()) {
                Err(RecvTimeoutError::Disconnected) => break,
                first => first.ok(),
            };
            let mut is_urgent = false;
            for event in first.into_iter().chain(inbox.try_iter()).take(MOST_IN_A_TURN) {
                let is_change = !matches!(event, Event::Asked(_, Request::Look { .. }) | Event::Joined(..));
                is_urgent |= is_change;
                self.versions.status += u64::from(is_change);
                self.attempt(|worker| worker.handle(event));
            }
            self.attempt(Self::follow_job);
            if is_urgent || !self.is_stepping() || self.pace.affords_frame() {
                self.attempt(Self::tell_watchers);
            }
            if self.is_stepping() {
                let steps = self.pace.steps_due();
                self.attempt(|worker| worker.advance(steps));
            }
        }
        self.job.into_iter().for_each(Job::cancel);
    }

    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) {
        let Err(error) = work(self) else { return };
        let notice = Some(error.to_string());
        self.versions.status += u64::from(self.notice != notice);
        self.notice = notice;
    }

    fn is_stepping(&self) -> bool {
        self.is_playing && self.job.is_none() && self.scene.is_some()
    }

    fn patience(&self) -> Duration {
        let is_due = self.watchers.values().any(|watcher| watcher.is_due(self.versions));
        match &self.job {
            Some(_) => JOB_POLL,
            None if is_due && (!self.is_stepping() || self.pace.affords_frame()) => Duration::ZERO,
            None if self.is_stepping() => self.pace.until_step().min(IDLE_POLL),
            None => IDLE_POLL,
        }
    }

    pub(super) fn scene(&mut self) -> Result<&mut Scene> {
        require!(self.job.is_none(), "other work is under way; wait for it, or cancel it");
        self.last_scene()
    }

    /// For requests that replace any job.
    pub(super) fn last_scene(&mut self) -> Result<&mut Scene> {
        self.scene
            .as_mut()
            .map(|(scene, _)| &mut **scene)
            .ok_or_else(|| bad_input!("nothing is open; open a file or an example"))
    }

    fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Joined(tab, sink) => drop(self.watchers.insert(tab, Watcher::new(sink))),
            Event::Opened(input) => {
                self.open(Plan::new(input, self.setting.seed, self.setting.size), true)?
            }
            Event::Asked(tab, request) => self.answer(tab, request)?,
        }
        // A tab that has gone has dropped its own share of the sink.
        self.watchers.retain(|_, watcher| std::sync::Arc::strong_count(&watcher.sink) > 1);
        Ok(())
    }

    /// After learning has ended, playing on would only start the job that was just given up.
    pub(super) fn pause_if_learned(&mut self) {
        self.is_playing &= !self.scene.as_ref().is_some_and(|(scene, _)| scene.has_learned());
    }

    fn follow_job(&mut self) -> Result<()> {
        self.versions.status += u64::from(self.job.is_some());
        let Some(job) = self.job.take_if(|job| job.is_finished()) else { return Ok(()) };
        self.pace = Pace::new(self.pace.speed);
        match job.outcome().inspect_err(|_| self.pause_if_learned())? {
            Done::Download(tab, message) => {
                if let Some(watcher) = self.watchers.get(&tab) {
                    (watcher.sink)(message);
                }
            }
            Done::Scene { scene, description, is_new } => {
                let last_usual = self.scene.as_ref().map(|(last, _)| usual_speed(last));
                if is_new || self.pace.speed == last_usual {
                    self.pace = Pace::new(Some(usual_speed(&scene)));
                }
                if is_new {
                    // A forecast fades within a few steps, so it waits to be seen.
                    self.is_playing = scene.automaton().notes.kind.forecaster().is_none();
                    self.reel = Reel::default();
                }
                self.scene = Some((scene, description));
                let Versions { scene, states, weights, status } = self.versions;
                self.versions =
                    Versions { scene: scene + 1, states: states + 1, weights: weights + 1, status };
            }
        }
        Ok(())
    }

    pub(super) fn advance(&mut self, steps: usize) -> Result<()> {
        if steps == 0 {
            return Ok(());
        }
        let start = Instant::now();
        let scene = self.scene()?;
        let before = scene.steps();
        let outcome = scene.advance(steps);
        let taken = scene.steps() - before;
        let (is_learning, has_learned) = (scene.is_learning(), scene.has_learned());
        self.pace.stepped(taken, start);
        self.versions.status += 1;
        self.versions.states += 1;
        self.versions.weights += u64::from(is_learning);
        self.is_playing &= outcome.is_ok();
        outcome?;
        if has_learned { self.restart(|_| (), false) } else { Ok(()) }
    }

    fn tell_watchers(&mut self) -> Result<()> {
        let versions = self.versions;
        let Some(first) = self.watchers.values().find(|watcher| watcher.is_due(versions)) else {
            return Ok(());
        };
        let start = Instant::now();
        let scene = self
            .scene
            .as_ref()
            .filter(|_| self.job.is_none())
            .map(|(scene, description)| (&**scene, description));
        if let Some((scene, _)) = scene.filter(|_| self.recorded != versions.states) {
            self.recorded = versions.states;
            self.reel.record(scene, &first.look.slice)?;
            self.progress = scene.progress()?;
        }
        let status = json!({
            "is_playing": self.is_playing,
            "speed": self.pace.speed,
            "rate": self.pace.rate.filter(|_| self.is_stepping()),
            "job": self.job.as_ref().map(Job::report),
            "notice": self.notice,
            "progress": self.progress,
        });
        let news = News { versions, status: &status, scene };
        let due = self.watchers.values_mut().filter(|watcher| watcher.is_due(versions));
        let told: Vec<Result<()>> = due.map(|watcher| watcher.tell(&news)).collect();
        self.pace.framed(start);
        told.into_iter().collect()
    }
}
