//! What a command has to say, as text and as JSON.

use std::io::Write;

use serde_json::{Value, json};

use super::Common;
use crate::{
    backend::Placement,
    error::{Result, failed},
    model::{Model, join, show_shape},
};

pub struct Report {
    pub json: Value,
    pub text: String,
    /// Whether the checks that the user asked for held.
    pub holds: bool,
}

impl Report {
    pub fn new() -> Self {
        Self { json: json!({}), text: String::new(), holds: true }
    }

    /// Adds an object's keys.
    pub fn add(&mut self, keys: Value) {
        if let (Some(all), Value::Object(keys)) = (self.json.as_object_mut(), keys) {
            all.extend(keys);
        }
    }

    pub fn line(&mut self, label: &str, text: impl std::fmt::Display) {
        self.text += &format!("{label:<11} {text}\n");
    }

    /// Columns are aligned to the right, the first to the left.
    pub fn table(&mut self, rows: &[Vec<String>]) {
        let width = |column: usize| {
            rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..rows.iter().map(Vec::len).max().unwrap_or(0)).map(width).collect();
        for row in rows {
            let cell = |(column, (cell, width)): (usize, (&String, &usize))| {
                if column == 0 { format!("{cell:<width$}") } else { format!("{cell:>width$}") }
            };
            self.text += &format!(
                "{}\n",
                row.iter().zip(&widths).enumerate().map(cell).collect::<Vec<_>>().join("  ").trim_end()
            );
        }
    }

    pub fn placement(&mut self, placement: &Placement) {
        let Placement { backend, device, streamed_slabs, ranks, .. } = placement;
        self.add(
            json!({ "backend": backend, "device": device, "ranks": ranks, "streamed_slabs": streamed_slabs }),
        );
        let on_ranks = if *ranks > 1 { format!(", on the first of {ranks} ranks") } else { String::new() };
        self.line("device", format!("{device}{on_ranks} [{backend}]"));
    }

    pub fn model(&mut self, model: &Model) {
        self.add(json!({ "shape": model.shape, "cells": model.cells(), "neighbors": model.neighbors() }));
        let (stencil, functions) = (&model.stencil, model.transition.texts.join("; "));
        let plural = |count: usize| if count == 1 { "" } else { "s" };
        let mut text = format!(
            "{} cell{}, {} neighbour{} ({}, radius {})",
            show_shape(&model.shape),
            plural(model.cells()),
            model.neighbors(),
            plural(model.neighbors()),
            printable(&stencil.name),
            once(stencil.reach())
        );
        text += &format!(", boundary {}", once(&model.boundary));
        text += if model.shared { ", shared weights" } else { "" };
        self.line("lattice", text);
        self.line("function", printable(&functions) + if model.bias { ", with a bias" } else { "" });
    }

    pub fn print(&self, common: &Common) -> Result<()> {
        let mut out = std::io::stdout().lock();
        let written = match common {
            Common { json: true, .. } => writeln!(out, "{}", self.json),
            Common { quiet: true, .. } => Ok(()),
            _ => write!(out, "{}", self.text),
        };
        match written.and_then(|()| out.flush()) {
            Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => {
                Err(failed!("cannot print the report ({error}); check where it goes"))
            }
            _ => Ok(()),
        }
    }
}

/// Text from a file must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

/// One value if all axes agree, else one an axis.
pub fn once<T: PartialEq + ToString>(values: &[T]) -> String {
    join(if values.iter().all(|value| *value == values[0]) { &values[..1] } else { values }, ",")
}

pub fn rate(per_second: f64) -> String {
    let (scale, prefix) =
        [(1e9, "G"), (1e6, "M")].into_iter().find(|(scale, _)| per_second >= *scale).unwrap_or((1e3, "k"));
    format!("{:.2} {prefix}", per_second / scale)
}
