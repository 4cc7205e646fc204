//! The command line: it turns the library's settings into flags, and has a file for each command's summary.

mod bench;
mod command;
mod devices;
mod discover;
mod failure;
mod fit;
mod flags;
mod forecast;
mod info;
mod memorize;
mod paper;
mod progress;
mod recall;
mod relax;
mod run;
mod signals;
mod simulate;
mod summary;
mod sweep;
mod verify;
mod view;

use std::{ffi::OsString, io::Write};

use caw_base::error::as_flag;
use clap::{Arg, ArgAction, ArgMatches, error::ErrorKind as Usage};
use command::Command;
use failure::{Failure, Result, require};
use progress::Terminal;
use signals::Signals;
use summary::{Printing, Summary};

use crate::{
    ErrorKind, Launch, Reason,
    clients::commands::{self, Call, Setting, Table},
};

const COMMANDS: [Command; 15] = [
    run::COMMAND,
    relax::COMMAND,
    info::COMMAND,
    verify::COMMAND,
    memorize::COMMAND,
    recall::COMMAND,
    view::COMMAND,
    sweep::COMMAND,
    paper::COMMAND,
    simulate::COMMAND,
    fit::COMMAND,
    discover::COMMAND,
    forecast::COMMAND,
    bench::COMMAND,
    devices::COMMAND,
];

const EXAMPLES: &str = "\
Examples:
  caw-gpu view
  caw-gpu run --n 1000000 --radius 20
  caw-gpu run --target photo.jpg --out rule.safetensors
  caw-gpu relax rule.safetensors --init random --out-state back.png
  caw-gpu verify rule.safetensors
  caw-gpu memorize photos/ --out memory.safetensors
  caw-gpu discover waves.nc --out rule.safetensors
  caw-gpu forecast sst.nc --frames next.npy

A FIELD is a number, `random`, `random:LO:HI` or a file.
Exit status: 0 done, 1 failed while running, 2 bad usage or input, 3 a check did not hold.";

/// Of the settings that every command has, the short help shows only these.
const EVERYDAY: [&str; 6] = ["strict", "accept", "backend", "device", "threads", "seed"];

/// Every command's name and settings.
pub fn settings() -> Vec<(&'static str, Table)> {
    COMMANDS.iter().map(|command| (command.name, (command.settings)())).collect()
}

/// The settings that may stand anywhere on any command line.
fn global_settings() -> Table {
    commands::compute_settings().and(commands::learn::settings().only(&["seed"]))
}

fn subcommand(command: &Command, globals: &Table) -> clap::Command {
    let examples: String = command.examples.iter().map(|example| format!("\n  caw-gpu {example}")).collect();
    let settings = (command.settings)().and(globals.clone());
    let own = settings.iter().filter(|setting| globals.find(setting.name).is_none());
    clap::Command::new(command.name)
        .about(command.about)
        .after_help(format!("Examples:{examples}"))
        .args(own.map(|setting| flags::flag(setting, &settings)))
}

fn program() -> clap::Command {
    let globals = global_settings();
    let switch = |name: &'static str, help| Arg::new(name).long(name).help(help).action(ArgAction::SetTrue);
    let printing = [
        switch("json", "Print one JSON object on stdout and nothing else."),
        switch("quiet", "Print no summary and no progress. Warnings and errors still go to stderr.")
            .short('q'),
    ];
    let flag =
        |setting: &Setting| flags::flag(setting, &globals).hide_short_help(!EVERYDAY.contains(&setting.name));
    let everywhere = printing.into_iter().chain(globals.iter().map(flag));
    let shell = Arg::new("shell").help("The shell to write it for.").value_name("SHELL").required(true);
    let completions = clap::Command::new("completions")
        .about("Print a script that completes commands and flags in a shell")
        .after_help("Examples:\n  source <(caw-gpu completions bash)")
        .arg(shell.value_parser(clap::value_parser!(clap_complete::Shell)));
    clap::Command::new("caw-gpu")
        .about("Learns, proves and replays the rules of cellular automata with weights")
        .version(env!("CARGO_PKG_VERSION"))
        .after_help(EXAMPLES)
        .subcommand_required(true)
        .arg_required_else_help(true)
        .args(everywhere.map(|flag| flag.global(true).help_heading("Everywhere")))
        .subcommands(COMMANDS.iter().map(|command| subcommand(command, &globals)))
        .subcommand(completions)
}

