//! Finds the settings that a message names, which it writes as flags.

use std::ops::Range;

/// Every setting that a message may name, with the words that it may suggest for it.
const SETTINGS: &[(&str, &[&str])] = &[
    ("backend", &["auto", "cpu", "gpu", "reference"]),
    ("boundary", &["fixed", "fixed:0"]),
    ("date_order", &["dmy", "mdy", "ymd"]),
    ("form", &["auto", "dense", "factored"]),
    ("function", &["linear"]),
    ("init", &["stored"]),
    ("method", &["delta", "direct", "normalized"]),
    ("rule", &["life"]),
    ("simd", &["avx2", "avx512", "neon", "sse"]),
    ("animate", &[]),
    ("asynchronous", &[]),
    ("bias", &[]),
    ("check_every", &[]),
    ("checkpoint_every", &[]),
    ("damage", &[]),
    ("device", &[]),
    ("discrete", &[]),
    ("dt", &[]),
    ("epochs", &[]),
    ("epsilon", &[]),
    ("eta", &[]),
    ("first_frame", &[]),
    ("frames", &[]),
    ("function_map", &[]),
    ("holdout", &[]),
    ("initial_boundary", &[]),
    ("input", &[]),
    ("lags", &[]),
    ("leads", &[]),
    ("levels", &[]),
    ("max_buffer", &[]),
    ("max_memory", &[]),
    ("model", &[]),
    ("n", &[]),
    ("nodata", &[]),
    ("out", &[]),
    ("out_state", &[]),
    ("out_weights", &[]),
    ("neighborhood", &["moore"]),
    ("period", &[]),
    ("plot", &[]),
    ("radii", &[]),
    ("radius", &[]),
    ("relax_steps", &[]),
    ("repeats", &[]),
    ("resume", &[]),
    ("ridge", &[]),
    ("runs", &[]),
    ("seed", &[]),
    ("shape", &[]),
    ("shared", &[]),
    ("steps", &[]),
    ("target", &[]),
    ("threads", &[]),
    ("steps_per_pass", &["auto"]),
    ("time_axis", &[]),
    ("tolerance", &[]),
    ("variable", &[]),
    ("weights", &[]),
];

pub struct Mention<'a> {
    /// Covers the flag and the value.
    pub span: Range<usize>,
    pub name: &'static str,
    pub value: Option<&'a str>,
}

/// What stands in double quotes is the user's text, and names no setting.
pub fn mentions(message: &str) -> Vec<Mention<'_>> {
    let is_flag = |&start: &usize| {
        let before = &message[..start];
        let quotes = before.matches('"').count() - before.matches("\\\"").count();
        quotes.is_multiple_of(2) && (before.is_empty() || before.ends_with([' ', '(']))
    };
    let starts = message.match_indices("--").map(|(start, _)| start);
    starts.filter(is_flag).filter_map(|start| mention_at(message, start)).collect()
}

fn mention_at(message: &str, start: usize) -> Option<Mention<'_>> {
    let mut words =
        message[start..].split(' ').map(|word| (word, word.trim_end_matches([',', ';', ':', ')'])));
    let (word, flag) = words.next()?;
    let (name, choices) = SETTINGS.iter().copied().find(|(name, _)| name.replace('_', "-") == flag[2..])?;
    let is_value = |text: &&str| {
        choices.contains(text)
            || text.trim_start_matches('-').starts_with(|first: char| first.is_ascii_digit())
    };
    let value = words.next().map(|(_, text)| text).filter(is_value).filter(|_| word == flag);
    let length = flag.len() + value.map_or(0, |value| 1 + value.len());
    Some(Mention { span: start..start + length, name, value })
}
