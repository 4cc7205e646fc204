//! The library's errors and warnings as a page shows them: with the names of its controls, and only advice that it can follow.

use caw_base::{
    error::{Error, Warning, WarningKind, as_flag},
    settings::Declared,
};
use caw_files::io::TableOptions;

/// Marks a setting that the page lacks. No message has this sign.
const LACKING: char = '\0';
/// Advice with any of these is for the command line.
const ELSEWHERE: [&str; 3] = ["\0", "`", "mpirun"];
const CONTROLS: [(&str, &str); 6] = [
    ("radius", "Radius"),
    ("eta", "Rate"),
    ("method", "Method"),
    ("update_rate", "Update rate"),
    ("noise", "Noise"),
    ("drop_weights", "Lost weights"),
];

/// A file that is refused for a doubt has no other way in than these flags of `view`.
fn decides_reading(name: &str) -> bool {
    name == "accept" || TableOptions::table().find(name).is_some()
}

fn spell(name: &str, value: Option<&str>) -> String {
    if decides_reading(name) {
        return as_flag(name, value);
    }
    let control = CONTROLS.iter().find(|(setting, _)| *setting == name);
    let name = control
        .map_or_else(|| format!("{LACKING}{}", name.replace('_', " ")), |(_, label)| label.to_string());
    // A slider shows no exponent.
    let plain = |value: &str| value.parse::<f64>().map_or(value.to_owned(), |number| number.to_string());
    value.map_or(name.clone(), |value| format!("{name} {}", plain(value)))
}

/// Those of a clause's alternatives that a page can follow.
fn followable(clause: &str) -> Option<String> {
    let (verb, ways) = clause.strip_prefix("try ").map_or(("", clause), |ways| ("try ", ways));
    let is_offered = |way: &&str| !ELSEWHERE.iter().any(|mark| way.contains(mark));
    let ways: Vec<&str> = ways.split(", or ").filter(is_offered).collect();
    // Flags follow each other without a word, and controls do not.
    let joined = ways.join(", or ").replace("normalized Rate", "normalized with Rate");
    (!ways.is_empty()).then(|| format!("{verb}{joined}"))
}

fn trimmed(text: &str) -> String {
    let mut clauses = text.split("; ");
    let cause = clauses.next().unwrap_or_default().replace(LACKING, "");
    std::iter::once(cause).chain(clauses.filter_map(followable)).collect::<Vec<_>>().join("; ")
}

pub fn error(error: &Error) -> String {
    let text = trimmed(&error.worded(spell));
    let names_flag =
        error.worded(|name, _| if decides_reading(name) { LACKING.into() } else { String::new() });
    match names_flag.contains(LACKING) {
        true => format!("{text}. Flags go after caw-gpu view, with the file's name"),
        false => text,
    }
}

pub fn warning(warning: &Warning) -> String {
    // Only a rule that learns has a slider for its radius.
    let is_of_memory = [WarningKind::NOT_HELD, WarningKind::THIN_MARGIN].contains(&warning.kind);
    trimmed(&warning.worded(|name, value| if is_of_memory { LACKING.into() } else { spell(name, value) }))
}

#[test]
fn only_advice_that_a_page_can_follow_is_kept() {
    use caw_base::error::{bad_input, setting};

    let rate = setting("eta").set_to("1.25e-1");
    let cases = [
        (
            bad_input!("it is vast; use a smaller one, or several machines with mpirun"),
            "it is vast; use a smaller one",
        ),
        (
            bad_input!(["it grows; try ", setting("bias"), ", or ", rate, "; `verify` shows more"]),
            "it grows; try Rate 0.125",
        ),
        (
            bad_input!([
                "it is slow; try ",
                setting("method").set_to("normalized"),
                " ",
                setting("eta").set_to("0.5")
            ]),
            "it is slow; try Method normalized with Rate 0.5",
        ),
        (bad_input!([setting("target"), ": it is empty; give ", setting("shape")]), "target: it is empty"),
        (
            bad_input!(["it has two readings; give ", setting("decimal")]),
            "it has two readings; give --decimal. Flags go after caw-gpu view, with the file's name",
        ),
    ];
    for (given, expected) in cases {
        assert_eq!(error(&given), expected);
    }
}
