//! A GPU's driver does not survive a fork, and a child that touches it may hang.

use std::{
    process,
    sync::atomic::{AtomicU32, Ordering::Relaxed},
};

use pyo3::prelude::*;

use crate::errors::RunError;

/// The process that has opened a GPU, or 0.
static OWNER: AtomicU32 = AtomicU32::new(0);

pub fn note_gpu() {
    let _ = OWNER.compare_exchange(0, process::id(), Relaxed, Relaxed);
}

pub fn has_lost_gpu() -> bool {
    ![0, process::id()].contains(&OWNER.load(Relaxed))
}

pub fn check_gpu() -> PyResult<()> {
    match has_lost_gpu() {
        true => Err(RunError::new_err(
            "this process was forked from one that had opened a GPU, which it cannot share; start workers with \
             multiprocessing.get_context(\"spawn\"), or use backend=\"cpu\" in the parent",
        )),
        false => Ok(()),
    }
}
