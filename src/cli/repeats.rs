//! A flag that is given twice keeps its last value, which scripts rely on. The others must not go unnoticed.

use std::{collections::HashMap, ffi::OsString};

use clap::{Arg, ArgAction, Command};

fn flag_named<'a>(command: &'a Command, name: &str) -> Option<&'a Arg> {
    let is_named = |flag: &&Arg| {
        flag.get_long() == Some(name) || flag.get_all_aliases().is_some_and(|aliases| aliases.contains(&name))
    };
    command.get_arguments().find(is_named)
}

/// `arguments` have been parsed by the `program` without an error.
pub fn warn(mut program: Command, arguments: &[OsString]) {
    program.build();
    let mut command = &program;
    let mut values = HashMap::new();
    let mut words = arguments.iter().skip(1).map(|word| word.to_string_lossy().into_owned());
    while let Some(word) = words.next().filter(|word| word != "--") {
        let Some(written) = word.strip_prefix("--") else {
            command = command.find_subcommand(&word).unwrap_or(command);
            continue;
        };
        let (name, attached) =
            written.split_once('=').map_or((written, None), |(name, value)| (name, Some(value)));
        let Some(flag) = flag_named(command, name).filter(|flag| flag.get_action().takes_values()) else {
            continue;
        };
        let value = attached.map(str::to_owned).or_else(|| words.next()).unwrap_or_default();
        if let (ArgAction::Set, Some(earlier)) =
            (flag.get_action(), values.insert(flag.get_id(), value.clone()))
        {
            log::warn!("--{name} is given more than once, so {value:?} replaces {earlier:?}; give it once");
        }
    }
}
