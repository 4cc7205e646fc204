//! What the frames show: their normal, cycle and bounds, the anomalies that are left, and plain baselines.

pub mod anomalies;
pub mod baselines;
pub mod cycle;
pub mod excerpt;
pub mod limits;
pub mod normal;
pub mod record;
pub mod season;
