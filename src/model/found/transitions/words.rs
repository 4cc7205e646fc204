//! A rule of classes in words. `n(1 within 2)` is the number of neighbours of class 1 that are at most 2 cells away.

use std::collections::BTreeMap;

use caw_base::data::join;

use super::{
    Cases, Cause, Change, Curve, Digit, Effect, Fate, Feature, Odds, Region, Table, Transitions,
    region::letter, worths,
};
use crate::model::found::{Findings, Found, rounded};

/// A longer list of cases is cut short.
const MOST_LISTED: usize = 64;

struct Words<'a> {
    transitions: &'a Transitions,
    inputs: Vec<&'a str>,
    axes: usize,
}

fn listed(mut items: impl Iterator<Item = String>) -> String {
    let shown: Vec<String> = items.by_ref().take(MOST_LISTED).collect();
    join(&shown, ", ") + if items.next().is_some() { " and more" } else { "" }
}

fn shifted(name: &str, by: f32) -> String {
    if by < 0.0 { format!("{name} - {}", -by) } else { format!("{name} + {by}") }
}

impl Transitions {
    pub fn name_of(&self, class: usize) -> String {
        match self.classes.get(class) {
            Some(&color) if self.has_colors => format!("#{:06x}", color as u32),
            Some(value) => value.to_string(),
            None => "none".to_owned(),
        }
    }

    /// Each fate with the class that has it, or with `None` if all classes share one table.
    fn distinct_fates(&self) -> Vec<(Option<usize>, &Fate)> {
        match &self.fates[..] {
            [first @ Fate::Table(_), others @ ..] if others.iter().all(|other| other == first) => {
                vec![(None, first)]
            }
            fates => fates.iter().enumerate().map(|(class, fate)| (Some(class), fate)).collect(),
        }
    }

    pub(in crate::model::found) fn describe(&self, found: &Found, findings: &mut Findings) {
        let words = Words::new(self, found);
        findings.states = Some(self.classes.clone());
        for (present, fate) in self.distinct_fates() {
            match fate {
                Fate::Table(table) => findings.equations.extend(words.table(present, table)),
                Fate::Odds(odds) => words.odds(present, odds, findings),
            }
        }
    }

    /// A line for each table that has cases which were never observed.
    pub fn unseen_cases(&self, found: &Found) -> Vec<String> {
        let words = Words::new(self, found);
        let line = |(present, fate): (Option<usize>, &Fate)| match fate {
            Fate::Table(table) => words.unseen(present, table),
            Fate::Odds(_) => None,
        };
        self.distinct_fates().into_iter().filter_map(line).collect()
    }
}

impl<'a> Words<'a> {
    fn new(transitions: &'a Transitions, found: &'a Found) -> Self {
        Self { transitions, inputs: found.names().split_off(found.fields.len()), axes: found.axes.len() }
    }

    fn present(&self, class: Option<usize>) -> String {
        class.map_or("any".to_owned(), |class| self.transitions.name_of(class))
    }

    fn change(&self, present: Option<usize>, next: usize) -> String {
        format!("{} -> {}", self.present(present), self.transitions.name_of(next))
    }

    fn feature(&self, feature: Feature) -> String {
        let name = |class| self.transitions.name_of(class);
        match feature {
            Feature::Input(input) => self.inputs[input].to_owned(),
            Feature::Count { class, region } => format!("n({} {})", name(class), region.name(self.axes)),
            Feature::Direction { class, axis } => {
                format!("direction({} along {})", name(class), letter(axis, self.axes))
            }
            Feature::Sum(region) => format!("the sum {}", region.name(self.axes)),
            Feature::Neighbor { offset, .. } => format!("the class {}", Region::Cell(offset).name(self.axes)),
        }
    }

    fn cause(&self, cause: &Cause) -> String {
        let name = self.feature(cause.feature);
        match cause.curve {
            Curve::From(0.0) => name,
            Curve::From(a) => format!("({})", shifted(&name, -a)),
            Curve::Log(a) => format!("log({})", shifted(&name, a)),
            Curve::AtLeast(a) => format!("({name} >= {a})"),
            Curve::Is(a) => format!("({name} = {a})"),
            Curve::Above(a) => format!("max({}, 0)", shifted(&name, -a)),
            Curve::Below(a) => format!("max({a} - {name}, 0)"),
        }
    }

    fn term(&self, effect: &Effect) -> String {
        let causes: Vec<String> = effect.causes.iter().map(|cause| self.cause(cause)).collect();
        if causes.is_empty() { "1".to_owned() } else { causes.join("*") }
    }

