//! From a new or a saved model to the frames to come.

pub mod assembly;
pub mod future;
pub mod history;
pub mod new_model;
pub mod offset;
pub mod saved_model;
pub mod sketch;
