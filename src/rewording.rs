//! Finds the settings in a message that has already been written out, with its settings as flags.

use crate::{commands, settings::Table};

/// Rewords the text of any message of the library, as [`Error::worded`](crate::Error::worded) does for an error.
///
/// It has to guess which words are settings, so prefer that method, and [`Warning`](crate::Warning) in a logger.
///
/// ```
/// let spell = |name: &str, value: Option<&str>| value.map_or(name.to_owned(), |value| format!("{name}={value}"));
/// let text = r#"--check-every is 0 in "a --seed 1"; use --backend cpu, or --eta 0.5"#;
/// assert_eq!(caw_gpu::worded(text, spell), r#"check_every is 0 in "a --seed 1"; use backend=cpu, or eta=0.5"#);
/// ```
pub fn worded(message: &str, spell: impl Fn(&str, Option<&str>) -> String) -> String {
    let mut tables: Vec<Table> = commands::all().into_iter().map(|(_, table)| table).collect();
    tables.push(commands::compute_settings());
    let mut worded = message.to_owned();
    for (start, _) in message.rmatch_indices("--").filter(|&(start, _)| may_start_flag(&message[..start])) {
        if let Some(Flag { name, value, length }) = flag_at(&message[start..], &tables) {
            worded.replace_range(start..start + length, &spell(&name, value));
        }
    }
    worded
}

struct Flag<'a> {
    name: String,
    value: Option<&'a str>,
    /// In bytes, with the value.
    length: usize,
}

/// What stands in double quotes is the user's text, and names no setting.
fn may_start_flag(before: &str) -> bool {
    let quotes = before.matches('"').count() - before.matches("\\\"").count();
    quotes.is_multiple_of(2) && (before.is_empty() || before.ends_with([' ', '(']))
}

fn flag_at<'a>(text: &'a str, tables: &[Table]) -> Option<Flag<'a>> {
    let bare = |word: &'a str| word.trim_end_matches([',', ';', ':', ')']);
    let mut words = text.split(' ');
    let first = words.next()?;
    let flag = bare(first);
    let name = flag[2..].replace('-', "_");
    let settings: Vec<_> = tables.iter().filter_map(|table| table.find(&name)).collect();
    settings.first()?;
    let is_value = |word: &&str| {
        let is_number = word.trim_start_matches('-').starts_with(|first: char| first.is_ascii_digit());
        is_number || settings.iter().any(|setting| setting.syntax.words.contains(word))
    };
    let value = if first == flag { words.next().map(bare).filter(is_value) } else { None };
    Some(Flag { name, value, length: flag.len() + value.map_or(0, |value| 1 + value.len()) })
}
