//! Runs a rule forward from one origin, and moves the normal's tracks with it.

use caw_base::error::Result;

use crate::tasks::forecast::observed::anomalies::Anomalies;

/// Where there are gaps, a forecast starts this much earlier, and fills them with its own values.
pub const WARM_UP: usize = 6;

/// A linear rule with the frames that it remembers.
pub trait Dynamics {
    fn lags(&self) -> usize;

    /// Replaces a frame. The newest is 0.
    fn set(&mut self, lag: usize, frame: &[f32]) -> Result<()>;

    fn step(&mut self, newest: &mut [f32]) -> Result<()>;
}

/// All of it is in states.
pub struct Rollout<'a> {
    anomalies: &'a Anomalies<'a>,
    dynamics: &'a mut dyn Dynamics,
    origin: usize,
    pub lead: usize,
    /// The rule's own.
    pub states: Vec<f32>,
    /// The level and the slope of each track, if there are any.
    moving: Vec<(f32, f32)>,
    /// The frames of slope that a track has gone since the origin.
    coasted: f32,
}

/// Gives the rule the frames up to `origin`.
pub fn prepare(anomalies: &Anomalies<'_>, dynamics: &mut dyn Dynamics, origin: usize) -> Result<()> {
    let (lags, time) = (dynamics.lags(), |back: usize| origin.saturating_sub(back));
    let warm_up = if (0..lags).any(|back| anomalies.has_gaps(time(back))) { WARM_UP } else { 0 };
    (0..lags).try_for_each(|lag| dynamics.set(lag, anomalies.frame(time(warm_up + lag))))?;
    for index in (0..warm_up).rev().map(time) {
        let mut newest = vec![0.0; anomalies.cells()];
        dynamics.step(&mut newest)?;
        let known = newest.iter_mut().zip(anomalies.frame(index)).zip(anomalies.seen(index));
        known.filter(|(_, seen)| *seen).for_each(|((state, &value), _)| *state = value);
        dynamics.set(0, &newest)?;
    }
    Ok(())
}

impl<'a> Rollout<'a> {
    pub fn start(
        anomalies: &'a Anomalies<'a>,
        dynamics: &'a mut dyn Dynamics,
        origin: usize,
    ) -> Result<Self> {
        prepare(anomalies, dynamics, origin)?;
        let in_states = |value: f32| (f64::from(value) / anomalies.scale) as f32;
        let moving = anomalies
            .tracks(origin)
            .iter()
            .map(|track| (in_states(track.level), in_states(track.slope)))
            .collect();
        Ok(Self {
            anomalies,
            dynamics,
            origin,
            lead: 0,
            states: vec![0.0; anomalies.cells()],
            moving,
            coasted: 0.0,
        })
    }

    pub fn step(&mut self) -> Result<()> {
        self.dynamics.step(&mut self.states)?;
        self.lead += 1;
        let basis = self.anomalies.normal.basis;
        let (fading, (level_pull, slope_pull)) = (basis.fading(self.lead), basis.pulls(self.lead));
        self.coasted += fading;
        for ((level, slope), state) in self.moving.iter_mut().zip(&self.states) {
            *level += fading * *slope + level_pull * state;
            *slope += slope_pull * state;
        }
        Ok(())
    }

    pub fn advance_to(&mut self, lead: usize) -> Result<()> {
        (self.lead..lead).try_for_each(|_| self.step())
    }

    /// How far each cell is forecast to be from the fixed part of its normal.
    pub fn with_rule(&self) -> Vec<f32> {
        let mut all = self.states.clone();
        all.iter_mut().zip(&self.moving).for_each(|(state, (level, _))| *state += level);
        all
    }

    /// The same by the tracks alone. Empty if there are none.
    pub fn without_rule(&self) -> Vec<f32> {
        let tracks = self.anomalies.tracks(self.origin).iter();
        tracks
            .map(|track| (f64::from(track.level + self.coasted * track.slope) / self.anomalies.scale) as f32)
            .collect()
    }
}
