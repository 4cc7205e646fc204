//! The thread that owns the scene. It takes requests, answers looks and steps, in turn, and never waits for a tab.

use std::{
    collections::BTreeMap,
    path::PathBuf,
    sync::mpsc::{Receiver, RecvTimeoutError},
    time::{Duration, Instant},
};

use caw_base::{
    cancel::Cancel,
    error::{Reason, Result},
};
use serde_json::{Value, json};

use super::{
    jobs::{Done, Job, Jobs},
    message::{Request, Wish},
    pace::Pace,
    reel::Reel,
    scene::Scene,
    watcher::{News, Sink, Versions, Watcher},
    wishes::{Controls, Subject, Wishes},
    wording,
};
use crate::{engine::Session, rule::RuleKind};

/// How often it looks at a job, and when idle at the token.
const JOB_POLL: Duration = Duration::from_millis(15);
const IDLE_POLL: Duration = Duration::from_millis(200);
/// The most requests between two batches of steps.
const MOST_IN_A_TURN: usize = 256;
/// A request that comes sooner after an error was made before the user could see it.
const READING_TIME: Duration = Duration::from_secs(1);

pub enum Event {
    Joined(u64, Sink),
    Asked(u64, Request),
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

/// The last error, until it is dismissed or the user tries something else.
pub struct Notice {
    text: String,
    since: Instant,
}

impl Notice {
    pub fn is_answered_by(&self, wish: &Wish) -> bool {
        match wish.subject() {
            Some(Subject::Input) => true,
            Some(Subject::Playing | Subject::Speed) => false,
            _ => self.since.elapsed() >= READING_TIME,
        }
    }
}

pub struct Worker {
    pub(super) setting: Setting,
    /// With its description.
    scene: Option<(Box<Scene>, Value)>,
    /// The scene rests and the wishes wait while there is one, since the job may read the scene.
    pub(super) jobs: Jobs,
    pub(super) wishes: Wishes,
    pub(super) watchers: BTreeMap<u64, Watcher>,
    pub(super) reel: Reel,
    pub(super) pace: Pace,
    pub(super) is_playing: bool,
    /// An input does not step until a tab has been sent its start.
    has_been_seen: bool,
    /// How many have been opened.
    inputs: u64,
    pub(super) notice: Option<Notice>,
    pub(super) versions: Versions,
    /// The version of the states that `progress` is of.
    pub(super) recorded: u64,
    progress: Value,
}

/// Steps a second at which the eye can follow it.
fn usual_speed(scene: &Scene) -> f64 {
    match scene.automaton().notes.kind {
        RuleKind::Memory(_) => 10.0,
        RuleKind::Forecast(_) => 2.0,
        RuleKind::Discrete(_) | RuleKind::Network(_) => 30.0,
        RuleKind::Plain | RuleKind::Found(_) => 5.0,
    }
}

impl Worker {
    pub fn new(setting: Setting) -> Self {
        Self {
            setting,
            scene: None,
            jobs: Jobs::default(),
            wishes: Wishes::default(),
            watchers: BTreeMap::new(),
            reel: Reel::default(),
            pace: Pace::new(None),
            is_playing: true,
            has_been_seen: false,
            inputs: 0,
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
                self.grant_wishes();
            }
            self.attempt(Self::follow_job);
            self.grant_wishes();
            if is_urgent || self.affords_frame() {
                self.attempt(Self::tell_watchers);
            }
            if self.is_stepping() {
                let steps = self.pace.steps_due();
                self.attempt(|worker| worker.advance(steps));
            }
        }
        self.jobs.cancel(None);
    }

    fn attempt(&mut self, work: impl FnOnce(&mut Self) -> Result<()>) {
        let Some(error) = work(self).err().filter(|error| error.reason() != Reason::Cancelled) else {
            return;
        };
        let text = wording::error(&error);
        self.versions.status += u64::from(self.notice.as_ref().is_none_or(|last| last.text != text));
        self.notice = Some(Notice { text, since: Instant::now() });
    }

    fn grant_wishes(&mut self) {
        while self.jobs.current.is_none()
            && let Some((tab, wish)) = self.wishes.next()
        {
            self.attempt(|worker| worker.grant(tab, wish));
        }
    }

    fn is_stepping(&self) -> bool {
        self.is_playing && self.has_been_seen && self.jobs.current.is_none() && self.scene.is_some()
    }

    fn affords_frame(&self) -> bool {
        !self.is_stepping() || self.pace.affords_frame() || self.watchers.values().any(Watcher::awaits_answer)
    }

    fn patience(&self) -> Duration {
        let is_due = self.watchers.values().any(|watcher| watcher.is_due(self.versions));
        match &self.jobs.current {
            Some(_) => JOB_POLL,
            None if is_due && self.affords_frame() => Duration::ZERO,
            None if self.is_stepping() => self.pace.until_step().min(IDLE_POLL),
            None => IDLE_POLL,
        }
    }

