//! Steps a [memory](crate::memorize) from a cue, and says which pattern it has come to.

pub(crate) mod naming;
mod resemblance;

use caw_base::{
    data::{Source, Stream},
    error::{Result, bad_input, reported, setting, warnings_in},
    room::ensure_room,
    settings::{Role, declare},
};
use naming::{Choice, index_of};
use serde::Serialize;

use crate::{
    automaton::{Observer, Stepped},
    engine::Session,
    model::{Description, Plane, memory::Memory},
    rule::{Disturbances, Field, Init, Outcome, Rule},
    tasks::relax::{self, Damage},
};

/// For each value, in the copies of the cue and of the patterns that it is compared with.
const BYTES_TO_JUDGE: u128 = 72;

declare! {
    /// Where to start, and how long to go on.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// A picture or an array of the patterns' size, or "random". What is transparent or NaN is unknown.
        #[setting(positional(), reads(Role::Data), placeholder("CUE"))]
        pub cue: Option<Field> as Option<Cue>,
        /// Start from this stored pattern, in place of a cue. Where names are numbers, write name:3 or index:3.
        pub pattern: Option<String> as Option<Choice>,
        /// Make a region of the start unknown. Give START:END for each axis, a share of the cells, or a mask that is
        /// white or 1 there.
        #[setting(reads(Role::Data))]
        pub damage: Option<Damage>,
        /// Steps to take. By default until the state settles, at most 1000; whole laps of a cycle; or 100 if there is
        /// `noise`.
        pub steps: Option<usize>,
        /// Step so many lattices under the one rule, each with its own random start and disturbances. The cue may hold a
        /// start for each, as `[N, *shape]`. Arrays that are written gain a first axis, and pictures show the first member.
        #[setting(placeholder("N"))]
        #[check(members > 0, "give 1 or more, or drop it")]
        pub members: Option<usize>,
        /// Decides the noise.
        pub seed: u64,
    }
    others {
        /// What goes wrong on the way.
        pub disturbances: Disturbances,
    }
}

/// The kind of setting that a cue is.
pub(crate) struct Cue;

/// What came back. With members it tells of them all: the commonest pattern, whether each is exact and recognized,
/// the most wrong cells, and the mean overlaps.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// How the stepping went.
    #[serde(flatten)]
    pub stepped: Stepped,
    /// The index of the pattern with the greatest overlap.
    pub nearest: usize,
    /// Its name.
    pub name: String,
    /// Whether the result is that pattern bit for bit, and the cue was recognized.
    pub exact: bool,
    /// Whether the cue resembles that pattern, or any frame of a cycle. One that was never stored may end in it too.
    pub recognized: bool,
    /// The cells of that pattern in which the result differs, or is unknown. The colours of a pixel count as one.
    pub wrong_cells: usize,
    /// For each pattern, the share of the bits that agree with it, less the share that do not.
    pub overlaps: Vec<f64>,
    /// What came back to each member, if there are any.
    pub each_recall: Option<Vec<Recalled>>,
}

/// What came back to one member. The fields are those of the [`Report`].
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
#[allow(missing_docs)]
pub struct Recalled {
    pub nearest: usize,
    pub name: String,
    pub exact: bool,
    pub recognized: bool,
    pub wrong_cells: usize,
    pub overlaps: Vec<f64>,
}

warnings_in!(Report: stepped.warnings);

