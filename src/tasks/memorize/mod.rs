//! Stores several patterns in one rule, by the projection rule (Personnaz, Guyon and Dreyfus, 1985) made local.
//!
//! Such a rule is a *memory*. It is saved, opened and verified as any other, and [`recall`](crate::recall) steps it.

mod distances;
mod equations;
mod gathering;
pub(crate) mod holding;
mod patterns;
mod projection;
mod search;

use std::collections::HashMap;

use caw_base::{
    error::{Result, Warning, message, require, setting, warning, warnings_in},
    settings::{Declared, OrAuto, declare},
};
use caw_files::datasets::Sides;
pub use patterns::Patterns;
use search::{Found, Search};
use serde::Serialize;

use crate::{
    automaton::Observer,
    engine::{Backend, Session},
    model::{
        Holdings, MAX_NEIGHBORS,
        memory::{Facts, MOST_BITS},
    },
    rule::{Outcome, Rule},
};

const NAMES_LISTED: usize = 10;

declare! {
    /// How to store the patterns.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// How far each cell listens, in pixels. Left open, it is the least at which recall is reliable.
        #[setting(placeholder("auto|R"))]
        pub radius: Option<usize> as OrAuto<usize>,
        /// Let each pattern lead to the next, and the last to the first.
        pub cycle: bool,
        /// The bits for each value, which is rounded to that many. By default as many as keep two tones, pictures and
        /// whole numbers exact, and else 8.
        #[check((1..=MOST_BITS).contains(&bits), "give from 1 to {MOST_BITS}")]
        pub bits: Option<usize>,
        /// Scale the pictures to these rows and columns, and later each cue. By default pictures of one size stay as they
        /// are, and those of several are scaled to one.
        pub size: Option<[usize; 2]> as Option<Sides>,
    }
}

/// What was stored, and how well.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The patterns, and how many are held.
    #[serde(flatten)]
    pub holdings: Holdings,
    /// That of one pattern.
    pub shape: Vec<usize>,
    /// How far each cell listens.
    pub radius: usize,
    /// K, the neighbours of a cell in all planes.
    pub neighbors: usize,
    /// The least sum of any cell at any pattern, over the norm of its weights.
    pub margin: f32,
    /// Whether all are held, with a margin of 6 and a window wide enough to mend a painted quarter.
    pub reliable: bool,
    /// If some patterns are not held, or the margin is below 3, a radius that would do, if there is one.
    pub suggested_radius: Option<usize>,
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// Makes a memory, on the CPU. It warns of patterns that are not held.
///
/// ```
/// use caw_gpu::{Array, Compute, Field, Session, memorize, recall};
///
/// let stripes = |width: usize| (0..256).map(move |cell| (cell / width % 2) as f32);
/// let patterns = Array::new(&[3, 16, 16], [1, 4, 32].into_iter().flat_map(stripes).collect())?;
/// let session = Session::new(&Compute::default())?;
/// let stored = memorize::Patterns::from_array(&patterns)?;
/// let memory = memorize::run(&stored, &memorize::Request::default(), &session, &mut ())?.rule;
///
/// // Only the first four rows are known.
/// let cue = stripes(4).take(64).chain([f32::NAN; 192]).collect();
/// let mut request = recall::Request::default();
/// request.cue = Some(Field::Array(Array::new(&[16, 16], cue)?));
/// let recalled = recall::run(memory, request, &session, &mut ())?;
/// assert!(recalled.report.exact && recalled.report.nearest == 1);
/// assert_eq!(recalled.rule.output()?.values(), &patterns.values()[256..512]);
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(
    patterns: &Patterns,
    request: &Request,
    session: &Session,
    observer: &mut dyn Observer,
) -> Result<Outcome<Report>> {
    request.check_values()?;
    session.alone().reported(|session| {
        if session.compute.backend == Backend::Gpu {
            warning!(
                ON_CPU,
                ["a memory is made on the CPU; give ", setting("backend").set_to("gpu"), " when you recall"]
            );
        }
        let (coding, names, codes) = patterns.coded(request, &session.cancel)?;
        let facts = Facts { coding, radius: 0, is_cycle: request.cycle, names, held: Vec::new() };
        check_size(&facts, request.radius)?;
        warn_of_twins(&facts, &codes);
        let widest = search::widest(&facts);
        let mut search = Search::new(facts, codes, session, observer);
        let (found, suggested_radius) = match request.radius {
            Some(radius) => with_advice(search.at(radius.min(widest))?, &mut search)?,
            None => search.best()?,
        };
        let report = report(&found, suggested_radius);
        if !found.holds_all() {
            warn_of_losses(&report);
        } else if !found.corrects() {
            warn_of_thin_margin(&report);
        }
        Ok(Outcome { rule: Rule::of_memory(found.memory)?, report })
    })
}

