//! The groups of settings that several commands share.

use caw_base::{
    data::Array,
    error::{Result, bad_input, require, setting},
    settings::{Accepts, Declared, Given, Role, Table, Value, declare},
};
use caw_files::series::{FrameOptions, Frames};

use super::{call::Watcher, values::Series};
use crate::{
    model::{Form, Settings},
    output::Outputs,
    rule::{Disturbances, Job, Outcome, Rule, Structure},
};

declare! {
    /// Other ways to give a shape and a form.
    struct Shorthands {
        /// Cells in a line, in place of a `shape`.
        #[setting(under("Lattice"))]
        pub n: Option<usize>,
        /// Keep one set of weights for all cells.
        pub shared: bool,
    }
}

pub fn structure_settings() -> Table {
    Shorthands::table().and(Structure::table()).under("Automaton")
}

pub fn structure(given: &mut Given) -> Result<Structure> {
    let Shorthands { n, shared } = Shorthands::read(given)?;
    let mut structure = Structure::read(given)?;
    if let Some(cells) = n {
        require!(
            structure.shape.is_none(),
            [setting("shape"), " and ", setting("n"), " both give the lattice; drop one of them"]
        );
        structure.shape = Some(vec![cells]);
    }
    if shared {
        require!(
            structure.form != Some(Form::Factored),
            [
                setting("form").set_to("factored"),
                " does not suit this job: the weights are shared; drop ",
                setting("shared")
            ]
        );
        structure.form = Some(Form::Shared);
    }
    Structure::check_radius_is_used(structure.neighborhood.as_ref(), structure.radius.is_some())?;
    Ok(structure)
}

/// A job's settings, but for those of learning.
pub fn job_settings() -> Table {
    structure_settings().and(Job::table().under("Fields"))
}

pub fn job(given: &mut Given) -> Result<Job> {
    let mut job = Job::described(structure(given)?, Settings::read(given)?);
    job.take(given)?;
    Ok(job)
}

declare! {
    struct RuleSubject {
        /// A rule file.
        #[setting(subject(), reads(Role::Rule))]
        pub rule: Option<Rule>,
    }
}

pub fn rule_setting() -> Table {
    RuleSubject::table()
}

pub fn rule(given: &mut Given) -> Result<Rule> {
    RuleSubject::read(given)?.rule.ok_or_else(|| bad_input!("there is no rule to work on; give one"))
}

declare! {
    struct SeriesSubject {
        /// An array `[T, *shape]` in .npy, .npz or NetCDF, a TIFF stack, a GIF, a table, or a folder of frames. NaN
        /// stands for a missing value.
        #[setting(subject(), reads(Role::Frames))]
        pub series: Option<Series>,
    }
}

pub fn series_setting() -> Table {
    SeriesSubject::table()
}

pub fn frames(given: &mut Given, options: &FrameOptions) -> Result<Frames> {
    let series = SeriesSubject::read(given)?.series;
    let Series(open) = series.ok_or_else(|| bad_input!("there are no frames to work on; give some"))?;
    open(options)
}

pub fn disturbances_settings() -> Table {
    Disturbances::table().under("Disturbances")
}

/// The outputs of a frozen rule's steps. A client with types may also ask for the frames in memory.
pub fn stepping_outputs_settings() -> Table {
    let table = Outputs::table().only(&["out_state", "frames", "plot", "animate"]);
    table.changing("frames", |frames| frames.also_accepts(Accepts::Switch))
}

pub fn stepping_outputs(given: &mut Given) -> Result<Outputs> {
    let keeps_frames = given.is_on("frames");
    if let Some(Value::Switch(_)) = given.get("frames") {
        given.remove("frames");
    }
    Ok(Outputs { keeps_frames, ..Outputs::read(given)? })
}

/// What came of stepping a frozen rule.
pub struct Stepping<R> {
    pub report: R,
    rule: Rule,
    /// Every frame if they were kept, or else the last states of any members.
    states: Option<Array>,
}

impl<R> Stepping<R> {
    pub(super) fn new(outcome: Outcome<R>, mut watcher: Watcher<'_>) -> Self {
        Self {
            report: outcome.report,
            rule: outcome.rule,
            states: watcher.recorder.take_frames().or(watcher.ends),
        }
    }

    /// Every frame if they were kept, else the last.
    pub fn states(self) -> Result<Array> {
        self.states.map_or_else(|| self.rule.output(), Ok)
    }
}
