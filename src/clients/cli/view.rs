//! `view`: watch a lattice in a browser.

use super::{command::Command, summary::Summary};
use crate::{
    Result,
    clients::commands::{self, Call},
};

pub const COMMAND: Command = Command {
    name: "view",
    about: "Watch a lattice in a browser: see it learn, damage it with a brush, and see it return",
    examples: &["view", "view memory.safetensors", "view photo.jpg --port 8000 --no-open"],
    settings: commands::view::settings,
    execute,
};

/// The address is all that it has to say, and that is printed while it runs.
fn execute(call: Call<'_>) -> Result<Summary> {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    share_one_heap();
    commands::view::execute(call).map(|()| Summary::of(&()))
}

/// Each scene is made on new threads. glibc would give them a heap each, and keep what they free in all of those.
#[cfg(all(target_os = "linux", target_env = "gnu"))]
#[allow(unsafe_code)]
fn share_one_heap() {
    // SAFETY: it takes no pointer, and sets one number under the allocator's own lock.
    unsafe { libc::mallopt(libc::M_ARENA_MAX, 1) };
}
