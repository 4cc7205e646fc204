//! The program's side of a running command: a progress bar, and signals held while outputs are due.

use std::io::Write;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::{
    signals::Signals,
    summary::{Printing, Summary},
};
use crate::{Progress, Warnings, clients::commands::Client};

pub struct Terminal<'a> {
    signals: &'a Signals,
    printing: Printing,
    /// It draws only on a terminal, and clears itself.
    bar: Option<ProgressBar>,
}

impl<'a> Terminal<'a> {
    pub fn new(printing: Printing, signals: &'a Signals) -> Self {
        Self { signals, printing, bar: None }
    }
}

impl Client for Terminal<'_> {
    fn progress(&mut self, progress: Progress) {
        if self.printing.quiet {
            return;
        }
        let bar = self.bar.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{prefix} {bar:30} {pos}/{len} {msg} {elapsed}");
            let bar = ProgressBar::no_length().with_finish(ProgressFinish::AndClear);
            bar.with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar())).with_prefix(progress.phase)
        });
        bar.set_prefix(progress.phase);
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
        bar.set_message(progress.error.map_or(String::new(), |error| format!("E = {error:.3e}")));
        // Warnings follow the last step, and should not land on the bar's line.
        if progress.done == progress.total {
            self.bar = None;
        }
    }

    /// Unlike the bar, these reach a log too.
    fn note(&mut self, line: &str) {
        let write = || drop(writeln!(std::io::stderr(), "{line}"));
        match &self.bar {
            _ if self.printing.quiet => {}
            Some(bar) => bar.suspend(write),
            None => write(),
        }
    }

    /// Nobody can reach the page without it, so even a quiet run prints it.
    fn listening(&mut self, url: &str) {
        let mut summary =
            Summary::of(&serde_json::json!({ "url": url, "warnings": Warnings::current().all() }));
        summary.line("page", url);
        summary.line("to stop", "press Ctrl-C");
        let _ = summary.print(&Printing { quiet: false, ..self.printing });
    }

    fn stepping(&mut self, has_outputs: bool) {
        self.signals.hold(has_outputs);
    }

    fn stepped(&mut self) {
        self.bar = None;
        self.signals.hold(false);
    }
}
