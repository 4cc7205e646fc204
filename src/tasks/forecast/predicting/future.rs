//! Steps a model past the last frame.

use caw_base::{
    cancel::Cancel,
    error::{Result, doubt, message, setting},
};

use crate::{
    automaton::{Observer, Progress},
    rule::forecasting::{Forecaster, Tensor},
    tasks::forecast::{
        Request,
        dynamics::{
            automaton::Loaded,
            interval::Intervals,
            parts::{Outlook, share_at},
            rollout,
        },
        observed::anomalies::Anomalies,
    },
};

/// A forecast has run away once a departure is so many times the largest in the data, or than three usual ones.
const RUNAWAY: f32 = 3.0;

pub struct Future {
    /// `[steps, cells]`, as are the two ends of the interval.
    pub frames: Vec<f32>,
    pub ends: Option<[Vec<f32>; 2]>,
    /// The rule's state at the last frame.
    pub start: Vec<f32>,
    /// The factor a step by which the forecast itself grew, if it ran away.
    pub runaway: Option<f64>,
}

fn largest(states: &[f32]) -> f32 {
    states.iter().fold(0.0, |most, state| most.max(state.abs()))
}

/// From the largest departure at each lead. A forecast that passes those of the data by far is refused.
fn runaway(sizes: &[f32], largest_seen: f32) -> Result<Option<f64>> {
    let usual = largest_seen.max(3.0);
    let Some(sound_steps) = sizes.iter().position(|&size| size > RUNAWAY * usual) else { return Ok(None) };
    let or_stop = match sound_steps {
        0 => message!(""),
        _ => message!(["give ", setting("steps").set_to(sound_steps), " or fewer, or "]),
    };
    let step = sound_steps + 1;
    doubt!(
        RUNS_AWAY,
        "the forecast runs away: from step {step} it departs from the normal over {RUNAWAY} times as far as the data do",
        fix: [or_stop, "fit with a larger ", setting("ridge"), " or a smaller ", setting("radius")],
        guess: "it is given as it is",
    )?;
    let peak = (sound_steps..sizes.len()).max_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    Ok(peak.map(|peak| f64::from(sizes[peak] / usual).powf(1.0 / (peak + 1) as f64)))
}

impl Future {
    pub fn of(
        model: &Forecaster,
        anomalies: &Anomalies<'_>,
        loaded: &mut Loaded,
        request: &Request,
        cancel: &Cancel,
        observer: &mut dyn Observer,
    ) -> Result<Self> {
        let (origin, steps) = (anomalies.record.length() - 1, request.steps);
        rollout::prepare(anomalies, loaded, origin)?;
        let start = loaded.state()?;
        let mut outlook =
            Outlook::start(anomalies, loaded, (model.values(Tensor::Modes), &model.operators), origin)?;
        let intervals = Intervals::new(model, request.interval, anomalies.unrest(origin));
        let room = || Vec::with_capacity(steps * anomalies.cells());
        let (mut frames, mut ends) = (room(), intervals.as_ref().map(|_| [room(), room()]));
        let mut sizes = Vec::with_capacity(steps);
        for lead in 1..=steps {
            cancel.check()?;
            let usual = anomalies.usual(origin, lead);
            let share = share_at(&model.blend, lead);
            let values = outlook.at(lead)?.blended(share, &usual, model.scale, model.bounds);
            sizes.push(share.rule * largest(&outlook.rollout.states));
            if let Some((ends, intervals)) = ends.as_mut().zip(intervals.as_ref()) {
                ends.iter_mut().zip(intervals.around(lead, &values)).for_each(|(all, end)| all.extend(end));
            }
            frames.extend(values);
            observer.progress(Progress::new("forecasting", lead, steps));
        }
        Ok(Self { frames, ends, start, runaway: runaway(&sizes, largest(anomalies.states()))? })
    }
}
