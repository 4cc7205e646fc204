//! What the worker does for each request of a page.

use caw_base::{
    error::{Result, require},
    settings::Declared,
};
use serde_json::json;

use super::{
    input::Input,
    jobs::{Done, Job},
    message::{self, Request, Saved},
    pace::Pace,
    plan::Plan,
    saving::Download,
    scene::Scene,
    worker::Worker,
};
use crate::rule::Disturbances;

impl Worker {
    pub(super) fn answer(&mut self, tab: u64, request: Request) -> Result<()> {
        match request {
            Request::Look { look, frames, is_repeated } => {
                if let Some(watcher) = self.watchers.get_mut(&tab) {
                    watcher.ask(look, frames, is_repeated);
                }
            }
            Request::Play | Request::Pause => {
                self.is_playing = matches!(request, Request::Play);
                self.pace = Pace::new(self.pace.speed);
            }
            // Most jobs are over before a page shows them, so these are no mistake of the user's.
            Request::Step | Request::Stroke(_) if self.job.is_some() => {}
            Request::Step => {
                self.is_playing = false;
                self.advance(1)?;
            }
            Request::Speed { steps } => {
                require!(
                    steps.is_none_or(|steps| (0.1..=1e9).contains(&steps)),
                    "give from 0.1 to 1e9 steps a second"
                );
                self.pace = Pace::new(steps);
            }
            Request::Stroke(stroke) => {
                self.scene()?.draw(&stroke)?;
                self.versions.states += 1;
                self.watchers.get_mut(&tab).into_iter().for_each(|watcher| watcher.has_brushed = true);
            }
            Request::Disturb { update_rate, noise, drop_weights } => {
                self.disturb(Disturbances { update_rate, noise, drop_weights })?
            }
            Request::Reset if self.last_scene()?.is_learning() => {
                let plan = self.last_scene()?.plan.clone();
                self.open(plan, false)?;
            }
            Request::Reset | Request::Freeze => self.restart(|_| (), false)?,
            Request::Recall { pattern } => self.restart(|plan| plan.pattern = pattern, false)?,
            Request::Learn(knobs) => {
                let plan = Plan { knobs, ..self.last_scene()?.plan.clone() };
                self.open(plan, false)?;
            }
            Request::Example { name } => {
                let input = Input::of_example(&name, &self.setting.folder)?;
                self.open(Plan::new(input, self.setting.seed, self.setting.size), true)?;
            }
            Request::Save { what } => self.save(tab, what)?,
            Request::Cancel => {
                self.job.take().into_iter().for_each(Job::cancel);
                self.pause_if_learned();
            }
            Request::Dismiss => self.notice = None,
            // A tab takes in its own files.
            Request::Drop { .. } | Request::Piece => {}
        }
        Ok(())
    }

    fn begin(&mut self, job: Job) {
        self.job.replace(job).into_iter().for_each(Job::cancel);
        self.notice = None;
    }

    pub(super) fn open(&mut self, plan: Plan, is_new: bool) -> Result<()> {
        let label = format!("Opening {}", plan.input.title());
        self.begin(Job::start(label, &self.setting.session, move |session, observer| {
            let input = plan.input.clone();
            Done::scene(Scene::open(plan, session, observer), &input, is_new)
        })?);
        Ok(())
    }

    /// Starts the frozen rule again, with a changed plan, and perhaps from the present state.
    pub(super) fn restart(&mut self, change: impl FnOnce(&mut Plan), keeps_state: bool) -> Result<()> {
        let scene = self.last_scene()?;
        let (mut plan, made, ending) = (scene.plan.clone(), scene.made()?, scene.ending);
        let carried =
            (keeps_state && (scene.steps() > 0 || scene.is_edited)).then(|| scene.automaton().rule());
        change(&mut plan);
        self.begin(Job::start(
            "Starting the frozen rule".to_owned(),
            &self.setting.session,
            move |session, _| {
                let input = plan.input.clone();
                let mut scene = Scene::start(plan, made, carried, session);
                scene.iter_mut().for_each(|scene| scene.ending = ending);
                Done::scene(scene, &input, false)
            },
        )?);
        Ok(())
    }

    fn disturb(&mut self, disturbances: Disturbances) -> Result<()> {
        disturbances.check_values()?;
        let scene = self.last_scene()?;
        if scene.is_learning() || scene.plan.disturbances.drop_weights == disturbances.drop_weights {
            self.recorded = 0;
            return self.last_scene()?.disturb(disturbances);
        }
        self.restart(|plan| plan.disturbances = disturbances, true)
    }

    fn save(&mut self, tab: u64, what: Saved) -> Result<()> {
        let (reel, folder) = (self.reel.clone(), self.setting.folder.clone());
        let slice = self.watchers.get(&tab).map(|watcher| watcher.look.slice.clone()).unwrap_or_default();
        let download = Download::of(what, self.scene()?, &reel, &slice)?;
        self.begin(Job::start("Saving".to_owned(), &self.setting.session, move |_, _| {
            let (name, bytes) = download.write(&folder)?;
            Ok(Done::Download(tab, message::pack(&json!({ "type": "file", "name": name }), &bytes)))
        })?);
        Ok(())
    }
}
