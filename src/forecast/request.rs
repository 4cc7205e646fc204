//! What to forecast, and what not to leave to validation.

use crate::{
    data::{is_usable, join},
    error::{Result, bad_input, message, require, setting, warning},
    model::Rule,
    series::Frames,
    settings::{Declared, Role, declare},
    time::Times,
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
        /// Frames in one cycle, such as 24 for hourly weather, or 0 for none. By default from the frames' times, if they
        /// have any.
        #[check(period == 0.0 || period >= 2.0, "give a cycle of 2 frames or more, or 0 for none")]
        pub period: Option<f64>,
        /// The last share of the frames, which is used for the scores alone. 0 skips them.
        #[setting(placeholder("SHARE"))]
        #[check((0.0..1.0).contains(&holdout), "give a share from 0 up to, but not including, 1")]
        pub holdout: f64 = 0.25,
        /// The leads to score. By default those of 1, 3, 6 and 12 that the held-out frames allow.
        pub leads: Option<Vec<usize>>,
        /// The farthest neighbour that a cell listens to. By default chosen by validation.
        pub radius: Option<usize>,
        /// The frames that a cell remembers. By default chosen by validation.
        #[check(lags > 0, "give 1 or more")]
        pub lags: Option<usize>,
        /// The penalty on squared weights, as a share of an input's mean square. By default chosen by validation.
        #[check(ridge >= 0.0 && is_usable(ridge), "give a finite number that is not negative")]
        pub ridge: Option<f64>,
        /// The model of an earlier forecast, to use without fitting.
        #[setting(reads(Role::Data), placeholder("MODEL"))]
        pub model: Option<Rule>,
        /// With a `model`, the place of the first frame, counted from its first training frame. By default from the
        /// frames' times, or else 0.
        #[check(first_frame.unsigned_abs() < 1 << 48, "that is too large, so count it in frames")]
        pub first_frame: Option<i64>,
    }
}

impl Request {
    pub(super) fn check(&self) -> Result<()> {
        self.check_values()?;
        require!(
            self.sorted_leads().first() > Some(&0),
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
            self.model.is_none() || self.radius.is_none() && self.lags.is_none() && self.ridge.is_none(),
            [
                setting("model"),
                " is used as it is; drop ",
                setting("radius"),
                ", ",
                setting("lags"),
                " and ",
                setting("ridge")
            ]
        );
        Ok(())
    }

    pub(super) fn sorted_leads(&self) -> Vec<usize> {
        let mut leads = self.leads.clone().unwrap_or(DEFAULT_LEADS.to_vec());
        leads.sort_unstable();
        leads.dedup();
        leads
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
            return Ok((training, Vec::new()));
        }
        let held_out = frames - training;
        let (leads, too_long): (Vec<usize>, Vec<usize>) =
            self.sorted_leads().into_iter().partition(|&lead| lead < held_out);
        require!(
            too_long.is_empty() || self.leads.is_none() && !leads.is_empty(),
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
        let is_broken = |times: &Times| times.values.iter().any(|time| time.is_nan());
        if period > 0.0
            && frames.meaning.pace.is_none()
            && frames.meaning.times.as_ref().is_some_and(is_broken)
        {
            warning!(
                "the season is lost across a long gap in uneven times; resample the frames to even ones"
            );
        }
        Ok((period > 0.0).then_some(period))
    }
}
