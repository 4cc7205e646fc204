//! Watches a run, and writes its frames, checkpoints, arrays and pictures.

use std::path::PathBuf;

use caw_base::{
    data::Array,
    error::{Reason, Result, message, require, setting, warning},
    room::ensure_room,
    settings::{Declared, Role, declare},
};
use caw_files::io::{atomic::Output, csv, guard::Files, is_netcdf, npy};

use crate::{
    automaton::{Members, Moment, Observer, Snapshot},
    model::Plane,
    output::{
        animation, figure,
        film::Film,
        found, members,
        memory::{self, Overlaps},
        views,
    },
    rule::{Leading, Rule},
};

declare! {
    /// The files to write about a run. Each is written whole or not at all.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Outputs {
        /// Write the rule, which is also a checkpoint.
        #[name("out")]
        #[setting(writes(Role::Rule), placeholder("RULE"))]
        pub rule: Option<PathBuf>,
        /// Also write the rule after every so many updates.
        #[setting(under("Outputs"))]
        #[check(checkpoint_every > 0, "give 1 or more, or drop it")]
        pub checkpoint_every: Option<usize>,
        /// Write the weights as `[*shape, K]`, or as `[K]` when they are shared.
        #[name("out_weights")]
        #[setting(writes(Role::Weights))]
        pub weights: Option<PathBuf>,
        /// Write a table of E after each update.
        #[setting(writes(Role::Table), placeholder("FILE.csv"))]
        pub errors: Option<PathBuf>,
        /// Write the last state: .npy, .nc, .csv, .tsv, .txt, .rle or a picture.
        #[name("out_state")]
        #[setting(writes(Role::State))]
        pub state: Option<PathBuf>,
        /// Write every state, the first included, as `[steps + 1, *shape]` in .npy or .nc.
        #[setting(writes(Role::Frames))]
        pub frames: Option<PathBuf>,
        /// Draw the run as PNG or SVG.
        #[setting(writes(Role::Plot))]
        pub plot: Option<PathBuf>,
        /// Write the run as an animation.
        #[name("animate")]
        #[setting(writes(Role::Animation), placeholder("FILE.gif"))]
        pub animation: Option<PathBuf>,
    }
    others {
        /// Keeps every state in memory, for [`Recorder::take_frames`].
        pub keeps_frames: bool,
        /// For a rule of classes: the file for each cell's share of the members that end in each.
        pub shares: Option<PathBuf>,
    }
}

impl Outputs {
    /// Adds these outputs to the inputs that they must spare.
    pub fn beside(&self, inputs: Files) -> Files {
        inputs
            .writing(self.state.as_ref(), Role::State)
            .writing(self.frames.as_ref(), Role::Frames)
            .writing(self.shares.as_ref(), Role::Frames)
            .writing(self.plot.as_ref(), Role::Plot)
            .writing(self.animation.as_ref(), Role::Animation)
            .writing(self.rule.as_ref(), Role::Rule)
            .writing(self.errors.as_ref(), Role::Table)
            .writing(self.weights.as_ref(), Role::Weights)
    }
}

/// An observer that writes [`Outputs`]. After learning, it does so before the replay starts.
///
/// ```
/// use caw_gpu::{Array, ArrayFile, Compute, Job, Outputs, Recorder, Session, learn};
///
/// # let folder = tempfile::tempdir().unwrap();
/// # let folder = folder.path();
/// let mut outputs = Outputs::default();
/// outputs.frames = Some(folder.join("frames.npy"));
/// outputs.plot = Some(folder.join("run.png"));
///
/// let session = Session::new(&Compute::default())?;
/// let report = learn::report(learn::Request::new(Job::new(&[16, 16])), &session, &mut Recorder::new(outputs))?;
/// assert_eq!(Array::read(folder.join("frames.npy"))?.shape(), [report.steps + 1, 16, 16]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub struct Recorder {
    outputs: Outputs,
    film: Option<Film>,
    frames: Option<FrameFile>,
    album: Option<Album>,
    /// E after each step, if some output shows it.
    errors: Vec<f64>,
    /// For the plot of a memory, at each step that was filmed.
    overlaps: Vec<Overlaps>,
    last_step: Option<usize>,
    /// For the plot of a found rule.
    first_state: Option<Array>,
    /// That of a run with members, if their files need more than their values.
    ensemble: Option<Rule>,
}

/// A `.npy` file that grows by a state at a time.
struct FrameFile {
    out: Output,
    count: usize,
}

impl FrameFile {
    fn add(&mut self, rule: &Rule) -> Result<()> {
        self.count += 1;
        rule.scan_output(|states| npy::put(&mut self.out, states, rule.notes.levels()))
    }

    fn finish(mut self, shape: &[usize]) -> Result<()> {
        self.out.patch(0, &npy::header(&[&[self.count], shape].concat()))?;
        self.out.commit()
    }
}

