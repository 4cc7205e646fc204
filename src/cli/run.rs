//! `run`: learn a rule, then replay it.

use std::path::PathBuf;

use crate::{Files, Outputs, Role, Rule, Status, learn};
use clap::Args;

use super::{
    command::{Command, Context},
    failure::Result,
    flags::{FieldFlags, FormFlag, LearningFlags, ModelFlags, StateOutputs, job, open, values::count},
    summary::{Summary, rate},
};

/// Learn a rule that relaxes to a target, then replay it from a random state
#[derive(Args)]
#[command(after_help = "Examples:
  caw-gpu run --n 1000000 --radius 20
  caw-gpu run --shape 4096x4096 --radius 20 --weights 0
  caw-gpu run --target photo.jpg --out rule.safetensors --plot run.png
  caw-gpu run --shape 2048x2048 --out rule.safetensors --checkpoint-every 16
  caw-gpu run --resume rule.safetensors --steps 2000 --out rule.safetensors")]
pub struct Flags {
    /// The learning factor [default: 24/K for the delta rule with the sigmoid; 0.5 for normalized]
    #[arg(long, allow_hyphen_values = true, help_heading = "Learning")]
    eta: Option<f64>,
    /// Go on from a rule file
    #[arg(long, value_name = "RULE", help_heading = "Learning")]
    resume: Option<PathBuf>,
    /// Write the rule, which is also a checkpoint
    #[arg(long, value_name = "RULE", help_heading = "Outputs")]
    out: Option<PathBuf>,
    /// Also write the rule after every M-th update
    #[arg(long, value_name = "M", value_parser = count, requires = "out", allow_hyphen_values = true, help_heading = "Outputs")]
    checkpoint_every: Option<usize>,
    /// Write the weights as [*shape, K]
    #[arg(long, value_name = "FILE", help_heading = "Outputs")]
    out_weights: Option<PathBuf>,
    /// Write step,error for every update
    #[arg(long, value_name = "FILE.csv", help_heading = "Outputs")]
    errors: Option<PathBuf>,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    form: FormFlag,
    #[command(flatten)]
    fields: FieldFlags,
    #[command(flatten)]
    learning: LearningFlags,
    #[command(flatten)]
    outputs: StateOutputs,
}

impl Flags {
    fn outputs(&self) -> Outputs {
        let mut outputs = self.outputs.outputs();
        outputs.rule = self.out.clone();
        outputs.checkpoint_every = self.checkpoint_every;
        outputs.weights = self.out_weights.clone();
        outputs.errors = self.errors.clone();
        outputs
    }

    /// The command that started a run may be repeated with `--resume`, but not contradicted.
    fn request(&self, context: &Context<'_>) -> Result<learn::Request> {
        let settings = self.learning.settings(self.eta);
        let Some(path) = &self.resume else {
            return Ok(learn::Request::new(job(
                &self.model,
                &self.form,
                &self.fields,
                settings,
                context.seed(),
            )?));
        };
        if self.fields.init.is_some() || self.fields.weights.is_some() || self.fields.function_map.is_some() {
            log::warn!("--init, --weights and --function-map are not used, because the rule file holds them");
        }
        let mut resume = learn::Resume::default();
        resume.settings = settings;
        resume.seed = context.common.seed;
        resume.structure = self.model.structure()?;
        resume.structure.form = self.form.beside(resume.structure.form)?;
        resume.target = open(self.fields.target.as_ref())?;
        Ok(learn::Request::resume(Rule::open(path)?, resume))
    }
}

impl Command for Flags {
    fn files(&self) -> Files {
        self.outputs().beside(self.fields.files(self.model.files()).reading(self.resume.as_ref(), Role::Rule))
    }

    fn execute(&self, context: &Context<'_>) -> Result<Summary> {
        let mut request = self.request(context)?;
        request.relax_steps = self.learning.relax_steps;
        let report = learn::report(request, &context.session, &mut context.watcher(self.outputs()))?;
        match (report.status, &self.out) {
            (Status::Interrupted, Some(path)) => {
                log::warn!("interrupted; go on with --resume {}", path.display())
            }
            (Status::Interrupted, None) => {
                log::warn!("interrupted, and no rule was saved; give --out to keep one")
            }
            _ => {}
        }
        let mut summary = summarise(&report);
        self.out.iter().for_each(|path| summary.line("rule", path.display()));
        Ok(summary)
    }
}

fn summarise(report: &learn::Report) -> Summary {
    let learn::Report { steps, method, eta, error, rms, max_error, learn_seconds, .. } = report;
    let mut summary = Summary::of(report);
    summary.placement(&report.placement);
    summary.automaton(&report.automaton);
    let ending = match report.status {
        Status::Converged => "converged",
        Status::StepLimit => "reached the step limit",
        Status::MemoryLimit => "ran out of memory",
        _ => "interrupted",
    };
    summary.line("learning", format!("{ending} after {steps} steps ({method}, eta {eta:.4})"));
    if !error.is_nan() {
        summary.line("error", format!("E = {error:.4e}, RMS {rms:.2e}, largest {max_error:.2e}"));
    }
    let speed = rate(report.weight_updates_per_second);
    let equivalent = if report.equivalent_rate { " equivalent" } else { "" };
    summary.line("speed", format!("{speed}{equivalent} weight updates/s ({learn_seconds:.3} s)"));
    if let (Some(steps), Some(missed)) = (report.relaxed_steps, report.relaxed_max_error) {
        let replay = format!(
            "the frozen rule came within {missed:.2e} of the target in {steps} steps from a random state"
        );
        summary.line("replay", replay);
    }
    if let (Some(conditions), Some(a_min), Some(c_max)) = (report.conditions, report.a_min, report.c_max) {
        let verdicts =
            [(34, conditions.condition_34), (36, conditions.condition_36), (37, conditions.condition_37)];
        let verdicts = verdicts
            .map(|(number, holds)| format!("({number}) {}", if holds { "holds" } else { "does not hold" }));
        let observed = conditions.observed_rate.map_or("none".to_owned(), |rate| format!("{rate:.6}"));
        summary.line("outcome", report.outcome);
        summary
            .line("diagnostics", format!("a_min = {a_min:.4e}, C = {c_max:.4e}, 2/eta = {:.4e}", 2.0 / eta));
        summary.line("conditions", verdicts.join("; "));
        summary.line("rate", format!("bound g(eta) = {:.6}, observed {observed}", conditions.g));
    }
    summary
}
