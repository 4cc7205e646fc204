//! The studio behind a notebook's widget. Python only carries its messages.

use std::{
    sync::{
        Mutex, MutexGuard, PoisonError,
        mpsc::{self, Receiver, Sender},
    },
    time::Duration,
};

use caw_gpu::view::{Studio, Tab, page};
use pyo3::{prelude::*, types::PyBytes};

use crate::errors::exception;

/// A browser that is reloaded never says that its views have gone, so only the latest are kept.
const MOST_TABS: usize = 8;
const PATIENCE: Duration = Duration::from_millis(200);

/// With the number that its view has chosen.
type Letter = (u64, Vec<u8>);

struct Open {
    studio: Studio,
    /// The one that spoke last is the last.
    tabs: Vec<(u64, Tab)>,
    sender: Sender<Letter>,
}

#[pyclass(frozen, module = "caw_gpu._core")]
pub struct Stage {
    open: Mutex<Option<Open>>,
    outbox: Mutex<Receiver<Letter>>,
}

fn locked<T>(value: &Mutex<T>) -> MutexGuard<'_, T> {
    value.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Stage {
    pub fn new(studio: Studio) -> Self {
        let (sender, outbox) = mpsc::channel();
        Self { open: Mutex::new(Some(Open { studio, tabs: Vec::new(), sender })), outbox: Mutex::new(outbox) }
    }
}

impl Open {
    fn take_tab(&mut self, number: u64) -> Option<Tab> {
        let place = self.tabs.iter().position(|tab| tab.0 == number)?;
        Some(self.tabs.remove(place).1)
    }
}

#[pymethods]
impl Stage {
    /// Takes a message from a view.
    fn send(&self, number: u64, message: &[u8]) -> PyResult<()> {
        let Some(open) = &mut *locked(&self.open) else { return Ok(()) };
        let sender = open.sender.clone();
        let mut tab = match open.take_tab(number) {
            Some(tab) => tab,
            None => {
                open.studio.connect(move |message| drop(sender.send((number, message)))).map_err(exception)?
            }
        };
        tab.receive(message);
        open.tabs.push((number, tab));
        open.tabs.drain(..open.tabs.len().saturating_sub(MOST_TABS));
        Ok(())
    }

    /// A view has gone. With the last, the lattice pauses, since a cell that is run again leaves its widget behind.
    fn leave(&self, number: u64) {
        let Some(open) = &mut *locked(&self.open) else { return };
        if let Some(tab) = open.take_tab(number).filter(|_| open.tabs.is_empty()) {
            tab.pause();
        }
    }

    /// The next message for a view, if one comes soon.
    fn receive<'py>(&self, py: Python<'py>) -> Option<(u64, Bound<'py, PyBytes>)> {
        let (number, message) = py.detach(|| locked(&self.outbox).recv_timeout(PATIENCE).ok())?;
        Some((number, PyBytes::new(py, &message)))
    }

    fn close(&self) {
        locked(&self.open).take();
    }
}

/// The widget's module and its stylesheet.
#[pyfunction]
pub fn page_files() -> (String, &'static str) {
    (page::widget_script(), page::STYLE)
}
