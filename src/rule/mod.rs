//! An automaton with its numbers: how a job describes one, what its file holds, and how it is put on a back end.
//!
//! This is where the model meets users' files.

mod arrays;
mod cue;
mod cue_units;
mod definition;
mod disturbances;
mod extremes;
mod field;
pub mod file;
pub mod forecasting;
pub mod found;
mod given;
mod init;
mod job;
mod kind;
mod labelled;
mod loading;
mod memory_file;
mod missing;
mod notes;
mod remembering;
mod structure;
mod truth_table;

pub use definition::{Outcome, Rule};
pub use disturbances::{Disturbances, Upset};
pub use field::{Field, Usage};
pub use found::Inputs;
pub use init::Init;
pub use job::{Job, TARGET_NOISE};
pub use kind::RuleKind;
pub use labelled::Leading;
pub use notes::Notes;
pub use structure::Structure;
pub use truth_table::{Family, TruthTable};
