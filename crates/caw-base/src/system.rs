//! Where the operating system describes the machine, and keeps its caches.

use std::path::PathBuf;

use etcetera::BaseStrategy;

/// The folder that holds `dev`, `proc` and `sys`. Tests set `CAW_SYSTEM_ROOT` to describe other machines.
pub fn root() -> PathBuf {
    std::env::var_os("CAW_SYSTEM_ROOT").unwrap_or("/".into()).into()
}

/// Where results are kept that only save time: `CAW_CACHE_DIR`, or else a folder in the user's own cache.
pub fn cache_folder() -> Option<PathBuf> {
    let named = std::env::var_os("CAW_CACHE_DIR").filter(|name| !name.is_empty()).map(PathBuf::from);
    named
        .or_else(|| Some(etcetera::base_strategy::choose_native_strategy().ok()?.cache_dir().join("caw-gpu")))
}
