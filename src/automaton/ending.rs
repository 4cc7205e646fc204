//! How the stepping of a frozen rule ended.

use serde::Serialize;

/// Why the stepping of a frozen rule ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Ending {
    /// The last step left the state as it was.
    Settled,
    /// The state was still changing.
    StepLimit,
    /// It was cancelled.
    Interrupted,
}

/// How the stepping of one lattice went.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct Member {
    /// A run of its own with this seed gives the same result.
    pub seed: u64,
    /// Steps taken.
    pub steps: usize,
    /// Why it ended.
    pub status: Ending,
    /// The largest distance of a cell from the target, if there is one.
    pub max_error: Option<f64>,
    /// The root mean square of those distances.
    pub rms: Option<f64>,
}

impl Member {
    /// All of them as one: the most steps, the largest error, and settled only if each is. There must be some.
    pub(crate) fn of_all(all: &[Self]) -> Self {
        let squares: Option<f64> = all.iter().map(|member| member.rms.map(|rms| rms * rms)).sum();
        let unsettled = all.iter().map(|member| member.status).find(|&status| status != Ending::Settled);
        Self {
            seed: all[0].seed,
            steps: all.iter().map(|member| member.steps).max().unwrap_or(0),
            status: unsettled.unwrap_or(Ending::Settled),
            max_error: all.iter().filter_map(|member| member.max_error).reduce(f64::max),
            rms: squares.map(|squares| (squares / all.len() as f64).sqrt()),
        }
    }
}
