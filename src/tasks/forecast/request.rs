//! What to forecast, and what not to leave to validation.

use caw_base::{
    data::{is_usable, join},
    error::{Result, bad_input, message, require, setting},
    settings::{Declared, OrAuto, Role, declare},
};
use caw_files::series::Frames;

use super::dynamics::edges::AS_NORMAL;
use crate::{
    model::Boundary,
    rule::{
        Rule,
        forecasting::{Bounds, NormalKind},
    },
};

const DEFAULT_LEADS: [usize; 4] = [1, 3, 6, 12];
/// Validation needs some to fit, and some to forecast.
const LEAST_TRAINING_FRAMES: usize = 8;

declare! {
    /// What to forecast. Whatever is left open is chosen by validation inside the training frames.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// Frames to forecast after the last one given.
        #[check(steps > 0, "give 1 or more")]
        pub steps: usize = 12,
        /// Frames in one cycle, such as 24 for hourly weather, or 0 for none. By default from the frames' times, or else
        /// from a strong cycle in their values.
        #[check(period == 0.0 || period >= 2.0, "give a cycle of 2 frames or more, or 0 for none")]
        pub period: Option<f64>,
        /// The last share of the frames, which is used for the scores alone. 0 skips them.
        #[setting(placeholder("SHARE"))]
        #[check((0.0..1.0).contains(&holdout), "give a share from 0 up to, but not including, 1")]
        pub holdout: f64 = 0.25,
        /// The leads to score. By default 1, 3, 6, 12 and on to `steps`, as far as the held-out frames allow.
        pub leads: Option<Vec<usize>>,
        /// The share of the values that the interval around the forecast should hold.
        #[setting(placeholder("P"))]
        #[check(interval > 0.0 && interval <= 0.998, "give a share above 0 and up to 0.998, such as 0.9")]
        pub interval: f64 = 0.8,
        /// The least and the greatest value to forecast, where either may be left out, or none. By default any that
        /// the data sit on.
        pub bounds: Option<Bounds> as OrAuto<Bounds>,
        /// What each cell does apart from the rule. By default chosen by validation.
        pub normal: Option<NormalKind> as OrAuto<NormalKind>,
        /// What lies beyond the edge, for all axes or for each; fixed is the normal. By default chosen by validation.
        pub boundary: Vec<Boundary>,
        /// The farthest neighbour that a cell listens to. By default chosen by validation.
        pub radius: Option<usize>,
        /// The frames that a cell remembers. By default chosen by validation.
        #[check(lags > 0, "give 1 or more")]
        pub lags: Option<usize>,
        /// The penalty on squared weights, as a share of an input's mean square. By default chosen by validation.
        #[check(ridge >= 0.0 && is_usable(ridge), "give a finite number that is not negative")]
        pub ridge: Option<f64>,
        /// Give all cells one set of weights, which takes less memory. By default validation may give each its own.
        pub shared: bool,
        /// The model of an earlier forecast, to use without fitting.
        #[setting(reads(Role::Data), placeholder("MODEL"))]
        pub model: Option<Rule>,
        /// With a `model`, the place of the first frame, counted from its first training frame. By default from the
        /// frames' times, or from its last training frame if that is among them, or else from their season.
        #[check(first_frame.unsigned_abs() < 1 << 48, "that is too large, so count it in frames")]
        pub first_frame: Option<i64>,
        /// With a `model`, also score it on the frames given.
        pub score: bool,
    }
    others {
        /// Keeps the forecasts that were scored, as [`Forecast::hindcasts`](super::Forecast::hindcasts).
        pub keeps_hindcasts: bool,
    }
}

