//! How much memory this process may still take, under the limits of its container and of `ulimit`.

use std::path::Path;

use crate::error::{Message, Reason, Result, bad_input};

/// Requests below this size skip the look-up, which would dominate a tiny run.
const ALWAYS_FITS: u128 = 16 << 20;

pub fn show_bytes(bytes: u128) -> String {
    match u64::try_from(bytes) {
        Ok(bytes) => bytesize::ByteSize(bytes).display().iec().to_string(),
        Err(_) => format!("{:.1e} bytes", bytes as f64),
    }
}

pub fn available() -> u128 {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let machine = if system.total_memory() == 0 { u64::MAX } else { system.available_memory() };
    let root = crate::system::root();
    let groups = std::fs::read_to_string(root.join("proc/self/cgroup")).unwrap_or_default();
    let own = |name: &str| std::fs::read_to_string(Path::new("/proc/self").join(name)).unwrap_or_default();
    let status = own("status");
    let resident = number_after("RssAnon:", &status).unwrap_or(0) << 10;
    let in_container = container_room(&groups, &root.join("sys/fs/cgroup"), resident);
    let rooms = [in_container, process_room(&own("limits"), &status)];
    rooms.into_iter().flatten().fold(machine, u64::min).into()
}

/// The first word after a line's `key`, if it is a number.
fn number_after(key: &str, text: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?.parse().ok()
}

/// The room under `ulimit -v` and `ulimit -d`. They count what is only reserved too, as for each new thread.
fn process_room(limits: &str, status: &str) -> Option<u64> {
    const FOR_THREADS: u64 = 128 << 20;
    let room = |(limit, used): (&str, &str)| {
        let used = number_after(used, status).unwrap_or(0) << 10;
        Some(number_after(limit, limits)?.saturating_sub(used + FOR_THREADS))
    };
    [("Max address space", "VmSize:"), ("Max data size", "VmData:")].into_iter().filter_map(room).min()
}

/// Refuses `what` if it cannot have `bytes` of memory.
pub fn ensure_room(bytes: u128, what: &str, fix: impl Into<Message>) -> Result<()> {
    if bytes <= ALWAYS_FITS {
        return Ok(());
    }
    let room = available();
    if bytes <= room {
        return Ok(());
    }
    let (needed, room) = (show_bytes(bytes), show_bytes(room));
    Err(bad_input!(["{what} needs {needed} of memory but {room} is available; ", fix.into()])
        .because(Reason::Memory))
}

/// The host memory that an engine may take.
#[derive(Clone, Copy, Debug)]
pub struct Room(Option<Sharing>);

/// How the ranks of one machine divide its memory.
#[derive(Clone, Copy, Debug)]
pub struct Sharing {
    /// Measured before any of them took some.
    pub available: u128,
    pub ranks: usize,
    pub own_rows: usize,
    pub all_rows: usize,
}

impl Room {
    pub const ALONE: Self = Self(None);

    pub fn shared(sharing: Sharing) -> Self {
        Self(Some(sharing))
    }

    /// The processes of this job on this machine.
    pub fn ranks(self) -> usize {
        self.0.map_or(1, |shared| shared.ranks)
    }

    /// Whether an engine that holds `held` bytes may take `more`, and still leave some for saving it.
    pub fn allows_growth(self, held: u128, more: u128) -> bool {
        const RESERVE: u128 = 64 << 20;
        let is_within_share =
            self.0.is_none_or(|shared| shared.ranks == 1) || self.ensure(held + more + RESERVE).is_ok();
        held + more <= ALWAYS_FITS || is_within_share && more + RESERVE <= available()
    }

    /// Refuses an engine of `bytes` if it cannot have them while the machine's other ranks have theirs.
    pub fn ensure(self, bytes: u128) -> Result<()> {
        let Some(Sharing { available, ranks, own_rows, all_rows }) = self.0.filter(|shared| shared.ranks > 1)
        else {
            return ensure_room(
                bytes,
                "this job",
                "use a smaller lattice or radius, or several machines with mpirun",
            );
        };
        let together = bytes.saturating_mul(all_rows as u128) / own_rows as u128;
        if together <= available {
            return Ok(());
        }
        Err(bad_input!(
            "the {ranks} ranks on this machine need {} of memory but {} is available; use a smaller lattice or \
             radius, or more machines",
            show_bytes(together),
            show_bytes(available)
        ).because(Reason::Memory))
    }
}

/// The least room under any control group (v1 or v2) that holds this process, which has `resident` bytes.
fn container_room(groups: &str, root: &Path, resident: u64) -> Option<u64> {
    let rooms = groups.lines().filter_map(|line| {
        let mut parts = line.splitn(3, ':').skip(1);
        let (controllers, group) = (parts.next()?, parts.next()?.trim_start_matches('/'));
        let (mount, files) = if controllers.is_empty() {
            (root.to_owned(), ["memory.max", "memory.current", ""])
        } else if controllers.split(',').any(|name| name == "memory") {
            (root.join("memory"), ["memory.limit_in_bytes", "memory.usage_in_bytes", "total_"])
        } else {
            return None;
        };
        Path::new(group).ancestors().filter_map(|level| group_room(&mount.join(level), files, resident)).min()
    });
    rooms.min()
}

fn group_room(folder: &Path, [limit, usage, stat_prefix]: [&str; 3], resident: u64) -> Option<u64> {
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).unwrap_or_default();
    let limit: u64 = read(limit).trim().parse().ok()?;
    let used: u64 = read(usage).trim().parse().unwrap_or(0);
    // Cached files count as used, but the kernel gives them back on demand.
    let cached: u64 = read("memory.stat")
        .lines()
        .filter_map(|line| line.strip_prefix(stat_prefix)?.split_once(' '))
        .filter(|(key, _)| ["inactive_file", "active_file"].contains(key))
        .filter_map(|(_, bytes)| bytes.parse::<u64>().ok())
        .sum();
    Some(limit.saturating_sub(used.saturating_sub(cached).max(resident)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_enclosing_group_sets_the_room() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("job/memory.max", "1000\n"),
            ("job/memory.current", "400\n"),
            ("job/memory.stat", "anon 300\ninactive_file 100\n"),
            ("job/task/memory.max", "max\n"),
            ("memory/memory.limit_in_bytes", "500\n"),
            ("memory/memory.usage_in_bytes", "200\n"),
        ] {
            let path = root.path().join(file);
            std::fs::create_dir_all(path.parent().unwrap()).unwrap();
            std::fs::write(path, text).unwrap();
        }
        assert_eq!(container_room("0::/job/task\n", root.path(), 0), Some(700));
        assert_eq!(container_room("4:memory:/docker/abc\n1:cpu:/\n", root.path(), 0), Some(300));
        assert_eq!(container_room("0::/\n", root.path(), 0), None);
        assert_eq!(container_room("0::/job/task\n", root.path(), 450), Some(550));
    }

    #[test]
    fn a_limit_on_the_address_space_leaves_what_is_not_mapped_yet() {
        let limits =
            "Max data size  unlimited  unlimited  bytes\nMax address space  1073741824  unlimited  bytes\n";
        assert_eq!(process_room(limits, "VmSize:\t  262144 kB\nVmData:\t 1024 kB\n"), Some(640 << 20));
        assert_eq!(process_room("Max address space  unlimited  unlimited  bytes\n", ""), None);
    }
}
