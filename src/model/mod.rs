//! The automaton as plain data: lattice, neighbourhood, boundary, transition function and fields.

mod boundary;
mod costs;
mod definition;
mod description;
mod disturbances;
mod expansion;
pub mod expr;
mod factors;
mod field;
mod form;
mod function;
mod given;
mod grid;
mod init;
mod job;
mod learning;
mod missing;
mod neighborhood;
mod notes;
mod plane;
mod rule;
mod states;
mod structure;
mod truth_table;

pub use boundary::{Boundary, Site};
pub use description::Description;
pub use disturbances::{Disturbances, Upset};
pub use expansion::Expansion;
pub use factors::Factors;
pub use field::{Field, Usage};
pub use form::Form;
pub use function::Transition;
pub use grid::Grid;
pub use init::Init;
pub use job::{Job, TARGET_NOISE};
pub use learning::{Learning, Method, SMALL_JOB, Settings};
pub use neighborhood::{Neighborhood, Stencil};
pub use notes::Notes;
pub use plane::Plane;
pub use rule::{Outcome, Rule};
pub use states::{ALIVE, States};
pub use structure::Structure;
pub use truth_table::{Family, TruthTable};

pub use definition::Model;
