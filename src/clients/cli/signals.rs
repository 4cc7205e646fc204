//! Answers Ctrl-C, SIGTERM and a closed terminal within a second.
//!
//! A signal first cancels the work. If that has not ended the program after a moment, as within a decoder or a
//! shader compiler, the program exits, unless it is saving what it has learned.

use std::{
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use crate::{Cancel, Files};
use signal_hook::consts::{SIGINT, SIGTERM};

const POLL: Duration = Duration::from_millis(10);
/// How long cancelled work has to end by itself.
const GRACE: Duration = Duration::from_millis(600);

#[derive(Clone, Default)]
pub struct Signals {
    /// Its code is the signal's number.
    pub cancel: Cancel,
    arrived: Arc<AtomicUsize>,
    has_results: Arc<AtomicBool>,
}

/// SIGHUP, unless it is ignored, as under `nohup`. A handler would undo that.
#[cfg(unix)]
#[allow(unsafe_code)]
fn hangup() -> Option<i32> {
    // SAFETY: all zeros are a valid `sigaction`. Without a new action, the call only writes the present one there.
    let present = unsafe {
        let mut present: libc::sigaction = std::mem::zeroed();
        libc::sigaction(libc::SIGHUP, std::ptr::null(), &mut present);
        present
    };
    (present.sa_sigaction != libc::SIG_IGN).then_some(libc::SIGHUP)
}

#[cfg(not(unix))]
fn hangup() -> Option<i32> {
    None
}

impl Signals {
    /// From now on these signals cancel the work. With `files`, this process may also exit, and leave none half written.
    pub fn listen(&self, files: Option<Files>) {
        for signal in [SIGINT, SIGTERM].into_iter().chain(hangup()) {
            if let Err(error) =
                signal_hook::flag::register_usize(signal, self.arrived.clone(), signal as usize)
            {
                log::warn!("signal {signal} will end the program without saving ({error})");
            }
        }
        let signals = self.clone();
        let watch = move || {
            signals.wait_for_one();
            files.iter().for_each(|files| signals.enforce(files));
        };
        if let Err(error) = thread::Builder::new().spawn(watch) {
            log::warn!("signals will be ignored ({error})");
        }
    }

    /// Says whether a signal must wait for outputs to be written.
    pub fn hold(&self, has_results: bool) {
        self.has_results.store(has_results, SeqCst);
    }

    /// The exit status, once a signal has arrived.
    pub fn status(&self) -> Option<u8> {
        self.cancel.code().map(|signal| 128 + signal)
    }

    fn wait_for_one(&self) {
        while !self.cancel.is_cancelled() {
            match self.arrived.load(SeqCst) {
                0 => thread::sleep(POLL),
                signal => self.cancel.cancel_with(signal as u8),
            }
        }
    }

    fn enforce(&self, files: &Files) {
        thread::sleep(GRACE);
        if self.has_results.load(SeqCst) {
            log::warn!("interrupted, and saving the outputs; press Ctrl-C again to give them up");
            // Schedulers send their signal more than once, so only a later Ctrl-C counts.
            self.arrived.store(0, SeqCst);
            while self.arrived.load(SeqCst) != SIGINT as usize {
                thread::sleep(POLL);
            }
        }
        files.discard_unfinished();
        signal_hook::low_level::exit(self.status().unwrap_or(1).into());
    }
}
