//! How any arrangement of frames is read.

use caw_base::error::Result;

/// Puts the next frame in the buffer, or says that there is none.
pub type Reader<'a> = Box<dyn FnMut(&mut Vec<f32>) -> Result<bool> + 'a>;

/// Frames that can be read in order, any number of times.
pub trait Series: Send + Sync {
    fn reader(&self) -> Result<Reader<'_>>;
}
