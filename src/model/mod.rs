//! The automaton as plain data: lattice, neighbourhood, boundary, transition function and the form of its weights.

mod boundary;
mod costs;
mod definition;
mod description;
mod expansion;
pub mod expr;
mod factors;
mod form;
pub mod found;
mod function;
mod grid;
mod learning;
pub mod memory;
mod neighborhood;
mod plane;
pub mod stages;
mod states;
mod weights;

pub use boundary::{Boundary, Site};
pub use description::{Description, Holdings};
pub use expansion::Expansion;
pub use factors::Factors;
pub use form::Form;
pub use function::Transition;
pub use grid::Grid;
pub use learning::{DEFAULT_STEPS, Learning, Method, SMALL_JOB, Settings};
pub use neighborhood::{MAX_NEIGHBORS, Neighborhood, Stencil};
pub use plane::Plane;
pub use states::{ALIVE, States};
pub use weights::WeightForm;

pub use definition::Model;