    pub(super) fn scene(&self) -> Option<&Scene> {
        self.scene.as_ref().map(|(scene, _)| &**scene)
    }

    pub(super) fn scene_mut(&mut self) -> Option<&mut Scene> {
        self.scene.as_mut().map(|(scene, _)| &mut **scene)
    }

    /// The settings that are in force.
    pub(super) fn controls(&self) -> Controls {
        let (knobs, disturbances) =
            self.scene().map(|scene| (scene.plan.knobs, scene.plan.disturbances)).unwrap_or_default();
        Controls { is_playing: self.is_playing, speed: self.pace.speed, knobs, disturbances }
    }

    fn handle(&mut self, event: Event) -> Result<()> {
        match event {
            Event::Joined(tab, sink) => drop(self.watchers.insert(tab, Watcher::new(sink))),
            Event::Asked(tab, request) => self.answer(tab, request)?,
        }
        // A tab that has gone has dropped its own share of the sink.
        self.watchers.retain(|_, watcher| std::sync::Arc::strong_count(&watcher.sink) > 1);
        Ok(())
    }

    /// After learning has ended, playing on would only start the job that was just given up.
    pub(super) fn pause_if_learned(&mut self) {
        self.is_playing &= self.jobs.current.is_some() || !self.scene().is_some_and(Scene::has_learned);
    }

    fn follow_job(&mut self) -> Result<()> {
        self.versions.status += u64::from(self.jobs.current.is_some());
        let Some(outcome) = self.jobs.outcome() else { return Ok(()) };
        self.pace = Pace::new(self.pace.speed);
        match outcome.inspect_err(|_| self.pause_if_learned())? {
            Done::Download(tab, message) => {
                if let Some(watcher) = self.watchers.get(&tab) {
                    (watcher.sink)(message);
                }
            }
            Done::Scene { scene, mut description, is_new } => {
                if is_new {
                    self.inputs += 1;
                    self.has_been_seen = false;
                    self.pace = Pace::new(Some(usual_speed(&scene)));
                    // A forecast fades within a few steps, so it waits to be seen.
                    self.is_playing = scene.automaton().notes.kind.forecaster().is_none();
                    self.wishes.forget_places();
                }
                if scene.is_sequel {
                    self.film()?;
                    self.reel.keep_last();
                } else {
                    self.reel = Reel::default();
                }
                description["input"] = self.inputs.into();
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
        let Some(scene) = self.scene_mut() else { return Ok(()) };
        let before = scene.steps();
        let outcome = scene.advance(steps);
        let taken = scene.steps() - before;
        let (is_learning, has_learned) = (scene.is_learning(), scene.has_learned());
        self.reel.pass(self.pace.stepped(taken, start).as_secs_f64());
        self.versions.status += 1;
        self.versions.states += 1;
        self.versions.weights += u64::from(is_learning);
        self.is_playing &= outcome.is_ok();
        outcome?;
        if has_learned { self.grant(0, Wish::Freeze) } else { Ok(()) }
    }

    /// The reel follows the slice of the oldest tab.
    pub(super) fn film(&mut self) -> Result<()> {
        let (Some((scene, _)), Some(first)) = (&self.scene, self.watchers.values().next()) else {
            return Ok(());
        };
        self.reel.record(scene, &first.look.slice, self.versions.states)
    }

    fn tell_watchers(&mut self) -> Result<()> {
        let (versions, start) = (self.versions, Instant::now());
        if !self.watchers.values().any(|watcher| watcher.is_due(versions)) {
            // A tab that is slow to draw costs the GIF no frame, while there is time to spare.
            return if self.pace.is_behind { Ok(()) } else { self.film() };
        }
        self.film()?;
        let scene = self.scene.as_ref().map(|(scene, description)| (&**scene, description));
        if let Some((scene, _)) = scene.filter(|_| self.recorded != versions.states) {
            self.recorded = versions.states;
            self.progress = scene.progress()?;
        }
        let job = self.jobs.current.as_ref();
        let status = json!({
            "controls": self.wishes.granted(job.map_or(self.controls(), |job| job.purpose.controls)).report(),
            "rate": self.pace.rate.filter(|_| self.is_stepping()),
            "job": job.map(Job::report),
            "notice": self.notice.as_ref().map(|notice| &notice.text),
            "progress": self.progress,
        });
        let news = News { versions, status: &status, scene };
        let due = self.watchers.values_mut().filter(|watcher| watcher.is_due(versions));
        let told: Vec<Result<()>> = due.map(|watcher| watcher.tell(&news)).collect();
        self.pace.framed(start);
        if self.scene.is_some() && !std::mem::replace(&mut self.has_been_seen, true) {
            self.pace = Pace::new(self.pace.speed);
        }
        told.into_iter().collect()
    }
}
