//! What the worker does for each request of a page.

use caw_base::{
    error::{Result, WarningKind, Warnings, require},
    settings::Declared,
};
use serde_json::json;

use super::{
    input::Input,
    jobs::{Done, Purpose},
    message::{self, Request, Saved, Wish},
    pace::Pace,
    plan::Plan,
    reel::Reel,
    saving::Download,
    scene::Scene,
    worker::Worker,
};
use crate::{automaton::Observer, engine::Session, tasks::learn};

impl Worker {
    pub(super) fn answer(&mut self, tab: u64, request: Request) -> Result<()> {
        match request {
            Request::Look { look, frames, is_repeated } => {
                if let Some(watcher) = self.watchers.get_mut(&tab) {
                    watcher.ask(look, frames, is_repeated);
                }
            }
            Request::Wish(wish) => {
                self.notice.take_if(|notice| notice.is_answered_by(&wish));
                let under_way = self.jobs.current.as_ref().and_then(|job| job.purpose.subject);
                if self.wishes.add(tab, wish, under_way)? {
                    self.jobs.cancel(None);
                }
            }
            Request::Cancel { job } => {
                self.jobs.cancel(job);
                self.pause_if_learned();
            }
            Request::Dismiss => self.notice = None,
            // A tab takes in its own files.
            Request::Drop { .. } | Request::Piece | Request::GiveUp => {}
        }
        Ok(())
    }

    /// While no job runs. A wish that does not apply was made for a scene that has gone since, and is passed over.
    pub(super) fn grant(&mut self, tab: u64, wish: Wish) -> Result<()> {
        let purpose = Purpose { subject: wish.subject(), controls: self.controls().after(&wish) };
        let is_learning = self.scene().is_some_and(Scene::is_learning);
        match wish {
            Wish::Open(arrival) => {
                let label = format!("Opening {}", arrival.title);
                self.open(label, purpose, |session, observer| {
                    arrival.wait(&session.cancel, observer).map(Input::without_strays)
                })?;
            }
            Wish::Example { name } => {
                let folder = self.setting.folder.clone();
                self.open("Opening the example".to_owned(), purpose, move |_, _| {
                    Input::of_example(&name, &folder)
                })?;
            }
            Wish::Play | Wish::Pause => {
                self.is_playing = purpose.controls.is_playing;
                self.pace = Pace::new(self.pace.speed);
            }
            Wish::Speed { steps } => {
                require!(
                    steps.is_none_or(|steps| (0.1..=1e9).contains(&steps)),
                    "give from 0.1 to 1e9 steps a second"
                );
                self.pace = Pace::new(steps);
            }
            Wish::Step => {
                self.is_playing = false;
                self.film()?;
                self.reel.keep_last();
                self.advance(1)?;
            }
            // The brush would change what is learned.
            Wish::Stroke(_) if is_learning => {}
            Wish::Stroke(stroke) => self.edit(tab, |scene| scene.draw(&stroke))?,
            Wish::Undo => self.edit(tab, Scene::undo)?,
            Wish::Disturb(_) => self.disturb(purpose)?,
            Wish::Learn(_) => self.learn(purpose)?,
            Wish::Reset if is_learning => self.learn(purpose)?,
            Wish::Freeze if !is_learning => {}
            Wish::Reset | Wish::Freeze => self.restart(purpose, |_| (), false)?,
            Wish::Recall { pattern } => {
                let memory = self.scene().and_then(Scene::memory);
                if memory.is_some_and(|memory| pattern < memory.count()) {
                    self.restart(purpose, |plan| (plan.pattern, plan.has_hole) = (pattern, false), false)?;
                }
            }
            Wish::Hide => self.restart(purpose, |plan| plan.has_hole = true, false)?,
            Wish::Save { what } => self.save(purpose, tab, what)?,
        }
        Ok(())
    }