fn completions(matches: &ArgMatches) -> Summary {
    let mut script = Vec::new();
    if let Some(&shell) = matches.get_one::<clap_complete::Shell>("shell") {
        clap_complete::generate(shell, &mut program(), "caw-gpu", &mut script);
    }
    let script = String::from_utf8_lossy(&script).into_owned();
    let mut summary = Summary::of(&serde_json::json!({ "script": script }));
    summary.text = script;
    summary
}

fn start_logging() {
    let mut logger = env_logger::Builder::new();
    logger.filter_module("caw_gpu", log::LevelFilter::Warn).parse_default_env();
    logger.format(|out, record| match record.level() {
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

fn printing(matches: &ArgMatches) -> Printing {
    Printing { json: matches.get_flag("json"), quiet: matches.get_flag("quiet") }
}

fn call(
    command: &Command,
    matches: &ArgMatches,
    launch: &Launch,
    signals: &Signals,
) -> crate::Result<Summary> {
    let settings = (command.settings)().and(global_settings());
    let mut given = flags::given(&settings, matches);
    let session = launch.session(&commands::compute(&mut given)?)?.cancelled_by(&signals.cancel);
    let files = commands::files(&settings, &given);
    files.check()?;
    signals.listen(Some(files));
    let mut terminal = Terminal::new(printing(matches), signals);
    let caution = commands::caution(&mut given)?;
    let warnings = caution.warnings();
    let tables = commands::table_options(&settings, &mut given)?;
    let call = Call { given, session: &session, client: &mut terminal };
    let summary = warnings.during(|| tables.during(|| (command.execute)(call)))?;
    Ok(summary.with_warnings(&warnings.all(), caution.strict))
}

/// clap lets a flag after the command override the same one before it.
fn check_none_is_overridden(arguments: &[OsString], command: &str, matches: &ArgMatches) -> Result<()> {
    let before = arguments.iter().take_while(|word| *word != command);
    let Ok(early) = program().subcommand_required(false).try_get_matches_from(before) else { return Ok(()) };
    for setting in global_settings().iter().filter(|setting| !setting.syntax.is_switch()) {
        let words = |matches: &ArgMatches| {
            matches.get_raw(setting.name).map(|words| words.map(OsString::from).collect::<Vec<_>>())
        };
        let complaint =
            format!("{} cannot be used multiple times; give it once", as_flag(setting.name, None));
        require(words(&early).is_none() || words(&early) == words(matches), &complaint)?;
    }
    Ok(())
}

/// Gives the exit status.
fn execute(arguments: Vec<OsString>, launch: &Launch, signals: &Signals) -> Result<u8> {
    let matches = match program().try_get_matches_from(&arguments) {
        Ok(matches) => matches,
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
    let (name, matches) = matches.subcommand().expect("clap requires a command");
    check_none_is_overridden(&arguments, name, matches)?;
    require(
        launch.ranks() == 1 || ["run", "relax", "recall", "simulate"].contains(&name),
        "only run, relax, recall and simulate use several ranks; start this command without mpirun",
    )?;
    let summary = match COMMANDS.iter().find(|command| command.name == name) {
        Some(command) => call(command, matches, launch, signals)?,
        None => completions(matches),
    };
    summary.print(&printing(matches)).map_err(Failure::Output)?;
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

#[cfg(test)]
mod tests {
    use std::path::Path;

    use super::*;

    fn sources(folder: &Path) -> String {
        let text =
            |path: &Path| if path.is_dir() { sources(path) } else { std::fs::read_to_string(path).unwrap() };
        std::fs::read_dir(folder).unwrap().map(|entry| text(&entry.unwrap().path())).collect()
    }

    #[test]
    fn the_flags_are_consistent() {
        program().debug_assert();
    }

    #[test]
    fn messages_name_only_declared_settings() {
        let declared =
            settings().into_iter().fold(commands::compute_settings(), |known, (_, table)| known.and(table));
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let source = ["src", "crates"].map(|folder| sources(&root.join(folder))).concat();
        let named: Vec<&str> = source.split(concat!("setting", "(\"")).skip(1).collect();
        assert!(named.len() > 100);
        for name in named.iter().filter_map(|rest| rest.split('"').next()) {
            assert!(declared.find(name).is_some(), "{name}");
        }
    }
}
