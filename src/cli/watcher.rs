//! The program's observer: a progress bar, and the files that the flags ask for.

use crate::{Files, Moment, Observer, Outputs, Progress, Recorder, Result, Rule, Snapshot};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::signals::Signals;

pub struct Watcher<'a> {
    recorder: Recorder,
    has_outputs: bool,
    signals: &'a Signals,
    is_quiet: bool,
    /// It draws only on a terminal, and clears itself.
    bar: Option<ProgressBar>,
}

impl<'a> Watcher<'a> {
    pub fn new(outputs: Outputs, is_quiet: bool, signals: &'a Signals) -> Self {
        let has_outputs = outputs.beside(Files::default()).has_outputs();
        Self { recorder: Recorder::new(outputs), has_outputs, signals, is_quiet, bar: None }
    }
}

impl Observer for Watcher<'_> {
    fn progress(&mut self, progress: Progress) {
        if self.is_quiet {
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

    fn prepare(&mut self, rule: &Rule) -> Result<()> {
        self.recorder.prepare(rule)
    }

    fn steps_to_frame(&self, step: usize) -> usize {
        self.recorder.steps_to_frame(step)
    }

    fn observe(&mut self, snapshot: &Snapshot<'_>) -> Result<()> {
        self.signals.hold(self.has_outputs);
        self.recorder.observe(snapshot)?;
        if snapshot.moment() == Moment::End {
            self.bar = None;
            self.signals.hold(false);
        }
        Ok(())
    }
}
