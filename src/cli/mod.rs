//! The command line: one file a command, each going from flags to a library call to a report.

#![allow(missing_docs, clippy::field_reassign_with_default)]

mod bench;
mod command;
mod devices;
mod failure;
mod fit;
pub mod flags;
mod forecast;
mod info;
mod paper;
mod relax;
mod repeats;
mod run;
mod signals;
mod simulate;
mod summary;
mod sweep;
mod verify;
mod watcher;

use std::{ffi::OsString, io::Write};

use crate::{ErrorKind, Launch, Reason};
use clap::{Args, CommandFactory, Parser, Subcommand, error::ErrorKind as Usage};
use command::{Command, Context};
use failure::{Failure, Result, require};
use flags::Common;
use signals::Signals;
use summary::Summary;

const EXAMPLES: &str = "\
Examples:
  caw-gpu run --n 1000000 --radius 20
  caw-gpu run --target photo.jpg --out rule.safetensors
  caw-gpu relax rule.safetensors --init random --out-state back.png
  caw-gpu verify rule.safetensors
  caw-gpu forecast sst.nc --frames next.npy

A FIELD is a number, `random`, `random:LO:HI` or a file.
Exit status: 0 done, 1 failed while running, 2 bad usage or input, 3 a check did not hold.";

/// Learns, proves and replays the rules of cellular automata with weights
#[derive(Parser)]
#[command(name = "caw-gpu", version, after_help = EXAMPLES, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Chosen,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Chosen {
    Run(run::Flags),
    Relax(relax::Flags),
    Info(info::Flags),
    Verify(verify::Flags),
    Sweep(sweep::Flags),
    Paper(paper::Flags),
    Simulate(simulate::Flags),
    Fit(fit::Flags),
    Forecast(forecast::Flags),
    Bench(bench::Flags),
    Devices(devices::Flags),
    Completions(Completions),
}

impl Chosen {
    fn command(&self) -> &dyn Command {
        match self {
            Self::Run(flags) => flags,
            Self::Relax(flags) => flags,
            Self::Info(flags) => flags,
            Self::Verify(flags) => flags,
            Self::Sweep(flags) => flags,
            Self::Paper(flags) => flags,
            Self::Simulate(flags) => flags,
            Self::Fit(flags) => flags,
            Self::Forecast(flags) => flags,
            Self::Bench(flags) => flags,
            Self::Devices(flags) => flags,
            Self::Completions(flags) => flags,
        }
    }
}

/// Print a script that completes commands and flags in a shell
#[derive(Args)]
#[command(after_help = "Examples:\n  source <(caw-gpu completions bash)")]
struct Completions {
    /// The shell to write it for
    shell: clap_complete::Shell,
}

impl Command for Completions {
    fn execute(&self, _context: &Context<'_>) -> Result<Summary> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "caw-gpu", &mut script);
        let script = String::from_utf8_lossy(&script).into_owned();
        let mut summary = Summary::of(&serde_json::json!({ "script": script }));
        summary.text = script;
        Ok(summary)
    }
}

fn start_logging() {
    let mut logger = env_logger::Builder::new();
    logger.filter_module("caw_gpu", log::LevelFilter::Warn).parse_default_env();
    // A file that is read several times gives its warnings once.
    let warned = std::sync::Mutex::new(std::collections::HashSet::new());
    let is_new = move |warning: String| warned.lock().is_ok_and(|mut warned| warned.insert(warning));
    logger.format(move |out, record| match record.level() {
        log::Level::Warn if !is_new(record.args().to_string()) => Ok(()),
        log::Level::Warn => writeln!(out, "warning: {}", record.args()),
        level => writeln!(out, "{level} {}: {}", record.target(), record.args()),
    });
    let _ = logger.try_init();
}

/// Puts clap's complaint on one line, without its usage block.
fn usage_error(error: &clap::Error) -> Failure {
    let text = error.to_string();
    let complaint =
        text.lines().take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let complaint: Vec<&str> = complaint.map(str::trim).filter(|line| !line.is_empty()).collect();
    Failure::Usage(format!("{}; see --help", complaint.join(" ").trim_start_matches("error: ")))
}

/// Gives the exit status.
fn execute(arguments: Vec<OsString>, launch: &Launch, signals: &Signals) -> Result<u8> {
    let cli = match Cli::try_parse_from(&arguments) {
        Ok(cli) => cli,
        Err(error) => {
            let is_help = matches!(
                error.kind(),
                Usage::DisplayHelp | Usage::DisplayVersion | Usage::DisplayHelpOnMissingArgumentOrSubcommand
            );
            if !is_help {
                return Err(usage_error(&error));
            }
            let _ = error.print();
            return Ok(error.exit_code() as u8);
        }
    };
    repeats::warn(Cli::command(), &arguments);
    require(
        launch.ranks() == 1 || matches!(cli.command, Chosen::Run(_) | Chosen::Relax(_) | Chosen::Simulate(_)),
        "only run, relax and simulate use several ranks; start this command without mpirun",
    )?;
    let session = launch.session(&cli.common.compute())?.cancelled_by(&signals.cancel);
    let command = cli.command.command();
    let files = command.files();
    files.check()?;
    signals.listen(Some(files));
    let summary = command.execute(&Context { common: &cli.common, session, signals })?;
    summary.print(&cli.common).map_err(Failure::Output)?;
    Ok(signals.status().unwrap_or(if summary.holds { 0 } else { 3 }))
}

fn status_of(failure: &Failure, signals: &Signals) -> u8 {
    match failure {
        Failure::Task(error) if error.reason() == Reason::Cancelled => signals.status().unwrap_or(1),
        Failure::Task(error) if error.kind() == ErrorKind::Input => 2,
        Failure::Usage(_) => 2,
        Failure::Task(_) | Failure::Output(_) => 1,
    }
}

/// The whole program, whose name is the first argument. Gives the exit status.
pub fn main(arguments: Vec<OsString>) -> u8 {
    start_logging();
    let launch = Launch::join();
    let signals = Signals::default();
    let mut status = 0;
    if launch.is_first() {
        status = execute(arguments, &launch, &signals).unwrap_or_else(|failure| {
            let _ = writeln!(std::io::stderr(), "error: {failure}");
            status_of(&failure, &signals)
        });
    } else {
        signals.listen(None);
    }
    launch.finish(&signals.cancel);
    status
}

#[test]
fn the_flags_are_consistent() {
    Cli::command().debug_assert();
}
