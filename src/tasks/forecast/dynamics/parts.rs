//! The forecasts of the rule, the normal and the modes from one origin, and their blend.

use caw_base::error::Result;

use super::{
    eofs::Course,
    rollout::{Dynamics, Rollout},
};
use crate::{
    rule::forecasting::{Bounds, Share},
    tasks::forecast::observed::anomalies::Anomalies,
};

/// At one lead, in states, beside the fixed part of the normal. What is empty is 0.
pub struct Parts {
    pub with_rule: Vec<f32>,
    pub without_rule: Vec<f32>,
    pub modes: Vec<f32>,
}

pub fn whole_rule(lead: usize) -> Share {
    Share { lead, rule: 1.0, modes: 0.0 }
}

/// Between the leads of a blend it goes in a line, and beyond them it stays.
pub fn share_at(blend: &[Share], lead: usize) -> Share {
    let later = blend.partition_point(|share| share.lead < lead);
    match (blend[..later].last(), blend.get(later)) {
        (Some(before), Some(after)) => {
            let part = (after.lead - lead) as f32 / (after.lead - before.lead) as f32;
            let between = |before: f32, after: f32| after + part * (before - after);
            Share { lead, rule: between(before.rule, after.rule), modes: between(before.modes, after.modes) }
        }
        (Some(&only), None) | (None, Some(&only)) => Share { lead, ..only },
        (None, None) => whole_rule(lead),
    }
}

impl Parts {
    /// The tracks alone, and what the rule and the modes would add to them.
    pub fn terms(&self, cell: usize) -> [f32; 3] {
        let rest = self.without_rule.get(cell).copied().unwrap_or(0.0);
        [rest, self.with_rule[cell] - rest, self.modes.get(cell).copied().unwrap_or(0.0)]
    }

    /// In the data's units.
    pub fn blended(&self, share: Share, usual: &[f64], scale: f64, bounds: Bounds) -> Vec<f32> {
        let value = |(cell, usual): (usize, &f64)| {
            let [_, ruled, modes] = self.terms(cell);
            let state = self.with_rule[cell] - (1.0 - share.rule) * ruled + share.modes * modes;
            bounds.hold((usual + scale * f64::from(state)) as f32)
        };
        usual.iter().enumerate().map(value).collect()
    }
}

/// The rule and the modes on their way from one origin.
pub struct Outlook<'a> {
    pub rollout: Rollout<'a>,
    course: Course<'a>,
}

impl<'a> Outlook<'a> {
    pub fn start(
        anomalies: &'a Anomalies<'a>,
        dynamics: &'a mut dyn Dynamics,
        (patterns, operators): (&'a [f32], &[Vec<f32>]),
        origin: usize,
    ) -> Result<Self> {
        let course = Course::start(patterns, operators, anomalies.frame(origin));
        Ok(Self { rollout: Rollout::start(anomalies, dynamics, origin)?, course })
    }

    /// Leads must be asked for in rising order.
    pub fn at(&mut self, lead: usize) -> Result<Parts> {
        (self.rollout.lead..lead).for_each(|_| self.course.step());
        self.rollout.advance_to(lead)?;
        Ok(Parts {
            with_rule: self.rollout.with_rule(),
            without_rule: self.rollout.without_rule(),
            modes: self.course.states(),
        })
    }
}
