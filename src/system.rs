//! Where the operating system describes the machine.

use std::path::PathBuf;

/// The folder that holds `dev`, `proc` and `sys`. Tests set `CAW_SYSTEM_ROOT` to describe other machines.
pub fn root() -> PathBuf {
    std::env::var_os("CAW_SYSTEM_ROOT").unwrap_or("/".into()).into()
}
