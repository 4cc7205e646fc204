//! From frames to a model: validation chooses the settings, and backtests the blend and the error bars.

pub mod backtest;
pub mod blend;
pub mod budget;
pub mod calibration;
pub mod choices;
pub mod fitting;
pub mod fold;
pub mod search;