/// With a better radius, if this one has a fault that another has not.
fn with_advice(found: Found, search: &mut Search<'_>) -> Result<(Found, Option<usize>)> {
    if found.holds_all() && found.corrects() {
        return Ok((found, None));
    }
    let (best, holding) = search.best()?;
    let better = match found.holds_all() {
        true => (best.holds_all() && best.corrects()).then_some(best.radius()),
        false => best.holds_all().then_some(best.radius()).or(holding),
    };
    Ok((found, better))
}

fn check_size(facts: &Facts, radius: Option<usize>) -> Result<()> {
    let neighbors = |radius: usize| facts.coding.window(radius).neighbors();
    let (count, most) = (facts.names.len(), neighbors(search::widest(facts)));
    require!(
        count <= most,
        "{count} patterns are too many, since a cell has at most {most} neighbours; give fewer or larger ones, as an \
         array [P, *shape] or as a file each"
    );
    require!(
        radius.is_none_or(|radius| neighbors(radius) <= MAX_NEIGHBORS),
        [
            "that gives each cell over {MAX_NEIGHBORS} neighbours, the most supported; use a smaller ",
            setting("radius")
        ]
    );
    Ok(())
}

fn warn_of_twins(facts: &Facts, codes: &[u16]) {
    let mut seen = HashMap::new();
    let mut patterns = codes.chunks(facts.coding.count()).zip(&facts.names);
    if let Some((first, second)) = patterns.find_map(|(codes, name)| Some((seen.insert(codes, name)?, name)))
    {
        let effect = match facts.is_cycle {
            true => "so the same frame must follow both",
            false => "so a recall of either names the first",
        };
        warning!(
            TWIN_PATTERNS,
            "the patterns {first:?} and {second:?} are identical, {effect}; leave one out"
        );
    }
}

fn report(found: &Found, suggested_radius: Option<usize>) -> Report {
    let facts = &found.memory.facts;
    Report {
        holdings: Holdings::of(facts),
        shape: facts.coding.shape.clone(),
        radius: facts.radius,
        neighbors: facts.coding.window(facts.radius).neighbors(),
        margin: found.stability,
        reliable: found.is_reliable(),
        suggested_radius,
        warnings: Vec::new(),
    }
}

fn warn_of_losses(report: &Report) {
    let Holdings { patterns, unstable, .. } = &report.holdings;
    let mut names: Vec<String> = unstable.iter().take(NAMES_LISTED).map(|name| format!("{name:?}")).collect();
    names.extend((unstable.len() > NAMES_LISTED).then(|| "and more".to_owned()));
    let fix = match report.suggested_radius {
        Some(radius) => message!([setting("radius").set_to(radius), " holds them all"]),
        None => message!("no radius was found that holds all, so store fewer, or ones that differ more"),
    };
    let (count, radius, names) = (unstable.len(), report.radius, names.join(", "));
    warning!(NOT_HELD, ["{count} of {patterns} patterns are not held at radius {radius}: {names}; ", fix]);
}

fn warn_of_thin_margin(report: &Report) {
    let fix = match report.suggested_radius {
        Some(radius) => message!([setting("radius").set_to(radius), " has a wide one"]),
        None => {
            message!("the patterns are too many or too alike for any radius, so store fewer or larger ones")
        }
    };
    let (margin, radius) = (report.margin, report.radius);
    warning!(
        THIN_MARGIN,
        ["the margin at radius {radius} is only {margin:.1}, so damaged cues may not come back; ", fix]
    );
}