/// Every state so far, in memory.
struct Album {
    /// The first extent counts them.
    shape: Vec<usize>,
    values: Vec<f32>,
}

impl Album {
    fn of(frames: Array) -> Self {
        Self { shape: frames.shape().to_vec(), values: frames.into_values() }
    }

    fn add(&mut self, rule: &Rule) -> Result<()> {
        let cells = rule.model.cells();
        if self.values.capacity() - self.values.len() < cells {
            let more = cells.max(self.values.len() / 2);
            ensure_room(
                4 * more as u128,
                "keeping more frames",
                message!(["take fewer ", setting("steps"), ", or give ", setting("frames"), " a file"]),
            )?;
            self.values.reserve_exact(more);
        }
        self.shape[0] += 1;
        let levels = rule.notes.levels();
        rule.scan_output(|states| {
            self.values.extend(states.iter().map(|&state| levels.datum_of_state(state)));
            Ok(())
        })
    }
}

impl Recorder {
    /// Nothing is written until a task is observed.
    pub fn new(outputs: Outputs) -> Self {
        Self {
            outputs,
            film: None,
            frames: None,
            album: None,
            errors: Vec::new(),
            overlaps: Vec::new(),
            last_step: None,
            first_state: None,
            ensemble: None,
        }
    }

    /// The states of the last run as `[steps + 1, *shape]`, if [`Outputs::keeps_frames`] asked for them.
    pub fn take_frames(&mut self) -> Option<Array> {
        let Album { shape, mut values } = self.album.take()?;
        values.shrink_to_fit();
        Array::new(&shape, values).ok()
    }

    /// Whether the film wants frames along the way. A plot of a plane shows only the first and the last,
    /// unless it is that of a recall.
    fn films_throughout(&self, film: &Film) -> bool {
        film.is_line() || self.outputs.animation.is_some() || !self.overlaps.is_empty()
    }

    fn start(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        require!(
            self.outputs.shares.is_none(),
            [setting("shares"), " are those of an ensemble; give ", setting("members")]
        );
        *self = Self::new(std::mem::take(&mut self.outputs));
        if self.outputs.plot.is_some() || self.outputs.animation.is_some() {
            self.film = Some(Film::new(&snapshot.rule().shown()?)?);
        }
        if self.outputs.plot.is_some() && snapshot.rule().notes.kind.found().is_some() {
            self.first_state = Some(snapshot.rule().output()?);
        }
        if self.outputs.keeps_frames || self.outputs.frames.as_deref().is_some_and(is_netcdf) {
            let shape = [&[0], snapshot.rule().output_shape()].concat();
            self.album = Some(Album { shape, values: Vec::new() });
        }
        if let Some(path) = self.outputs.frames.as_ref().filter(|path| !is_netcdf(path)) {
            let mut out = Output::create(path)?;
            out.put(&npy::header(&[0]))?;
            self.frames = Some(FrameFile { out, count: 0 });
        }
        Ok(())
    }

    fn take_frame(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        let step = snapshot.step();
        if self.last_step.replace(step) == Some(step) {
            return Ok(());
        }
        let is_due = |film: &Film| {
            film.frames.is_empty() || self.films_throughout(film) && film.steps_to_next(step) == 0
        };
        if self.film.as_ref().is_some_and(is_due) {
            self.add_to_film(snapshot)?;
        }
        if self.frames.is_none() && self.album.is_none() {
            return Ok(());
        }
        let rule = snapshot.rule().shown()?;
        self.frames.iter_mut().try_for_each(|frames| frames.add(&rule))?;
        self.album.iter_mut().try_for_each(|album| album.add(&rule))
    }

    fn add_to_film(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        let (rule, step) = (snapshot.rule(), snapshot.step());
        let is_new = self.overlaps.last().is_none_or(|last| last.step < step);
        if let Some(memory) = rule.notes.kind.memory().filter(|_| is_new && self.outputs.plot.is_some()) {
            self.overlaps
                .push(Overlaps { step, values: memory.overlaps(rule.copy_of(Plane::State)?.values()) });
        }
        let shown = rule.shown()?;
        self.film.iter_mut().try_for_each(|film| film.record(&shown, step))
    }

    fn checkpoint(&self, snapshot: &Snapshot<'_>) -> Result<()> {
        let is_due = self.outputs.checkpoint_every.is_some_and(|every| snapshot.step().is_multiple_of(every));
        let Some(path) = self.outputs.rule.as_ref().filter(|_| is_due) else { return Ok(()) };
        match snapshot.rule().save(path) {
            // The checkpoint is whole under another name, and the next may find the file free.
            Err(error) if error.reason() == Reason::FileInUse => {
                warning!(OTHER_PROGRAM, [error]);
                Ok(())
            }
            saved => saved,
        }
    }

