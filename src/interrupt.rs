//! Ctrl-C and SIGTERM, as a flag that long loops look at.

use std::sync::{
    Arc, LazyLock,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use signal_hook::consts::{SIGINT, SIGTERM};

static SIGNAL: LazyLock<Arc<AtomicUsize>> = LazyLock::new(Arc::default);

/// From now on these signals only set the flag.
pub fn listen() {
    for signal in [SIGINT, SIGTERM] {
        if let Err(error) = signal_hook::flag::register_usize(signal, SIGNAL.clone(), signal as usize) {
            log::warn!("signal {signal} will end the program without saving ({error})");
        }
    }
}

/// The signal that has arrived.
pub fn signal() -> Option<u8> {
    Some(SIGNAL.load(Relaxed) as u8).filter(|&signal| signal != 0)
}

/// Takes over a signal that another rank received.
#[cfg(feature = "mpi")]
pub fn adopt(signal: u8) {
    SIGNAL.store(signal.into(), Relaxed);
}
