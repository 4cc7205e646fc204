//! How much memory this process may still take, container limits included.

use std::path::Path;

use crate::error::{Reason, Result, bad_input};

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
    container_room(&groups, &root.join("sys/fs/cgroup")).unwrap_or(u64::MAX).min(machine).into()
}

/// Refuses `what` if it cannot have `bytes` of memory.
pub fn ensure_room(bytes: u128, what: &str, fix: &str) -> Result<()> {
    if bytes <= ALWAYS_FITS {
        return Ok(());
    }
    let room = available();
    if bytes <= room {
        return Ok(());
    }
    Err(bad_input!(
        "{what} needs {} of memory but {} is available; {fix}",
        show_bytes(bytes),
        show_bytes(room)
    )
    .because(Reason::Memory))
}

/// The host memory that an engine may take.
#[derive(Clone, Copy, Debug)]
pub struct Room(Option<Sharing>);

/// How the ranks of one machine divide its memory.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(feature = "mpi"), allow(dead_code))]
pub struct Sharing {
    /// Measured before any of them took some.
    pub available: u128,
    pub ranks: usize,
    pub own_rows: usize,
    pub all_rows: usize,
}

impl Room {
    pub const ALONE: Self = Self(None);

    #[cfg(feature = "mpi")]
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

/// The least room under any control group (v1 or v2) that holds this process.
fn container_room(groups: &str, root: &Path) -> Option<u64> {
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
        Path::new(group).ancestors().filter_map(|level| group_room(&mount.join(level), files)).min()
    });
    rooms.min()
}

fn group_room(folder: &Path, [limit, usage, stat_prefix]: [&str; 3]) -> Option<u64> {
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
    Some(limit.saturating_sub(used.saturating_sub(cached)))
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
        assert_eq!(container_room("0::/job/task\n", root.path()), Some(700));
        assert_eq!(container_room("4:memory:/docker/abc\n1:cpu:/\n", root.path()), Some(300));
        assert_eq!(container_room("0::/\n", root.path()), None);
    }
}
