//! Turns the library's settings into flags, and the flags that were given into its values.
//!
//! clap only finds the words. The library reads and checks them.

use std::ffi::{OsStr, OsString};

use caw_base::error::as_flag;
use clap::{
    Arg, ArgAction, ArgMatches, ValueHint,
    builder::{PossibleValue, TypedValueParser},
};

use crate::clients::commands::{Accepts, Given, Setting, Syntax, Table, Value};

/// Takes any word, and offers these to help and completions.
#[derive(Clone)]
struct AnyWord(Vec<&'static str>);

impl TypedValueParser for AnyWord {
    type Value = OsString;

    fn parse_ref(&self, _: &clap::Command, _: Option<&Arg>, word: &OsStr) -> Result<OsString, clap::Error> {
        Ok(word.to_owned())
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        if self.0.is_empty() { None } else { Some(Box::new(self.0.iter().map(PossibleValue::new))) }
    }
}

/// Such as a negative number, or the function `-s`.
fn may_start_with_hyphen(syntax: &Syntax) -> bool {
    let numeric = [Accepts::Whole, Accepts::Number, Accepts::Numbers, Accepts::Array];
    syntax.repeats || numeric.iter().any(|kind| syntax.accepts.contains(kind))
}

/// Spells the settings that it names in backticks as flags.
fn help(setting: &Setting, others: &Table) -> String {
    let mut help = String::new();
    for (index, part) in setting.help.split('`').enumerate() {
        let is_setting = index % 2 == 1 && others.find(part).is_some();
        help += &if is_setting { as_flag(part, None) } else { part.to_owned() };
    }
    if let Some(default) = &setting.default {
        help += &format!(" [default: {default}]");
    }
    help
}

pub fn flag(setting: &Setting, others: &Table) -> Arg {
    let Setting { name, syntax, .. } = setting;
    let mut flag = Arg::new(name).help(help(setting, others)).hide(setting.is_hidden);
    let is_unnamed = setting.is_subject || setting.is_positional;
    if is_unnamed {
        flag = flag.required(setting.is_subject);
    } else {
        flag = flag.long(name.replace('_', "-")).aliases(&setting.aliases).help_heading(setting.heading);
    }
    if syntax.is_switch() {
        return flag.action(ArgAction::SetTrue);
    }
    let only_words = if syntax.accepts.is_empty() { syntax.words.clone() } else { Vec::new() };
    flag.action(if syntax.repeats { ArgAction::Append } else { ArgAction::Set })
        .value_name(syntax.placeholder)
        .value_parser(AnyWord(only_words))
        .value_hint(if syntax.accepts.contains(&Accepts::Path) {
            ValueHint::AnyPath
        } else {
            ValueHint::Other
        })
        .allow_hyphen_values(!is_unnamed && may_start_with_hyphen(syntax))
}

pub fn given(settings: &Table, matches: &ArgMatches) -> Given {
    let mut given = Given::default();
    for Setting { name, syntax, .. } in settings.iter() {
        if syntax.is_switch() {
            given.insert(name, Value::Switch(matches.get_flag(name)), String::new());
            continue;
        }
        let words: Vec<&OsString> = matches.get_many(name).into_iter().flatten().collect();
        let Some(&last) = words.last() else { continue };
        let value = match syntax.repeats {
            true => Value::List(words.into_iter().cloned().map(Value::Word).collect()),
            false => Value::Word(last.clone()),
        };
        given.insert(name, value, format!("{last:?}"));
    }
    given
}