/// Recalls, and gives the memory in its last state. Its [output](Rule::output) is in the patterns' values and shape.
pub fn run(
    memory: Rule,
    request: Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Outcome<Report>> {
    reported(|| {
        let mut request = request.for_relaxing(&memory)?;
        let contents = contents_of(&memory)?.clone();
        if let Some(count) = request.members {
            let judge = |cue: &Source, states: &[f32]| {
                Recalled::judged(&contents, cue.to_array(memory.shape())?.values(), states)
            };
            let (Outcome { rule, report }, each) = session
                .task(|session| relax::run_members(&memory, request, count, &judge, session, observer))?;
            let whole = Recalled::of_all(&each, &contents);
            return Ok(Outcome { rule, report: whole.report(report, Some(each)) });
        }
        let cue = request.init.replace(Init::Stored).unwrap_or(Init::Stored);
        relax::stack_of(&cue, None, &memory)?;
        let cue = cue.source(&memory, request.seed, Stream::Replay)?.to_array(memory.shape())?;
        let memory = memory.with(Plane::State, Source::Array(cue.clone()));
        let automaton = Description::of(&memory.model);
        let Outcome { rule, report } = relax::run(memory, request, session, observer)?;
        let recalled = Recalled::judged(&contents, cue.values(), rule.copy_of(Plane::State)?.values())?;
        Ok(Outcome { rule, report: recalled.report(Stepped { automaton, ..report }, None) })
    })
}

impl Recalled {
    fn judged(memory: &Memory, cue: &[f32], states: &[f32]) -> Result<Self> {
        let bytes = memory.facts.coding.count() as u128 * BYTES_TO_JUDGE;
        ensure_room(bytes, "judging the result", "store smaller patterns")?;
        let overlaps = memory.overlaps(states);
        let nearest = Memory::nearest(&overlaps);
        let wrong_cells =
            memory.wrong_pixels(states, nearest).into_iter().filter(|&is_wrong| is_wrong).count();
        let recognized = is_recognized(memory, cue, nearest)?;
        let name = memory.facts.names[nearest].clone();
        Ok(Self { nearest, name, exact: wrong_cells == 0 && recognized, recognized, wrong_cells, overlaps })
    }

    fn of_all(all: &[Self], memory: &Memory) -> Self {
        let mut votes = vec![0.0; memory.count()];
        all.iter().for_each(|member| votes[member.nearest] += 1.0);
        let nearest = Memory::nearest(&votes);
        let mean = |pattern: usize| {
            all.iter().map(|member| member.overlaps[pattern]).sum::<f64>() / all.len() as f64
        };
        Self {
            nearest,
            name: memory.facts.names[nearest].clone(),
            exact: all.iter().all(|member| member.exact),
            recognized: all.iter().all(|member| member.recognized),
            wrong_cells: all.iter().map(|member| member.wrong_cells).max().unwrap_or(0),
            overlaps: (0..memory.count()).map(mean).collect(),
        }
    }

    fn report(self, stepped: Stepped, each_recall: Option<Vec<Self>>) -> Report {
        let Self { nearest, name, exact, recognized, wrong_cells, overlaps } = self;
        Report { stepped, nearest, name, exact, recognized, wrong_cells, overlaps, each_recall }
    }
}

fn is_recognized(memory: &Memory, cue: &[f32], nearest: usize) -> Result<bool> {
    // A cycle has moved on from the frame that the cue showed.
    let pattern = if memory.facts.is_cycle { Memory::nearest(&memory.overlaps(cue)) } else { nearest };
    resemblance::resembles(memory.facts.coding.decode(cue)?.values(), memory, pattern)
}

fn contents_of(rule: &Rule) -> Result<&Memory> {
    let memory = rule.notes.kind.memory();
    memory.ok_or_else(|| {
        bad_input!("this rule is no memory; make one with `memorize`, or step it with `relax`")
    })
}

impl Request {
    pub(crate) fn for_relaxing(self, rule: &Rule) -> Result<relax::Request> {
        let memory = contents_of(rule)?;
        let start = match (self.cue, &self.pattern) {
            (Some(cue), None) => cue,
            (None, Some(name)) => Field::Array(memory.pattern(index_of(name, &memory.facts.names)?)?),
            (None, None) => {
                return Err(bad_input!([
                    "there is nothing to start from; give a cue, or ",
                    setting("pattern")
                ]));
            }
            (Some(_), Some(_)) => {
                return Err(bad_input!([
                    "a cue and ",
                    setting("pattern"),
                    " both give the start; drop one of them"
                ]));
            }
        };
        let Self { damage, steps, members, seed, disturbances, .. } = self;
        Ok(relax::Request {
            init: Some(Init::Field(start)),
            damage,
            steps,
            members,
            seed,
            disturbances,
            ..relax::Request::default()
        })
    }
}
