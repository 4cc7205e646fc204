//! How anomalies move on: the local rule with its equations, the EOFs, and their forecast from one origin.

pub mod automaton;
pub mod corrections;
mod covariances;
pub mod edges;
pub mod eofs;
pub mod equations;
pub mod grid;
pub mod interval;
pub mod parts;
pub mod plan;
pub mod rollout;
pub mod stepper;
pub mod weights;
pub mod window;
