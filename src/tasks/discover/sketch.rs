//! Draws a found rule at work: an observed frame beside the one that the rule steps to.

use std::{path::Path, sync::Arc};

use caw_base::{data::Array, error::Result, settings::Role};
use caw_files::{io::guard::check_name, meaning::Meaning};

use super::{Discovery, Observed, Stretch};
use crate::{
    automaton::{Automaton, Duration},
    engine::Session,
    model::found::Found,
    output::{
        self,
        atlas::{Atlas, Scale},
        figure,
    },
    rule::{Rule, found::Start},
};

const MOST_STEPS: usize = 10;

#[derive(Clone, Debug)]
pub struct Sketch {
    /// At the earlier frame.
    rule: Rule,
    /// The places of both frames in their run.
    frames: [usize; 2],
    truth: Arc<Vec<f32>>,
}

/// A cell that the frame lacks has its value from the nearest frame that has one.
fn start_at(observed: &Observed, stretch: &Stretch, frame: usize) -> Result<Start> {
    let mut values = stretch.frames[frame].to_vec();
    let others: Vec<_> = stretch.frames[..frame].iter().rev().chain(&stretch.frames[frame + 1..]).collect();
    let inside = observed.runs[stretch.run].inside.iter().cycle();
    for (index, (value, _)) in values
        .iter_mut()
        .zip(inside)
        .enumerate()
        .filter(|(_, (value, inside))| value.is_nan() && **inside != 0.0)
    {
        *value = others.iter().map(|other| other[index]).find(|other| !other.is_nan()).unwrap_or(f32::NAN);
    }
    let cells = observed.cells();
    for index in 0..values.len() {
        if values[index].is_nan() {
            values[index % cells..].iter_mut().step_by(cells).for_each(|value| *value = f32::NAN);
        }
    }
    let own = Meaning { pace: None, times: None, ..observed.meaning.clone() };
    let meaning = if observed.fields.len() > 1 { own.of_places() } else { own };
    Ok(Start::single(observed.grid.clone(), meaning, Array::new(&[values.len()], values)?))
}

/// At one of a stretch's frames, with the inputs from there on. At its last frame, the last ones hold.
pub fn rule_at(found: Found, observed: &Observed, stretch: &Stretch, frame: usize) -> Result<Rule> {
    let first = stretch.first + frame.min(stretch.steps() - 1);
    let steps = first..(first + MOST_STEPS).min(stretch.first + stretch.steps());
    let inputs = observed.runs[stretch.run].inputs.iter().map(|driver| driver.during(steps.clone()));
    let inputs = inputs.map(|driver| if frame == stretch.steps() { driver.held() } else { driver });
    Rule::of_found(found, &start_at(observed, stretch, frame)?, inputs.collect())
}

impl Sketch {
    pub fn new(found: Found, observed: &Observed, stretch: &Stretch) -> Result<Self> {
        let steps = stretch.steps().min(MOST_STEPS);
        let rule = rule_at(found, observed, stretch, 0)?;
        Ok(Self {
            rule,
            frames: [stretch.first, stretch.first + steps],
            truth: stretch.frames[steps].clone(),
        })
    }
}

impl Discovery {
    /// Draws each field as it was observed, beside the stepped rule's, as PNG or SVG. Classes also get a map of the
    /// chance of change.
    pub fn plot(&self, path: impl AsRef<Path>, session: &Session) -> Result<()> {
        let path = path.as_ref();
        check_name(path, Role::Plot)?;
        let Sketch { rule, frames: [first, last], truth } = &self.sketch;
        session.alone().task(|session| {
            let mut automaton = Automaton::frozen(rule.clone(), last - first, session)?;
            automaton.run_frozen(Duration::Exactly(last - first), &mut ())?;
            let (start, stepped) = (rule.output()?, automaton.rule().output()?);
            let captions = [
                format!("frame {first}"),
                format!("frame {last}"),
                format!("stepped from {first} to {last}"),
            ];
            let states =
                [(&*captions[0], start.values()), (&captions[1], truth), (&captions[2], stepped.values())];
            let mut panels = output::found::fields(rule, &states)?;
            if let Some(classes) = &self.report.findings.states {
                let chances = rule.chances(session)?;
                let of_change = |(chances, &class): (&[f32], &f32)| {
                    classes
                        .iter()
                        .position(|&known| known == class)
                        .map_or(f32::NAN, |own| 1.0 - chances[own])
                };
                let changes: Vec<f32> =
                    chances.values().chunks(classes.len()).zip(start.values()).map(of_change).collect();
                let atlas = Atlas::new(rule.grid(), rule.meaning());
                panels.extend(atlas.panels(
                    "Chance of change",
                    "chance",
                    Scale::Spanning,
                    &[(&captions[0], &changes)],
                )?);
            }
            figure::write(path, &panels)
        })
    }
}
