//! What holds for a whole array: its variable, its height and its map projection.

use crate::meaning::{Attribute, Kind, Meaning};

/// Attributes that say what a variable is, whatever it is called.
const DESCRIPTIONS: [&str; 2] = ["standard_name", "long_name"];
/// The CF conventions' parameters of a projection have one of these in their names.
const PROJECTION: [&str; 7] = [
    "grid_mapping_name",
    "_of_projection_origin",
    "_central_meridian",
    "standard_parallel",
    "false_",
    "_pole",
    "perspective_point",
];
/// Single values under these names only count frames, or runs.
const COUNTS_FRAMES: [&str; 7] = ["frame", "iter", "iteration", "index", "generation", "orbit", "scan"];
const COUNTS_RUNS: [&str; 7] = ["run", "seed", "trial", "sample", "replicate", "case", "simulation"];
const UNNAMED: &str = "__xarray_dataarray_variable__";

impl Meaning {
    /// Keeps an attribute for comparisons, if it describes the variable or its projection.
    pub(in crate::meaning) fn note(&mut self, owner: Option<&str>, key: &str, value: &Attribute) {
        let is_telling = match owner {
            None => DESCRIPTIONS.contains(&key),
            Some(_) => PROJECTION.iter().any(|part| key.contains(part)),
        };
        let is_longitude = key.contains("longitude");
        let shown = |&number: &f64| {
            (if is_longitude { number.rem_euclid(360.0) } else { number } as f32 + 0.0).to_string()
        };
        let text = match value {
            Attribute::Text(text) => text.trim().to_lowercase(),
            Attribute::Numbers(numbers) => numbers.iter().map(shown).collect::<Vec<_>>().join(" "),
        };
        self.fixed.extend((is_telling && !text.is_empty()).then(|| (key.to_owned(), text)));
    }
}

/// What `tasmax` and `tasmin`, or `t500` and `t850`, have that their descriptions may lack.
fn are_variants(a: &str, b: &str) -> bool {
    let digits = |name: &str| name.chars().filter(char::is_ascii_digit).collect::<String>();
    let extremes = |name: &str| ["max", "min"].map(|word| name.to_lowercase().contains(word));
    let [own, theirs] = [a, b].map(digits);
    extremes(a) != extremes(b) || own != theirs && !own.is_empty() && !theirs.is_empty()
}

fn of_variables(own: &Meaning, theirs: &Meaning) -> Option<String> {
    let [standard, long] = DESCRIPTIONS.map(|key| own.fixed.get(key).zip(theirs.fixed.get(key)));
    let names = own.variable.as_ref().zip(theirs.variable.as_ref());
    let is_described_alike = [standard, long].into_iter().flatten().any(|(wanted, given)| wanted == given);
    let are_two = |(wanted, given): &(&String, &String)| {
        let is_renamed = is_described_alike && !are_variants(wanted, given);
        !wanted.eq_ignore_ascii_case(given) && !is_renamed && *wanted != UNNAMED && *given != UNNAMED
    };
    let (wanted, given) = names.filter(are_two).or(standard.filter(|(wanted, given)| wanted != given))?;
    Some(format!("their variables are {given:?} and {wanted:?}"))
}

/// Each names the second array's side first.
pub fn differences(own: &Meaning, theirs: &Meaning, are_runs: bool) -> Vec<String> {
    let differing = |(name, wanted): (&String, &String)| {
        let (key, kind) = (name.as_str(), Kind::of(name));
        let counts_runs = kind != Kind::Other && kind.direction().is_none() || COUNTS_RUNS.contains(&key);
        let is_ignored =
            DESCRIPTIONS.contains(&key) || COUNTS_FRAMES.contains(&key) || are_runs && counts_runs;
        let is_synonym =
            |other: &str| kind != Kind::Other && Kind::of(other) == kind && !own.fixed.contains_key(other);
        let renamed = theirs.fixed.iter().find(|(other, _)| is_synonym(other)).map(|(_, given)| given);
        let given = theirs.fixed.get(name).or(renamed)?;
        (given != wanted && !is_ignored).then(|| format!("their {name:?} is {given:?} and {wanted:?}"))
    };
    of_variables(own, theirs).into_iter().chain(own.fixed.iter().filter_map(differing)).collect()
}
