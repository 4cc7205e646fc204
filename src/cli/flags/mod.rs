//! The flags that several commands share, and their conversion to the library's requests.

mod automaton;
mod common;
mod form;
mod learning;
mod outputs;
mod series;
pub mod values;

pub use automaton::{FieldFlags, LatticeFlags, ModelFlags, job, open};
pub use common::Common;
pub use form::FormFlag;
pub use learning::LearningFlags;
pub use outputs::StateOutputs;
pub use series::SeriesFlags;