    fn open(
        &mut self,
        label: String,
        purpose: Purpose,
        fetch: impl FnOnce(&Session, &mut dyn Observer) -> Result<Input> + Send + 'static,
    ) -> Result<()> {
        let (seed, size) = (self.setting.seed, self.setting.size);
        self.jobs.start(label, purpose, &self.setting.session, move |session, observer| {
            let plan = Plan::new(fetch(session, observer)?, seed, size);
            let input = plan.input.clone();
            Done::scene(Scene::open(plan, session, observer), &input, true)
        })
    }

    fn learn(&mut self, purpose: Purpose) -> Result<()> {
        let Some(scene) = self.scene().filter(|scene| scene.is_learned_here()) else { return Ok(()) };
        let plan = Plan { knobs: purpose.controls.knobs, ..scene.plan.clone() };
        self.jobs.start(
            "Starting to learn".to_owned(),
            purpose,
            &self.setting.session,
            move |session, observer| {
                let input = plan.input.clone();
                Done::scene(Scene::open(plan, session, observer), &input, false)
            },
        )
    }

    /// Starts the frozen rule again, with a changed plan, and perhaps from the present state.
    fn restart(&mut self, purpose: Purpose, change: impl FnOnce(&mut Plan), keeps_state: bool) -> Result<()> {
        let Some(scene) = self.scene() else { return Ok(()) };
        let (mut plan, mut made, ending) = (scene.plan.clone(), scene.made()?, scene.ending);
        let ends_learning = scene.is_learning();
        let carried =
            (keeps_state && (scene.steps() > 0 || scene.is_edited)).then(|| scene.automaton().rule());
        change(&mut plan);
        self.jobs.start(
            "Starting the frozen rule".to_owned(),
            purpose,
            &self.setting.session,
            move |session, _| {
                let input = plan.input.clone();
                if ends_learning {
                    let review = || learn::review(made.rule.clone(), session);
                    made.warnings = Warnings::current().afresh().during(review)?;
                    // The user who freezes a rule has met no limit.
                    made.warnings
                        .retain(|warning| ending.is_some() || warning.kind != WarningKind::STEP_LIMIT);
                }
                let mut scene = Scene::start(plan, made, carried, session);
                if let Ok(scene) = &mut scene {
                    (scene.ending, scene.is_sequel) = (ending, ends_learning || keeps_state);
                }
                Done::scene(scene, &input, false)
            },
        )
    }

    fn edit(&mut self, tab: u64, change: impl FnOnce(&mut Scene) -> Result<()>) -> Result<()> {
        // A GIF that has no room for this damage starts again with it.
        if self.reel.is_full() {
            self.reel = Reel::default();
        }
        self.film()?;
        if !self.is_playing {
            self.reel.keep_last();
        }
        self.scene_mut().map(change).transpose()?;
        self.versions.states += 1;
        self.watchers.get_mut(&tab).into_iter().for_each(|watcher| watcher.has_brushed = true);
        Ok(())
    }

    fn disturb(&mut self, purpose: Purpose) -> Result<()> {
        let disturbances = purpose.controls.disturbances;
        disturbances.check_values()?;
        let Some(scene) = self.scene_mut() else { return Ok(()) };
        if !scene.is_learning() && scene.plan.disturbances.drop_weights != disturbances.drop_weights {
            return self.restart(purpose, |plan| plan.disturbances = disturbances, true);
        }
        scene.disturb(disturbances)?;
        self.recorded = 0;
        Ok(())
    }

    fn save(&mut self, purpose: Purpose, tab: u64, what: Saved) -> Result<()> {
        self.film()?;
        let Some(scene) = self.scene() else { return Ok(()) };
        let folder = self.setting.folder.clone();
        let slice = self.watchers.get(&tab).map(|watcher| watcher.look.slice.clone()).unwrap_or_default();
        let download = Download::of(what, scene, &self.reel, &slice)?;
        self.jobs.start("Saving".to_owned(), purpose, &self.setting.session, move |_, _| {
            let (name, bytes) = download.write(&folder)?;
            Ok(Done::Download(tab, message::pack(&json!({ "type": "file", "name": name }), &bytes)))
        })
    }
}