    fn odds(&self, present: Option<usize>, odds: &Odds, findings: &mut Findings) {
        let has_causes = odds.changes.iter().any(Change::has_causes);
        let plain_chances = odds.chances(|_| 1.0);
        let is_plain = odds.is_markov() || !has_causes && odds.changes.len() == 1;
        for (change, &(_, chance)) in odds.changes.iter().zip(&plain_chances) {
            let name = self.change(present, change.next);
            let by_term = |number: fn(&Effect) -> f64| -> BTreeMap<String, f64> {
                change.effects.iter().map(|effect| (self.term(effect), number(effect))).collect()
            };
            findings.terms.insert(name.clone(), by_term(|effect| effect.value));
            findings.standard_errors.insert(name.clone(), by_term(|effect| effect.standard_error));
            let mut parts = Vec::from_iter(change.need.map(|need| {
                format!(
                    "never without {} {}",
                    self.transitions.name_of(need.class),
                    need.region.name(self.axes)
                )
            }));
            match is_plain {
                true => parts.push(format!("chance {}", rounded(chance))),
                false => parts.extend(self.effects(change)),
            }
            parts.extend(odds.is_certain.then(|| "the likeliest outcome always happens".to_owned()));
            findings.equations.push(format!("{name}: {}", parts.join("; ")));
        }
        if !odds.hedge.is_empty() {
            let (class, share) = (self.present(present), rounded(1.0 - odds.unhedged()));
            findings
                .equations
                .push(format!("{class} -> any: with chance {share}, as in the Markov chain instead"));
        }
        if present != Some(odds.usual) {
            let when = if odds.changes.is_empty() { "always" } else { "otherwise" };
            findings.equations.push(format!("{}: {when}", self.change(present, odds.usual)));
        }
    }

    fn effects(&self, change: &Change) -> Vec<String> {
        let (constants, others): (Vec<_>, Vec<_>) =
            change.effects.iter().partition(|effect| effect.causes.is_empty());
        let constant: f64 = constants.iter().map(|effect| effect.value).sum();
        let mut parts = vec![format!("log odds {}", rounded(constant))];
        for (how, is_positive) in [("more", true), ("less", false)] {
            let own = others.iter().filter(|effect| (effect.value > 0.0) == is_positive);
            let own: Vec<String> =
                own.map(|effect| format!("{} {}", rounded(effect.value.abs()), self.term(effect))).collect();
            parts.extend((!own.is_empty()).then(|| format!("{how} likely by {}", own.join(" + "))));
        }
        parts
    }

    fn digit(&self, digit: &Digit, value: u32) -> String {
        match digit.feature {
            Feature::Neighbor { .. } => self.transitions.name_of(value as usize),
            _ => value.to_string(),
        }
    }

    /// Such as `n(1 within 1) is 0 to 1, 4`, or `None` if none of the cases can occur.
    fn condition(&self, table: &Table, ranges: impl Iterator<Item = (u32, u32)>) -> Option<String> {
        let names: Vec<String> = table.digits.iter().map(|digit| self.feature(digit.feature)).collect();
        let cases = match &table.digits[..] {
            [Digit { feature: Feature::Count { .. } | Feature::Sum(_), .. }] => {
                listed(ranges.map(|(first, last)| {
                    if first == last { first.to_string() } else { format!("{first} to {last}") }
                }))
            }
            digits => {
                let spelled = ranges.flat_map(|(first, last)| first..=last).map(|case| table.spelled(case));
                listed(spelled.filter(|values| can_occur(digits, values)).map(|values| {
                    let values: Vec<String> =
                        digits.iter().zip(values).map(|(digit, value)| self.digit(digit, value)).collect();
                    values.join("/")
                }))
            }
        };
        (!cases.is_empty()).then(|| format!("{} is {cases}", names.join(" / ")))
    }

    fn table(&self, present: Option<usize>, table: &Table) -> Vec<String> {
        let filled = table.filled();
        let line = |next: usize| {
            let own = filled.iter().filter(|cases| cases.next == next).map(|cases| (cases.first, cases.last));
            Some(format!("{}: where {}", self.change(present, next), self.condition(table, own)?))
        };
        (0..self.transitions.classes.len()).filter(|&next| Some(next) != present).filter_map(line).collect()
    }

    fn unseen(&self, present: Option<usize>, table: &Table) -> Option<String> {
        let (mut least, mut end) = (0, Digit::cases(&table.digits)?);
        if let ([Digit { feature: Feature::Sum(_), .. }], Some(class)) = (&table.digits[..], present) {
            let worths = worths(&self.transitions.classes);
            (least, end) = (worths[class], end - (worths[worths.len() - 1] - worths[class]));
        }
        let starts = [least].into_iter().chain(table.observed.iter().map(|cases| cases.last + 1));
        let ends = table.observed.iter().map(|&Cases { first, .. }| first).chain([end]);
        let gaps = starts.zip(ends).filter(|(start, end)| start < end).map(|(start, end)| (start, end - 1));
        Some(format!("{} where {}", self.present(present), self.condition(table, gaps)?))
    }
}

/// The counts in one region are together at most its size.
fn can_occur(digits: &[Digit], values: &[u32]) -> bool {
    let counted =
        |digit: &Digit| digit.feature.region().filter(|_| matches!(digit.feature, Feature::Count { .. }));
    digits.iter().filter(|digit| counted(digit).is_some()).all(|digit| {
        let together = digits.iter().zip(values).filter(|(other, _)| counted(other) == counted(digit));
        together.map(|(_, value)| value).sum::<u32>() < digit.base
    })
}
