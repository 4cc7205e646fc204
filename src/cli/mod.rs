//! The command line: one file a command, each going from flags to a library call to a report.

mod bench;
mod devices;
mod fit;
mod flags;
mod info;
mod launch;
mod paper;
mod recorder;
mod relax;
mod run;
mod simulate;
mod summary;
mod sweep;
mod verify;

use std::{io::Write, process::ExitCode};

use clap::{CommandFactory, Parser, Subcommand, error::ErrorKind as Usage};
use flags::Common;
use launch::Launch;
use summary::Report;

use crate::{
    error::{Error, ErrorKind, Result, bad_input},
    interrupt,
};

const EXAMPLES: &str = "\
Examples:
  caw-gpu run --n 1000000 --radius 20
  caw-gpu run --target photo.jpg --out rule.safetensors
  caw-gpu relax rule.safetensors --init random --out-state back.png
  caw-gpu verify rule.safetensors

A FIELD is a number, `random`, `random:LO:HI` or a file.
Exit status: 0 done, 1 failed while running, 2 bad usage or input, 3 a check did not hold.";

/// Learns, proves and replays the rules of cellular automata with weights
#[derive(Parser)]
#[command(name = "caw-gpu", version, after_help = EXAMPLES, args_override_self = true)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Flags),
    Relax(relax::Flags),
    Info(info::Flags),
    Verify(verify::Flags),
    Sweep(sweep::Flags),
    Paper(paper::Flags),
    Simulate(simulate::Flags),
    Fit(fit::Flags),
    Bench(bench::Flags),
    Devices(devices::Flags),
    /// Print a script that completes commands and flags in a shell
    #[command(after_help = "Examples:\n  source <(caw-gpu completions bash)")]
    Completions {
        /// The shell to write it for
        shell: clap_complete::Shell,
    },
}

impl Command {
    fn execute(&self, common: &Common) -> Result<Report> {
        match self {
            Self::Run(flags) => run::execute(flags, common),
            Self::Relax(flags) => relax::execute(flags, common),
            Self::Info(flags) => info::execute(flags),
            Self::Verify(flags) => verify::execute(flags, common),
            Self::Sweep(flags) => sweep::execute(flags, common),
            Self::Paper(flags) => paper::execute(flags, common),
            Self::Simulate(flags) => simulate::execute(flags, common),
            Self::Fit(flags) => fit::execute(flags, common),
            Self::Bench(flags) => bench::execute(flags, common),
            Self::Devices(flags) => devices::execute(flags, common),
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(*shell, &mut Cli::command(), "caw-gpu", &mut script);
                let text = String::from_utf8_lossy(&script).into_owned();
                Ok(Report { json: serde_json::json!({ "script": text }), text, holds: true })
            }
        }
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
fn usage_error(error: &clap::Error) -> Error {
    let text = error.to_string();
    let complaint =
        text.lines().take_while(|line| !line.starts_with("Usage:") && !line.starts_with("For more"));
    let complaint: Vec<&str> = complaint.map(str::trim).filter(|line| !line.is_empty()).collect();
    bad_input!("{}; see --help", complaint.join(" ").trim_start_matches("error: "))
}

fn execute(parsed: std::result::Result<Cli, clap::Error>, launch: &Launch) -> Result<u8> {
    let cli = match parsed {
        Ok(cli) => cli,
        Err(error)
            if matches!(
                error.kind(),
                Usage::DisplayHelp | Usage::DisplayVersion | Usage::DisplayHelpOnMissingArgumentOrSubcommand
            ) =>
        {
            let _ = error.print();
            return Ok(error.exit_code() as u8);
        }
        Err(error) => return Err(usage_error(&error)),
    };
    launch.check(matches!(cli.command, Command::Run(_) | Command::Relax(_) | Command::Simulate(_)))?;
    let report = cli.command.execute(&cli.common)?;
    report.print(&cli.common)?;
    Ok(interrupt::signal().map_or(if report.holds { 0 } else { 3 }, |signal| 128 + signal))
}

/// The whole program.
pub fn main() -> ExitCode {
    start_logging();
    let (launch, parsed) = (Launch::join(), Cli::try_parse());
    let threads = parsed.as_ref().map_or(Ok(()), |cli| launch.start_threads(&cli.common.compute()));
    let outcome = if launch.reports() { threads.and_then(|()| execute(parsed, &launch)) } else { Ok(0) };
    let status = outcome.unwrap_or_else(|error| {
        let _ = writeln!(std::io::stderr(), "error: {error}");
        if error.kind() == ErrorKind::Input { 2 } else { 1 }
    });
    launch.finish();
    status.into()
}

#[test]
fn the_flags_are_consistent() {
    Cli::command().debug_assert();
}
