//! A found rule as reports give it.

use std::collections::BTreeMap;

use serde::Serialize;

use super::{Coefficient, Equations, Found, Law, Measure, Pace};

/// A number for each term of each field, or of each change of class.
type ByTerm = BTreeMap<String, BTreeMap<String, f64>>;

/// What [`discover`](crate::discover) found.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Findings {
    /// The names of the fields, in the order of the lattice's first axis if there are several.
    pub fields: Vec<String>,
    /// Those of the inputs.
    pub inputs: Vec<String>,
    /// The classes in ascending order, if its cells have classes.
    pub states: Option<Vec<f32>>,
    /// Each field's coefficients, in cells and frames. For classes, each change's effects on its log odds.
    pub terms: ByTerm,
    /// Those of the terms.
    pub standard_errors: ByTerm,
    /// The rule in writing, a line for each field or change.
    pub equations: Vec<String>,
    /// The coefficients in the data's units, if they had coordinates or times.
    pub terms_in_units: Option<ByTerm>,
    /// The same in writing.
    pub equations_in_units: Option<Vec<String>>,
    /// What a cell and a frame measure, such as `a cell is 0.5 km along x`.
    pub units: Vec<String>,
    /// The Runge-Kutta steps in a frame. Without them, the terms are the change from one frame to the next.
    pub substeps: Option<usize>,
    /// The neighbours that a derivative takes: `narrow` for the fewest, or `wide` for four on each side.
    pub stencil: Option<&'static str>,
    /// The axes whose end cells keep their values.
    pub held_ends: Vec<usize>,
}

/// With four significant digits.
pub fn rounded(number: f64) -> String {
    let short: f64 = format!("{number:.3e}").parse().unwrap_or(number);
    if short == 0.0 || (1e-4..1e6).contains(&short.abs()) { short.to_string() } else { format!("{short:e}") }
}

/// Such as `0.6 u_xx - 0.3333 u*u*u + 0.05`.
pub fn written_sum(terms: impl IntoIterator<Item = (String, f64)>) -> String {
    let mut text = String::new();
    for (name, value) in terms {
        text += match (text.is_empty(), value < 0.0) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &rounded(value.abs());
        text.extend((name != "1").then(|| format!(" {name}")));
    }
    if text.is_empty() { "0".to_owned() } else { text }
}

impl Measure {
    fn written(&self) -> String {
        format!("{} {}", rounded(self.size), self.units.as_deref().unwrap_or_default()).trim_end().to_owned()
    }
}

impl Findings {
    pub(crate) fn of(found: &Found) -> Self {
        let names: Vec<String> = found.names().into_iter().map(str::to_owned).collect();
        let (fields, inputs) = names.split_at(found.fields.len());
        let mut findings = Self { fields: fields.to_vec(), inputs: inputs.to_vec(), ..Self::default() };
        for (axis, letter) in found.axes.iter().rev().zip(["x", "y", "z"]) {
            let name =
                if ["", letter].contains(&&*axis.name) { String::new() } else { format!(" ({})", axis.name) };
            let line = |spacing: &Measure| format!("a cell is {} along {letter}{name}", spacing.written());
            findings.units.extend(axis.spacing.as_ref().map(line));
        }
        findings
            .units
            .extend(found.interval.as_ref().map(|interval| format!("a frame is {}", interval.written())));
        match &found.law {
            Law::Equations(equations) => equations.describe(found, &mut findings),
            Law::Transitions(transitions) => transitions.describe(found, &mut findings),
        }
        findings
    }
}

impl Equations {
    fn describe(&self, found: &Found, findings: &mut Findings) {
        let size = |measure: &Option<Measure>| measure.as_ref().map_or(1.0, |measure| measure.size);
        let in_units = |coefficient: &Coefficient| {
            let derivatives =
                coefficient.term.factors().iter().flat_map(|factor| factor.derivatives(found.axes.len()));
            let lengths = derivatives.map(|(axis, order)| size(&found.axes[axis].spacing).powi(order as i32));
            coefficient.value * lengths.product::<f64>() / size(&found.interval)
        };
        (findings.terms, findings.equations) = self.listed(found, |coefficient| coefficient.value);
        findings.standard_errors = self.listed(found, |coefficient| coefficient.standard_error).0;
        let has_units = !findings.units.is_empty();
        (findings.terms_in_units, findings.equations_in_units) =
            has_units.then(|| self.listed(found, in_units)).unzip();
        findings.substeps = if let Pace::Substeps(count) = self.pace { Some(count) } else { None };
        findings.stencil = Some(if self.is_wide { "wide" } else { "narrow" });
        findings.held_ends = (0..self.holds_ends.len()).filter(|&axis| self.holds_ends[axis]).collect();
    }

    fn listed(&self, found: &Found, number: impl Fn(&Coefficient) -> f64) -> (ByTerm, Vec<String>) {
        let names = found.names();
        let of_field = |field: usize| {
            let own = self.coefficients.iter().filter(|coefficient| coefficient.field == field);
            let terms: Vec<(String, f64)> = own.map(|own| (own.term.name(&names), number(own))).collect();
            let name = names[field];
            let change =
                if self.pace == Pace::Map { format!("change of {name}") } else { format!("d{name}/dt") };
            ((name.to_owned(), terms.iter().cloned().collect()), format!("{change} = {}", written_sum(terms)))
        };
        (0..found.fields.len()).map(of_field).unzip()
    }
}
