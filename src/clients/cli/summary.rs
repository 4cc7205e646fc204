//! What a command has to say, as text and as JSON.

use std::{
    cmp::Reverse,
    collections::BTreeMap,
    fmt::Display,
    io::{self, Write},
};

use crate::{Backend, Description, Ending, Form, Holdings, Placement, Stepped, Warning};
use serde::Serialize;
use serde_json::{Value, json};

pub struct Printing {
    pub json: bool,
    pub quiet: bool,
}

pub struct Summary {
    json: Value,
    pub text: String,
    /// Whether the checks that the user asked for held.
    pub holds: bool,
}

impl Summary {
    pub fn of(report: &impl Serialize) -> Self {
        Self { json: json!(report), text: String::new(), holds: true }
    }

    /// A command's warnings take in those of its files, which its task knows nothing of.
    pub fn with_warnings(mut self, warnings: &[Warning], is_strict: bool) -> Self {
        if let Some(report) = self.json.as_object_mut() {
            report.insert("warnings".to_owned(), json!(warnings));
        }
        self.holds &= !is_strict || warnings.is_empty();
        self
    }

    pub fn line(&mut self, label: &str, text: impl Display) {
        self.text += &format!("{label:<11} {text}\n");
    }

    /// Columns are aligned to the right, the first to the left.
    pub fn table(&mut self, header: &[impl ToString], rows: impl IntoIterator<Item = Vec<String>>) {
        let header = header.iter().map(ToString::to_string).collect();
        let rows: Vec<Vec<String>> = [header].into_iter().chain(rows).collect();
        let width = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
        let widths: Vec<usize> = (0..rows[0].len()).map(width).collect();
        for row in &rows {
            let mut line = format!("{:<1$}", row[0], widths[0]);
            line.extend(row.iter().zip(&widths).skip(1).map(|(cell, width)| format!("  {cell:>width$}")));
            self.text += &format!("{}\n", line.trim_end());
        }
    }

    pub fn placement(&mut self, placement: &Placement) {
        let Placement { backend, backend_reason, device, ranks, .. } = placement;
        let on_ranks = if *ranks > 1 { format!(", on the first of {ranks} ranks") } else { String::new() };
        self.line("device", format!("{device}{on_ranks} [{backend}]"));
        self.line("because", backend_reason);
        let together = placement.steps_per_pass.max(placement.steps_per_store).filter(|&steps| steps > 1);
        let details = [
            Some(placement.kernel.to_owned()),
            together.map(|steps| format!("{steps} steps together")),
            placement.bytes_per_update.map(|bytes| format!("{bytes:.2} bytes a weight update")),
            placement.bytes_per_term.map(|bytes| format!("{bytes:.1} bytes a term and cell")),
        ];
        if *backend == Backend::Gpu {
            self.line("kernel", details.into_iter().flatten().collect::<Vec<_>>().join(", "));
        }
    }

    pub fn lattice(&mut self, automaton: &Description) {
        let plural = |count: usize| if count == 1 { "" } else { "s" };
        let lattice = format!(
            "{} cell{}, {} neighbour{} ({}, radius {}), boundary {}{}",
            joined(&automaton.shape, "x"),
            plural(automaton.cells),
            automaton.neighbors,
            plural(automaton.neighbors),
            printable(&automaton.neighborhood),
            once(&automaton.radius),
            once(&automaton.boundary),
            if automaton.form == Form::Shared { ", shared weights" } else { "" }
        );
        self.line("lattice", lattice);
    }

    pub fn automaton(&mut self, automaton: &Description) {
        self.lattice(automaton);
        automaton.rank.iter().for_each(|rank| self.line("form", format!("factored, rank {rank}")));
        let bias = if automaton.bias { ", with a bias" } else { "" };
        self.line("function", printable(&automaton.functions.join("; ")) + bias);
    }

    pub fn holdings(&mut self, holdings: &Holdings) {
        const NAMES_LISTED: usize = 8;
        let Holdings { patterns, names, bits, stable, .. } = holdings;
        let order = if holdings.cycle { " in a cycle" } else { "" };
        self.line(
            "patterns",
            format!("{patterns}{order}, of which {stable} are held exactly; {bits} bit(s) a value"),
        );
        let more = if *patterns > NAMES_LISTED { ", ..." } else { "" };
        self.line("names", printable(&names[..NAMES_LISTED.min(*patterns)].join(", ")) + more);
    }

    pub fn stepped(&mut self, stepped: &Stepped) {
        self.placement(&stepped.placement);
        self.automaton(&stepped.automaton);
        let ending = match stepped.status {
            Ending::Settled => "settled",
            Ending::Interrupted => "interrupted",
            _ => "still changing",
        };
        match &stepped.each_member {
            Some(each) => {
                let settled = each.iter().filter(|member| member.status == Ending::Settled).count();
                self.line("members", format!("{}, of which {settled} settled", each.len()));
                self.line("steps", span(each.iter().map(|member| member.steps)));
            }
            None => self.line("steps", format!("{} ({ending})", stepped.steps)),
        }
        if let (Some(largest), Some(rms)) = (stepped.max_error, stepped.rms) {
            self.line("error", format!("RMS {rms:.2e}, largest {largest:.2e}"));
        }
    }

    pub fn print(&self, printing: &Printing) -> io::Result<()> {
        let mut out = io::stdout().lock();
        let written = match printing {
            _ if self.json.is_null() => Ok(()),
            Printing { json: true, .. } => writeln!(out, "{}", self.json),
            Printing { quiet: true, .. } => Ok(()),
            _ => write!(out, "{}", self.text),
        };
        match written.and_then(|()| out.flush()) {
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
            outcome => outcome,
        }
    }
}

pub fn joined(items: &[impl ToString], separator: &str) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(separator)
}

/// From the least to the greatest.
pub fn span(counts: impl Iterator<Item = usize> + Clone) -> String {
    let (least, most) = (counts.clone().min().unwrap_or(0), counts.max().unwrap_or(0));
    if least == most { most.to_string() } else { format!("{least} to {most}") }
}

/// The commonest of some things, with their counts.
pub fn commonest(things: impl Iterator<Item = String>) -> String {
    const LISTED: usize = 8;
    let mut counts = BTreeMap::<String, usize>::new();
    things.for_each(|thing| *counts.entry(thing).or_default() += 1);
    let mut counts = Vec::from_iter(counts);
    counts.sort_by_key(|&(_, count)| Reverse(count));
    let listed: Vec<String> =
        counts.iter().take(LISTED).map(|(thing, count)| format!("{thing} for {count}")).collect();
    listed.join(", ") + if counts.len() > LISTED { ", ..." } else { "" }
}

pub fn bytes(count: u64) -> String {
    bytesize::ByteSize(count).display().iec().to_string()
}

/// Text from a file must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// One value if all axes agree, else one an axis.
pub fn once<T: PartialEq + ToString>(values: &[T]) -> String {
    joined(if values.iter().all(|value| *value == values[0]) { &values[..1] } else { values }, ",")
}

pub fn rate(per_second: f64) -> String {
    let (scale, prefix) =
        [(1e9, "G"), (1e6, "M")].into_iter().find(|(scale, _)| per_second >= *scale).unwrap_or((1e3, "k"));
    format!("{:.2} {prefix}", per_second / scale)
}
