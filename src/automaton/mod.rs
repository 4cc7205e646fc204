//! A rule on a back end: the loops of learning and relaxing, which the tasks share.

mod disturbing;
mod ending;
mod folding;
mod handle;
mod learning;
mod observer;
mod relaxing;
mod resident;
mod stall;
mod starting;
mod target;
mod trend;

pub use ending::{Ending, Member};
pub use handle::Automaton;
pub use learning::{Learned, Status};
pub use observer::{Members, Moment, Observer, Progress, Snapshot};
pub use relaxing::{Duration, REPLAY_STEPS, Relaxed, Stepped};
pub use target::DARK;
pub use trend::{Conditions, Trend, classify};
