//! How much cache each thread really has.

use std::path::Path;

/// A larger tile gains nothing, and a virtual machine may report cache that it shares with others.
const LARGEST_TILE: usize = 5 << 20;

/// The bytes that one thread's tile may fill.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Caches {
    /// Of the second level.
    pub near: usize,
    /// Of all levels.
    pub far: usize,
}

impl Default for Caches {
    /// What nearly every processor has.
    fn default() -> Self {
        Self { near: 256 << 10, far: 2 << 20 }
    }
}

impl Caches {
    /// With so many busy threads on this machine. `wanted` overrides what the machine reports.
    pub fn for_threads(threads: usize, wanted: Option<u64>) -> Self {
        let reported = Self::reported(&caw_base::system::root(), threads);
        wanted.map_or(reported, |bytes| Self { near: reported.near.min(bytes as usize), far: bytes as usize })
    }

    /// Tiles get half, since they slide and no cache evicts perfectly.
    fn reported(root: &Path, threads: usize) -> Self {
        let entries =
            std::fs::read_dir(root.join("sys/devices/system/cpu/cpu0/cache")).into_iter().flatten().flatten();
        let shares: Vec<_> = entries.filter_map(|entry| share(&entry.path(), threads)).collect();
        let of_level = |wanted| shares.iter().find(|(level, _)| *level == wanted).map(|&(_, bytes)| bytes);
        let Some(second) = of_level(2) else { return Self::default() };
        let far = (of_level(3).unwrap_or(0).max(second) / 2).min(LARGEST_TILE);
        Self { near: (second / 2).min(far), far }
    }
}

/// A cache's level, and its bytes for each thread if as many as can do share it.
fn share(folder: &Path, threads: usize) -> Option<(usize, usize)> {
    let read = |name: &str| std::fs::read_to_string(folder.join(name)).ok();
    let level = read("level")?.trim().parse().ok()?;
    let kib: usize = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
    let in_range = |range: &str| {
        let (first, last) = range.split_once('-').unwrap_or((range, range));
        (last.parse::<usize>().ok()? + 1).checked_sub(first.parse().ok()?)
    };
    let sharers: usize = read("shared_cpu_list")?.trim().split(',').map(in_range).sum::<Option<_>>()?;
    (kib > 0).then_some((level, kib.checked_mul(1024)?.checked_div(sharers.min(threads))?))
}

#[cfg(test)]
mod tests {
    use super::{
        super::schedule::{Axis, choose_tile},
        *,
    };

    /// Each of the second and third level, in KiB, with the processors that share it.
    fn machine(levels: [(usize, &str); 2]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        for (level, (kib, sharers)) in (2..).zip(levels) {
            let folder = root.path().join(format!("sys/devices/system/cpu/cpu0/cache/index{level}"));
            std::fs::create_dir_all(&folder).unwrap();
            for (name, text) in [
                ("level", level.to_string()),
                ("size", format!("{kib}K")),
                ("shared_cpu_list", sharers.to_owned()),
            ] {
                std::fs::write(folder.join(name), text + "\n").unwrap();
            }
        }
        root
    }

    #[test]
    fn the_tiles_of_all_threads_fit_the_cache_that_they_share() {
        let axis = |extent, slope| Axis { extent, slope, periodic: false };
        // Jobs A, B and C, with the bytes of a group.
        let jobs = [
            (vec![axis(15_625, 1)], 46 * 256),
            (vec![axis(2048, 1), axis(32, 1)], 14 * 256),
            (vec![axis(1024, 3), axis(16, 1)], 54 * 256),
        ];
        for (threads, levels, threads_on_last) in [
            (2, [(512, "0"), (8192, "0-1")], 2),
            (8, [(1280, "0"), (12_288, "0-7")], 8),
            (64, [(512, "0"), (32_768, "0-7")], 8),
            (128, [(512, "0,64"), (32_768, "0-7,64-71")], 16),
        ] {
            let caches = Caches::reported(machine(levels).path(), threads);
            for (axes, group_bytes) in &jobs {
                let tile_bytes =
                    choose_tile(axes, *group_bytes, caches).unwrap().iter().product::<usize>() * group_bytes;
                assert!(threads_on_last * tile_bytes <= levels[1].0 << 10, "{threads} threads: {tile_bytes}");
                assert!(tile_bytes >= 100 << 10);
            }
        }
    }

    #[test]
    fn a_large_second_level_takes_the_tile() {
        let axes = [(1024, 3), (16, 1)].map(|(extent, slope)| Axis { extent, slope, periodic: false });
        for (second_kib, is_near) in [(1024, false), (2048, true)] {
            let caches = Caches::reported(machine([(second_kib, "0"), (107_520, "0-1")]).path(), 2);
            let tile_bytes =
                choose_tile(&axes, 54 * 256, caches).unwrap().iter().product::<usize>() * 54 * 256;
            assert_eq!(tile_bytes <= second_kib << 10, is_near);
        }
    }

    #[test]
    fn idle_processors_leave_their_share_and_a_bad_report_gives_the_default() {
        let eight_cores = machine([(1024, "0"), (8192, "0-7")]);
        assert_eq!(Caches::reported(eight_cores.path(), 8), Caches { near: 512 << 10, far: 512 << 10 });
        assert_eq!(Caches::reported(eight_cores.path(), 1), Caches { near: 512 << 10, far: 4 << 20 });
        for levels in [[(0, "0"), (0, "0")], [(512, "7-0"), (512, "")]] {
            assert_eq!(Caches::reported(machine(levels).path(), 2), Caches::default());
        }
    }
}