impl Request {
    pub(super) fn check(&self) -> Result<()> {
        self.check_values()?;
        require!(
            self.leads_to_validate().first() > Some(&0),
            [setting("leads"), " has no lead, or one of 0; give some such as 1,3,6"]
        );
        require!(
            self.model.is_some() || self.first_frame.is_none(),
            [
                setting("first_frame"),
                " places frames for a saved model; give ",
                setting("model"),
                ", or drop it"
            ]
        );
        require!(
            self.bounds.is_none_or(Bounds::are_sound),
            [
                setting("bounds"),
                " must be finite, with the lower first; give some such as 0:1, or 0: for a floor alone"
            ]
        );
        require!(
            self.boundary.iter().all(|&side| side == AS_NORMAL || !matches!(side, Boundary::Fixed(_))),
            [
                setting("boundary"),
                " cannot have a value here, since the rule steps departures from the normal; give fixed alone"
            ]
        );
        require!(
            self.model.is_some() || self.holdout > 0.0 || !self.score,
            [
                "nothing is scored with ",
                setting("holdout").set_to(0),
                "; hold some frames out, or give a ",
                setting("model")
            ]
        );
        let fitting = [
            ("radius", self.radius.is_some()),
            ("lags", self.lags.is_some()),
            ("ridge", self.ridge.is_some()),
            ("shared", self.shared),
            ("normal", self.normal.is_some()),
            ("boundary", !self.boundary.is_empty()),
        ];
        match fitting.into_iter().find(|&(_, is_given)| is_given && self.model.is_some()) {
            Some((name, _)) => Err(bad_input!([setting("model"), " is used as it is; drop ", setting(name)])),
            None => Ok(()),
        }
    }

    /// They do not depend on the steps, so neither does the model.
    pub(super) fn leads_to_validate(&self) -> Vec<usize> {
        let mut leads = self.leads.clone().unwrap_or(DEFAULT_LEADS.to_vec());
        leads.sort_unstable();
        leads.dedup();
        leads
    }

    /// Those that so many frames can score, and those that were asked for and are too long.
    pub(super) fn leads_within(&self, frames: usize) -> (Vec<usize>, Vec<usize>) {
        let mut leads = self.leads_to_validate();
        if self.leads.is_some() {
            return leads.into_iter().partition(|&lead| lead < frames);
        }
        let longest = leads[leads.len() - 1];
        // Each further lead costs origins, so only the last may take more than half of them.
        let doubled = std::iter::successors(Some(2 * longest), |lead| lead.checked_mul(2));
        leads.extend(doubled.take_while(|&lead| lead < self.steps && lead <= frames / 2));
        leads.extend((self.steps > longest).then_some(self.steps));
        leads.retain(|&lead| lead < frames);
        let too_long = if leads.is_empty() { vec![1] } else { Vec::new() };
        (leads, too_long)
    }

    /// How many of the frames train, and the leads that the rest can score.
    pub(super) fn split(&self, frames: usize) -> Result<(usize, Vec<usize>)> {
        let training = (frames as f64 * (1.0 - self.holdout) + 1e-9) as usize;
        if training < LEAST_TRAINING_FRAMES {
            let mut error = bad_input!(
                "{frames} frames are too few, since {training} of them would train; give enough for \
                 {LEAST_TRAINING_FRAMES}"
            );
            if frames >= LEAST_TRAINING_FRAMES {
                error = error.or(message!(["a smaller ", setting("holdout")]));
            }
            return Err(error.at("frames"));
        }
        if self.holdout == 0.0 {
            let longest = self.leads.iter().flatten().max().copied().unwrap_or(0);
            require!(
                longest < frames,
                at = "leads",
                ["{frames} frames are too few for a lead of {longest}; give shorter ", setting("leads")]
            );
            return Ok((training, Vec::new()));
        }
        let held_out = frames - training;
        let (leads, too_long) = self.leads_within(held_out);
        require!(
            too_long.is_empty(),
            at = "leads",
            [
                format!(
                    "{held_out} held-out frame(s) are too few to score a lead of {}; give shorter ",
                    join(&too_long, ", ")
                ),
                setting("leads"),
                ", a larger ",
                setting("holdout"),
                ", or ",
                setting("holdout").set_to(0)
            ]
        );
        Ok((training, leads))
    }

    /// One that the times suggest counts only if the training frames show a whole cycle with some to spare.
    pub(super) fn period_of(&self, frames: &Frames, training: usize) -> Result<Option<f64>> {
        let Some(period) = self.period else {
            return Ok(frames
                .meaning
                .pace
                .and_then(|time| time.period())
                .filter(|&period| period <= (3 * training / 4) as f64));
        };
        require!(
            period <= training as f64,
            [
                setting("period").set_to(period),
                " is longer than the {training} frames that train; give more frames, or drop it"
            ]
        );
        Ok((period > 0.0).then_some(period))
    }
}
