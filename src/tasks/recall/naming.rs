//! Finds a stored pattern by its name or its index. Names may be numbers too.

use std::path::Path;

use caw_base::{
    error::{Result, bad_input, doubt, require, setting},
    settings::{Kind, NameOrIndex, Syntax, Value},
};

const BY_INDEX: &str = "index:";
const BY_NAME: &str = "name:";

/// The kind of setting that names a pattern. In a language with types, a number is an index and a text is a name.
pub(super) struct Choice;

impl Kind for Choice {
    type Held = String;

    fn syntax() -> Syntax {
        NameOrIndex::syntax()
    }

    fn read(value: &Value) -> Result<Option<String>> {
        let prefix = match value {
            Value::Word(_) => "",
            Value::Text(text) if text.starts_with(BY_INDEX) || text.starts_with(BY_NAME) => "",
            Value::Text(_) => BY_NAME,
            _ => BY_INDEX,
        };
        Ok(NameOrIndex::read(value)?.map(|wanted| format!("{prefix}{wanted}")))
    }
}

/// A name may leave out its extension.
fn named(wanted: &str, names: &[String]) -> Vec<usize> {
    let has_stem = |&index: &usize| Path::new(&names[index]).file_stem().is_some_and(|stem| stem == wanted);
    let whole: Vec<usize> = (0..names.len()).filter(|&index| names[index] == wanted).collect();
    if whole.is_empty() { (0..names.len()).filter(has_stem).collect() } else { whole }
}

/// The shortest word that means this index and nothing else.
#[cfg(feature = "view")]
pub(crate) fn word_for(index: usize, names: &[String]) -> String {
    let is_plain = named(&index.to_string(), names).iter().all(|&other| other == index);
    format!("{}{index}", if is_plain { "" } else { BY_INDEX })
}

pub(super) fn index_of(word: &str, names: &[String]) -> Result<usize> {
    let wanted = word.strip_prefix(BY_INDEX).or(word.strip_prefix(BY_NAME)).unwrap_or(word);
    let by_index = wanted.parse().ok().filter(|&index: &usize| index < names.len());
    let by_name = if word.starts_with(BY_INDEX) { Vec::new() } else { named(wanted, names) };
    let pattern = || setting("pattern");
    require!(
        by_name.len() <= 1,
        [
            pattern(),
            " {wanted:?} names each of the patterns {by_name:?}; give ",
            pattern().set_to(format!("{BY_INDEX}{}", by_name[0]))
        ]
    );
    // A number such as 03 is written as a name.
    if let (Some(index), &[other]) = (by_index, &by_name[..])
        && index != other
        && word == index.to_string()
    {
        doubt!(
            PATTERN_NAME,
            [pattern(), format!(" {index} may be the name of {:?} or the index of {:?}", names[other], names[index])],
            fix: ["give ", pattern().set_to(format!("{BY_NAME}{index}")), " or ", pattern().set_to(format!("{BY_INDEX}{index}"))],
            guess: "it is the name"
        )?;
    }
    by_name.first().copied().or(by_index).ok_or_else(|| {
        let (last, first) = (names.len() - 1, &names[0]);
        bad_input!([
            pattern(),
            " {wanted:?} is not stored; give an index up to {last}, or a name such as {first:?}"
        ])
    })
}
