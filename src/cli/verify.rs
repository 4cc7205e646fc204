//! `verify`: prove that a rule relaxes to its target from every state, or refute it.

use std::path::PathBuf;

use crate::{
    Files, Outputs, Role, Rule,
    verify::{self, Verdict},
};
use clap::Args;

use super::{
    command::{Command, Context},
    failure::{Result, require},
    flags::values::count,
    summary::Summary,
};

/// Prove that a rule relaxes to its target from every initial state, or find a state that fails
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu verify rule.safetensors
  caw-gpu verify rule.safetensors --out-state bad.npy --out-faults where.png
  caw-gpu relax rule.safetensors --init bad.npy")]
pub struct Flags {
    /// A rule file
    rule: PathBuf,
    /// How far from the target a cell may end
    #[arg(long, default_value_t = 0.02, allow_hyphen_values = true)]
    tolerance: f64,
    /// The most steps of the proof, and of each trajectory in the search for a failure
    #[arg(long, value_name = "N", default_value_t = 1000, value_parser = count, allow_hyphen_values = true)]
    steps: usize,
    /// If the rule is refuted, write the starting state that fails
    #[arg(long, alias = "counterexample", value_name = "FILE")]
    out_state: Option<PathBuf>,
    /// Write 1 (white) for each cell at fault and 0 for the rest
    #[arg(long, value_name = "FILE")]
    out_faults: Option<PathBuf>,
}

impl Command for Flags {
    fn files(&self) -> Files {
        Files::default()
            .reading(Some(&self.rule), Role::Rule)
            .writing(self.out_state.as_ref(), Role::State)
            .writing(self.out_faults.as_ref(), Role::Data)
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        require(
            !self.out_state.as_ref().is_some_and(Files::is_picture),
            "a picture cannot hold a failing state exactly; end the name of --out-state in .npy",
        )?;
        let mut request = verify::Request::default();
        request.tolerance = self.tolerance;
        request.steps = self.steps;
        request.seed = context.seed();
        // The map of faults has the shape of a state, which its format must be able to hold.
        let mut outputs = Outputs::default();
        outputs.state = self.out_faults.clone();
        let report =
            verify::run(&Rule::open(&self.rule)?, &request, &context.session, &mut context.watcher(outputs))?;
        if let (Some(path), Some(rule)) = (&self.out_state, &report.counterexample) {
            rule.write_state(path)?;
        }
        self.out_faults.iter().try_for_each(|path| report.faults.write(path))?;
        Ok(self.summarise(&report))
    }
}

impl Flags {
    fn summarise(&self, report: &verify::Report) -> Summary {
        let verify::Report { bound, steps, tolerance, cells_at_fault, worst_cells, .. } = report;
        let mut summary = Summary::of(report);
        summary.holds = report.verdict == Verdict::Proved;
        match (&report.failing_start, report.largest_start) {
            (Some(start), _) => {
                summary.line(
                    "refuted",
                    format!("from {start}, the rule never stays within {tolerance} of the target"),
                );
                summary.line(
                    "replay",
                    match &self.out_state {
                        Some(path) => {
                            format!("caw-gpu relax {} --init {}", self.rule.display(), path.display())
                        }
                        None => {
                            "--out-state FILE.npy saves that state, and `relax --init` replays it".to_owned()
                        }
                    },
                );
            }
            (None, Some(size)) if summary.holds => {
                let starts = if size < 1e30 {
                    format!("every state up to {size:e} in size")
                } else {
                    "every state".to_owned()
                };
                let claim = format!(
                    "all cells are within {bound:.3e} of the target after {steps} steps, and stay there"
                );
                summary.line("proved", format!("from {starts}, {claim}"));
            }
            (None, Some(_)) => {
                let finding = format!(
                    "the bound is still {bound:.3e} after {steps} steps, and no start was found that fails"
                );
                summary.line("unknown", format!("{finding}; try a larger --tolerance, or more --steps"));
            }
            (None, None) => {
                let finding = "the function is unbounded, or a value within it may overflow or be undefined";
                summary.line("unknown", format!("{finding}, and no start was found that fails"));
            }
        }
        if let Some(distance) = report.worst_distance {
            let count = format!("{cells_at_fault} of {} cells", report.faults.values().len());
            summary
                .line("at fault", format!("{count}, by up to {distance:.3e}; the worst are {worst_cells:?}"));
        }
        summary
    }
}
