//! The `caw-gpu` program.

use std::{env, process::ExitCode};

fn main() -> ExitCode {
    // Without a desktop session, Mesa's layer that reorders adapters prints errors of its own.
    if cfg!(target_os = "linux") && env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: no other thread exists yet that could read the environment.
        #[allow(unsafe_code)]
        unsafe {
            env::set_var("NODEVICE_SELECT", "1");
        }
    }
    caw_gpu::cli::main(env::args_os().collect()).into()
}