    /// The rule comes first, because the rest can be made from it.
    fn finish(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        let rule = &snapshot.rule();
        let outputs = &self.outputs;
        outputs.rule.iter().try_for_each(|path| rule.save(path))?;
        outputs.weights.iter().try_for_each(|path| rule.write_weights(path))?;
        outputs.state.iter().try_for_each(|path| rule.write_state(path))?;
        if let Some(path) = &outputs.errors {
            let rows =
                (1usize..).zip(&self.errors).map(|(step, error)| [step.to_string(), format!("{error:?}")]);
            csv::write(path, &["step", "error"], rows)?;
        }
        self.frames.take().into_iter().try_for_each(|frames| frames.finish(rule.output_shape()))?;
        if let Some(path) = outputs.frames.clone().filter(|path| is_netcdf(path))
            && let Some(frames) = self.take_frames()
        {
            rule.write_netcdf(&path, &frames, &[Leading::Frames])?;
            self.album = self.outputs.keeps_frames.then(|| Album::of(frames));
        }
        if self.film.is_some() {
            self.add_to_film(snapshot)?;
        }
        let (outputs, Some(film)) = (&self.outputs, self.film.take()) else { return Ok(()) };
        if let Some(path) = &outputs.plot {
            let curve = rule.has(Plane::Target).then(|| views::curve("Error", "E", 1, &self.errors));
            let states = match (rule.notes.kind.memory(), &self.first_state) {
                (Some(memory), _) => memory::recall(memory, &film, &self.overlaps)?,
                (None, Some(first)) => {
                    let caption = format!("step {}", snapshot.step());
                    found::fields(
                        rule,
                        &[("first state", first.values()), (&caption, rule.output()?.values())],
                    )?
                }
                (None, None) => views::states(rule, &film, snapshot.is_frozen)?,
            };
            let panels: Vec<_> = curve.into_iter().chain(states).collect();
            figure::write(path, &panels)?;
        }
        outputs.animation.iter().try_for_each(|path| animation::write(path, &film))
    }
}

impl Observer for Recorder {
    fn prepare(&mut self, rule: &Rule) -> Result<()> {
        let outputs = &self.outputs;
        outputs.check_values()?;
        require!(
            outputs.checkpoint_every.is_none() || outputs.rule.is_some(),
            [setting("checkpoint_every"), " has no file to write; give ", setting("out")]
        );
        outputs.beside(Files::default()).check()?;
        outputs.shares.iter().try_for_each(|_| found::classes_of(rule).map(drop))?;
        rule.check_outputs(outputs.state.as_deref(), outputs.weights.as_deref())
    }

    fn steps_to_frame(&self, step: usize) -> usize {
        let to_frame = match &self.film {
            _ if self.frames.is_some() || self.album.is_some() => 1,
            Some(film) if self.films_throughout(film) => film.steps_to_next(step),
            _ => usize::MAX,
        };
        to_frame.min(self.outputs.checkpoint_every.map_or(usize::MAX, |every| every - step % every))
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        if snapshot.moment() == Moment::Start {
            self.start(snapshot)?;
        }
        if self.outputs.errors.is_some() || self.outputs.plot.is_some() {
            self.errors.extend(snapshot.errors());
        }
        self.take_frame(snapshot)?;
        match snapshot.moment() {
            Moment::Start => Ok(()),
            Moment::Midway => self.checkpoint(snapshot),
            Moment::End => self.finish(snapshot),
        }
    }

    fn prepare_members(&mut self, rule: &Rule, _count: usize) -> Result<()> {
        let Outputs { state, frames, shares, .. } = &self.outputs;
        let has_netcdf = state.iter().chain(frames).any(|path| is_netcdf(path));
        self.ensemble = (has_netcdf || shares.is_some()).then(|| rule.clone());
        state.as_deref().filter(|path| !is_netcdf(path)).map_or(Ok(()), members::check_state_file)
    }

    fn observe_members(&mut self, members: &mut Members<'_>) -> Result<()> {
        let Outputs { state, frames, keeps_frames, .. } = &self.outputs;
        let arrays = members::Arrays {
            state: state.as_deref(),
            frames: frames.as_deref(),
            keeps_frames: *keeps_frames,
            rule: self.ensemble.as_ref(),
        };
        if let Some((path, rule)) = self.outputs.shares.as_ref().zip(self.ensemble.as_ref()) {
            found::write_shares(rule, members.ends(), path)?;
        }
        let others =
            Outputs { state: None, frames: None, shares: None, keeps_frames: false, ..self.outputs.clone() };
        let of_first = others.beside(Files::default()).has_outputs().then(|| Self::new(others));
        let frames = members::write(&arrays, of_first, members)?;
        self.album = frames.map(Album::of);
        Ok(())
    }
}
