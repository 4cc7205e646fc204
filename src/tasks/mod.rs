//! One module for each thing that a user can ask for, and the regression that some of them share.

pub mod bench;
pub mod devices;
pub mod discover;
pub mod fit;
pub mod forecast;
mod growth;
pub mod inspect;
pub mod learn;
pub mod live;
mod members;
pub mod memorize;
pub mod paper;
pub mod recall;
mod regression;
pub mod relax;
pub mod simulate;
mod stiffness;
pub mod sweep;
pub mod verify;
