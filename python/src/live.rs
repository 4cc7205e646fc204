//! A live lattice. Its calls stay on the caller's thread, since a step may take less time than starting another.

use std::{
    sync::{Mutex, TryLockError},
    time::{Duration, Instant},
};

use caw_gpu::{Backend, Dataset, Field, Result, live::Live};
use pyo3::prelude::*;

use crate::{
    arrays::{self, Floats, to_python},
    errors::{RunError, exception},
    fork, meaning,
    warnings::Heard,
};

/// Batches of steps grow until one takes this long. Ctrl-C is heard between them.
const BATCH_TIME: Duration = Duration::from_millis(50);

#[pyclass(frozen, module = "caw_gpu._core")]
pub struct Lattice {
    /// Always there until it is dropped.
    live: Option<Mutex<Live>>,
    is_on_gpu: bool,
}

impl Lattice {
    pub fn new(live: Live) -> Self {
        Self { is_on_gpu: live.backend() == Backend::Gpu, live: Some(Mutex::new(live)) }
    }

    fn with<T: Send>(&self, py: Python<'_>, work: impl FnOnce(&mut Live) -> Result<T> + Send) -> PyResult<T> {
        if self.is_on_gpu {
            fork::check_gpu()?;
        }
        let mut heard = Heard::default();
        // A forked child would wait for ever for a lock that it inherited.
        let outcome = py.detach(|| match self.live.as_ref().map(Mutex::try_lock) {
            Some(Ok(mut live)) => Ok(heard.warnings.during(|| work(&mut live))),
            Some(Err(TryLockError::WouldBlock)) => {
                Err("another thread is using this lattice; give each its own, or take turns")
            }
            _ => Err("this lattice has failed; start it again"),
        });
        heard.issue(py)?;
        outcome.map_err(RunError::new_err)?.map_err(exception)
    }
}

impl Drop for Lattice {
    fn drop(&mut self) {
        if self.is_on_gpu && fork::has_lost_gpu() {
            // Freeing it would wait for a driver's threads, which a forked child lacks.
            std::mem::forget(self.live.take());
        }
    }
}

#[pymethods]
impl Lattice {
    fn step(&self, py: Python<'_>, mut steps: usize) -> PyResult<()> {
        let mut batch = 1;
        while steps > 0 {
            let (start, count) = (Instant::now(), steps.min(batch));
            self.with(py, |live| live.step(count))?;
            steps -= count;
            batch = if start.elapsed() < BATCH_TIME { 2 * count } else { count };
            py.check_signals()?;
        }
        Ok(())
    }

    fn steps(&self, py: Python<'_>) -> PyResult<usize> {
        self.with(py, |live| Ok(live.steps()))
    }

    fn shape(&self, py: Python<'_>) -> PyResult<Vec<usize>> {
        self.with(py, |live| Ok(live.shape().to_vec()))
    }

    fn backend(&self, py: Python<'_>) -> PyResult<String> {
        self.with(py, |live| Ok(live.backend().to_string()))
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        to_python(py, self.with(py, |live| live.state())?)
    }

    fn set_state(&self, state: &Bound<'_, PyAny>) -> PyResult<()> {
        let array = meaning::array_of("state", state)?;
        let field = match meaning::meaning_of(state)? {
            _ if array.shape().is_empty() => Field::Constant(array.values()[0].into()),
            Some(meaning) => Field::Data(Dataset::labelled(array, meaning).map_err(exception)?),
            None => Field::Array(array),
        };
        self.with(state.py(), |live| live.set_state(&field))
    }

    fn weights<'py>(&self, py: Python<'py>) -> PyResult<Floats<'py>> {
        to_python(py, self.with(py, |live| live.weights())?)
    }

    fn set_weights(&self, weights: &Bound<'_, PyAny>) -> PyResult<()> {
        let array = arrays::from_python("weights", weights)?;
        self.with(weights.py(), |live| live.set_weights(array))
    }
}
