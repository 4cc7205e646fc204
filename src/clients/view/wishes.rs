//! The one order of requests. A wish waits for those before it, and only a later wish about the same thing voids it.

use std::collections::VecDeque;

use caw_base::error::{Result, require};
use serde_json::{Value, json};

use super::{
    message::{DisturbanceChange, KnobChange, Wish},
    plan::Knobs,
};
use crate::rule::Disturbances;

const MOST_WAITING: usize = 4096;

/// What a wish decides. A change of settings says which of its three it gives.
#[derive(Clone, Copy, PartialEq)]
pub enum Subject {
    Input,
    Start,
    Playing,
    Speed,
    Knobs([bool; 3]),
    Disturbances([bool; 3]),
}

impl Wish {
    /// `None` for what counts each time that it is asked for.
    pub fn subject(&self) -> Option<Subject> {
        Some(match *self {
            Self::Open(_) | Self::Example { .. } => Subject::Input,
            Self::Recall { .. } => Subject::Start,
            Self::Play | Self::Pause => Subject::Playing,
            Self::Speed { .. } => Subject::Speed,
            Self::Learn(KnobChange { radius, method, rate }) => {
                Subject::Knobs([radius.is_some(), method.is_some(), rate.is_some()])
            }
            Self::Disturb(DisturbanceChange { update_rate, noise, drop_weights }) => {
                Subject::Disturbances([update_rate, noise, drop_weights].map(|value| value.is_some()))
            }
            Self::Step
            | Self::Hide
            | Self::Reset
            | Self::Freeze
            | Self::Stroke(_)
            | Self::Undo
            | Self::Save { .. } => {
                return None;
            }
        })
    }

    /// Whether its result shows the wishes before it, so that none of them may be voided.
    fn needs_earlier(&self) -> bool {
        matches!(self, Self::Step | Self::Save { .. })
    }
}

/// All that a page's controls show. They keep no value of their own.
#[derive(Clone, Copy)]
pub struct Controls {
    pub is_playing: bool,
    pub speed: Option<f64>,
    pub knobs: Knobs,
    pub disturbances: Disturbances,
}

impl Controls {
    /// As they are once the wish is granted.
    pub fn after(self, wish: &Wish) -> Self {
        match *wish {
            Wish::Play => Self { is_playing: true, ..self },
            Wish::Pause | Wish::Step => Self { is_playing: false, ..self },
            Wish::Speed { steps } => Self { speed: steps, ..self },
            Wish::Learn(KnobChange { radius, method, rate }) => {
                let knobs = Knobs {
                    radius: radius.unwrap_or(self.knobs.radius),
                    method: method.unwrap_or(self.knobs.method),
                    rate: rate.unwrap_or(self.knobs.rate),
                };
                Self { knobs, ..self }
            }
            Wish::Disturb(DisturbanceChange { update_rate, noise, drop_weights }) => {
                let disturbances = Disturbances {
                    update_rate: update_rate.unwrap_or(self.disturbances.update_rate),
                    noise: noise.unwrap_or(self.disturbances.noise),
                    drop_weights: drop_weights.unwrap_or(self.disturbances.drop_weights),
                };
                Self { disturbances, ..self }
            }
            Wish::Open(_) | Wish::Example { .. } => Self {
                is_playing: true,
                knobs: Knobs::default(),
                disturbances: Disturbances::default(),
                ..self
            },
            Wish::Reset
            | Wish::Hide
            | Wish::Freeze
            | Wish::Recall { .. }
            | Wish::Stroke(_)
            | Wish::Undo
            | Wish::Save { .. } => self,
        }
    }

    pub fn report(&self) -> Value {
        let Self { is_playing, speed, knobs, disturbances } = self;
        json!({
            "is_playing": is_playing,
            "speed": speed,
            "radius": knobs.radius,
            "method": knobs.method,
            "rate": knobs.rate,
            "update_rate": disturbances.update_rate,
            "noise": disturbances.noise,
            "drop_weights": disturbances.drop_weights,
        })
    }
}

/// Each with the tab that it came from.
#[derive(Default)]
pub struct Wishes(VecDeque<(u64, Wish)>);

impl Wishes {
    /// Says whether it also voids the wish that is being granted, which has this subject.
    pub fn add(&mut self, tab: u64, wish: Wish, under_way: Option<Subject>) -> Result<bool> {
        require!(self.0.len() < MOST_WAITING, "too many requests are waiting; wait, or cancel the work");
        let is_void = |subject: Option<Subject>| subject.is_some() && subject == wish.subject();
        let needed =
            self.0.iter().rposition(|(_, earlier)| earlier.needs_earlier()).map_or(0, |last| last + 1);
        let mut open = self.0.split_off(needed);
        open.retain(|(_, earlier)| !is_void(earlier.subject()));
        let voids_work = needed == 0 && is_void(under_way);
        self.0.extend(open.into_iter().chain([(tab, wish)]));
        Ok(voids_work)
    }

    pub fn next(&mut self) -> Option<(u64, Wish)> {
        self.0.pop_front()
    }

    /// Those that point into a lattice mean nothing in another.
    pub fn forget_places(&mut self) {
        self.0.retain(|(_, wish)| {
            !matches!(wish, Wish::Stroke(_) | Wish::Undo | Wish::Recall { .. } | Wish::Hide)
        });
    }

    /// The controls once all are granted.
    pub fn granted(&self, controls: Controls) -> Controls {
        self.0.iter().fold(controls, |controls, (_, wish)| controls.after(wish))
    }
}
