//! Recomputes the tables and figures of Kou et al., and compares them with the published values.

mod figures;
mod files;
mod tables;

use caw_base::{
    error::{Result, Warning, warnings_in},
    settings::{OrAuto, declare},
};
pub(crate) use figures::Figure;
use serde::Serialize;

use crate::{
    automaton::Automaton,
    engine::{Placement, Session},
    model::Form,
};

pub use tables::{Agreement, Entry, Value};

/// The frozen steps that follow the learning in Figure 3.
const FROZEN_STEPS: usize = 50;

declare! {
    /// How to run the experiments.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// Decides the run of Figure 3, for which the paper gives none.
        pub seed: u64,
        /// How the weights of the tables are held. Left open, they are dense.
        pub form: Option<Form> as OrAuto<Form>,
    }
}

/// The published values beside the computed ones.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// Where they were computed.
    #[serde(flatten)]
    pub placement: Placement,
    /// How many agree.
    pub matched: usize,
    /// How many should.
    pub total: usize,
    /// Every value, table by table.
    pub entries: Vec<Entry>,
    /// Figures 3 and 4.
    #[serde(skip)]
    pub(crate) figures: [Figure; 2],
    /// What else there is to know.
    pub warnings: Vec<Warning>,
}

warnings_in!(Report: warnings);

/// Runs all the experiments.
///
/// ```
/// use caw_gpu::{Compute, Session, paper};
///
/// let report = paper::run(&paper::Request::default(), &Session::new(&Compute::default())?)?;
/// assert_eq!((report.matched, report.total), (72, 72));
/// # Ok::<(), caw_gpu::Error>(())
/// ```
pub fn run(request: &Request, session: &Session) -> Result<Report> {
    session.alone().reported(|session| {
        let entries = tables::entries(request.form, session)?;
        let count =
            |agreement: Agreement| entries.iter().filter(|entry| entry.agreement == agreement).count();
        Ok(Report {
            placement: Automaton::learning(tables::figure_4().rule()?, session)?.placement(),
            matched: count(Agreement::Match),
            total: entries.len() - count(Agreement::KnownDiscrepancy),
            figures: [
                Figure::new(&tables::figure_3(request.seed), FROZEN_STEPS, session)?,
                Figure::new(&tables::figure_4(), 0, session)?,
            ],
            entries,
            warnings: Vec::new(),
        })
    })
}
