//! Says why a GPU has no adapter: a variable that hides it, or a part of its driver that is missing.

use std::{
    env, fmt, fs,
    path::{Path, PathBuf},
};

use wgpu::Backends;

use super::allotment::{AMD, Card, NVIDIA, Variables};

/// Each replaces the system's list of Vulkan drivers. The loader obeys the first that is set.
const DRIVER_LISTS: [&str; 2] = ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"];
const DRIVER_FILTERS: [&str; 2] = ["VK_LOADER_DRIVERS_SELECT", "VK_LOADER_DRIVERS_DISABLE"];
/// Each may hold `vulkan/icd.d`, with a manifest for each driver.
const MANIFEST_FOLDERS: [&str; 5] = ["etc", "etc/xdg", "usr/share", "usr/local/etc", "usr/local/share"];
const LIBRARY_FOLDERS: [&str; 4] =
    ["usr/lib", "usr/lib64", "usr/lib/x86_64-linux-gnu", "usr/lib/aarch64-linux-gnu"];
const NVIDIA_DRIVER: &str = "libGLX_nvidia.so.0";
/// What that driver needs and a container is not given with it, and Debian's package of each.
const NVIDIA_NEEDS: [(&str, &str); 3] =
    [("libvulkan.so.1", "libvulkan1"), ("libEGL.so.1", "libegl1"), ("libXext.so.6", "libxext6")];

/// Why an adapter is missing, and what to do about it.
#[derive(Clone, Debug)]
pub struct Unseen {
    pub cause: String,
    fix: String,
}

impl Unseen {
    fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: fix.into() }
    }

    /// A symptom with all of its `obstacles`, since mending only one would not help.
    fn because(symptom: &str, obstacles: Vec<Self>) -> Option<Self> {
        let (causes, fixes): (Vec<_>, Vec<_>) = obstacles.into_iter().map(|one| (one.cause, one.fix)).unzip();
        let cause = format!("{symptom}, as {}", causes.join(", and "));
        (!causes.is_empty()).then(|| Self::new(cause, fixes.join(", and ")))
    }

    /// If nothing on the machine explains why it has no adapter.
    pub fn no_driver() -> Self {
        Self::new(
            "no GPU adapter was found",
            "install a Vulkan driver (on Debian: apt install mesa-vulkan-drivers libvulkan1)",
        )
    }

    /// `None` if every card of the machine is `seen`, and no variable leaves it without an adapter.
    pub fn find(seen: &[Card], variable: Variables<'_>, root: &Path) -> Option<Self> {
        let host = Host { variable, root };
        let is_seen = |vendor: u32| seen.iter().any(|card| card.vendor == vendor);
        if !is_seen(NVIDIA) && host.has_nvidia_card() {
            let symptom = "an NVIDIA card is present but has no Vulkan device";
            let obstacles = [host.hiding_variables(), host.gaps_in_nvidia_driver()].concat();
            let fix = "check that nvidia-smi sees it, and run with VK_LOADER_DEBUG=error to hear why";
            return Self::because(symptom, obstacles).or(Some(Self::new(symptom, fix)));
        }
        if !is_seen(AMD) && root.join("dev/kfd").exists() {
            let symptom = "an AMD card is present but has no Vulkan device";
            let fix = "install mesa-vulkan-drivers and libvulkan1, and give this user or container access to /dev/dri";
            return Self::because(symptom, host.hiding_variables()).or(Some(Self::new(symptom, fix)));
        }
        Self::because(&Self::no_driver().cause, host.hiding_variables()).filter(|_| seen.is_empty())
    }
}

impl fmt::Display for Unseen {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}; {}", self.cause, self.fix)
    }
}

fn names_in(folder: &Path) -> impl Iterator<Item = String> + use<> {
    fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|file| file.file_name().into_string().ok())
}

struct Host<'a> {
    variable: Variables<'a>,
    root: &'a Path,
}

impl Host<'_> {
    /// The loader ignores a variable that is empty.
    fn set(&self, name: &'static str) -> Option<(&'static str, String)> {
        Some((name, (self.variable)(name).filter(|value| !value.is_empty())?))
    }

    fn paths_in(&self, name: &'static str) -> Vec<PathBuf> {
        self.set(name).map_or_else(Vec::new, |(_, list)| env::split_paths(&list).collect())
    }

    /// Each card that this process may use has a device file such as `nvidia3`.
    fn has_nvidia_card(&self) -> bool {
        names_in(&self.root.join("dev"))
            .any(|name| name.strip_prefix("nvidia").is_some_and(|number| number.parse::<u32>().is_ok()))
    }

    fn hiding_variables(&self) -> Vec<Unseen> {
        let hiding = |name: &str, value: &str, effect: &str| {
            Unseen::new(format!("{name}={value:?} {effect}"), format!("unset {name}"))
        };
        let mut found = Vec::new();
        if let Some(value) = (self.variable)("WGPU_BACKEND") {
            let built = wgpu::Instance::enabled_backend_features() & Backends::PRIMARY;
            if !Backends::from_comma_list(&value).contains(built) {
                found.push(hiding("WGPU_BACKEND", &value, "rules out the API of its driver"));
            }
        }
        for (name, value) in DRIVER_LISTS.into_iter().filter_map(|name| self.set(name)) {
            let paths = self.paths_in(name);
            let names_nvidia = |path: &PathBuf| path.exists() && path.to_string_lossy().contains("nvidia");
            if !paths.iter().any(|path| path.exists()) {
                found.push(hiding(name, &value, "names no file that exists"));
            } else if !self.has_nvidia_card() || !paths.iter().any(names_nvidia) {
                found.push(hiding(name, &value, "hides all other drivers"));
            }
        }
        let filters = DRIVER_FILTERS.into_iter().filter_map(|name| self.set(name));
        found.extend(filters.map(|(name, value)| hiding(name, &value, "hides some drivers")));
        found
    }

    /// Whether the dynamic linker would find it.
    fn has_library(&self, name: &str) -> bool {
        let cache = fs::read(self.root.join("etc/ld.so.cache")).unwrap_or_default();
        let mut folders = self.paths_in("LD_LIBRARY_PATH");
        folders.extend(LIBRARY_FOLDERS.map(|folder| self.root.join(folder)));
        cache.split(|byte| b"\0/".contains(byte)).any(|word| word == name.as_bytes())
            || folders.iter().any(|folder| folder.join(name).exists())
    }

    /// Whether the loader is told of NVIDIA's driver, unless a variable hides it.
    fn has_nvidia_manifest(&self) -> bool {
        let mut folders = [self.paths_in("XDG_CONFIG_DIRS"), self.paths_in("XDG_DATA_DIRS")].concat();
        folders.extend(MANIFEST_FOLDERS.map(|folder| self.root.join(folder)));
        let installed = folders.iter().flat_map(|folder| names_in(&folder.join("vulkan/icd.d")));
        let lists = DRIVER_LISTS.into_iter().chain(["VK_ADD_DRIVER_FILES"]);
        let named = lists.flat_map(|name| self.paths_in(name)).filter(|path| path.exists());
        installed.chain(named.map(|path| path.display().to_string())).any(|name| name.contains("nvidia"))
    }

    fn gaps_in_nvidia_driver(&self) -> Vec<Unseen> {
        let mut found = Vec::new();
        if !self.has_library(NVIDIA_DRIVER) {
            let fix = match self.is_container_without_graphics() {
                true => "start the container with NVIDIA_DRIVER_CAPABILITIES=compute,utility,graphics",
                false => "install that part on the host (on Ubuntu: libnvidia-gl of the driver's version)",
            };
            found.push(Unseen::new(
                format!("the Vulkan part of its driver, {NVIDIA_DRIVER}, is missing"),
                fix,
            ));
        } else if !self.has_nvidia_manifest() {
            let driver = format!(r#"{{"library_path": "{NVIDIA_DRIVER}", "api_version": "1.3.0"}}"#);
            found.push(Unseen::new(
                "its driver has no ICD file",
                format!(r#"write {{"file_format_version": "1.0.0", "ICD": {driver}}} to /etc/vulkan/icd.d/nvidia_icd.json"#),
            ));
        }
        let (libraries, packages): (Vec<_>, Vec<_>) =
            NVIDIA_NEEDS.into_iter().filter(|(library, _)| !self.has_library(library)).unzip();
        if !libraries.is_empty() {
            let fix = format!("install {} (Debian's names)", packages.join(" "));
            found.push(Unseen::new(format!("the system lacks {}", libraries.join(", ")), fix));
        }
        found
    }

    fn is_container_without_graphics(&self) -> bool {
        let lacks_graphics =
            |capabilities: String| !capabilities.split(',').any(|name| ["graphics", "all"].contains(&name));
        let is_in_container =
            (self.variable)("NVIDIA_VISIBLE_DEVICES").is_some() || self.root.join(".dockerenv").exists();
        (self.variable)("NVIDIA_DRIVER_CAPABILITIES").map_or(is_in_container, lacks_graphics)
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    const MANIFEST: &str = "etc/vulkan/icd.d/nvidia_icd.json";
    /// A whole installation, and the words that name each part if it is missing.
    const PARTS: [(&str, &str); 5] = [
        ("usr/lib/x86_64-linux-gnu/libvulkan.so.1", "libvulkan1"),
        ("usr/lib/x86_64-linux-gnu/libEGL.so.1", "libegl1"),
        ("usr/lib64/libXext.so.6", "libxext6"),
        ("usr/lib/libGLX_nvidia.so.0", "Vulkan part"),
        (MANIFEST, "no ICD file"),
    ];

    fn put(root: &Path, name: &str, bytes: &str) {
        fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        fs::write(root.join(name), bytes).unwrap();
    }

    fn machine_without(missing: &[&str]) -> tempfile::TempDir {
        let root = tempfile::tempdir().unwrap();
        let files = PARTS.iter().map(|part| part.0).chain(["dev/nvidia0"]);
        files.filter(|file| !missing.contains(file)).for_each(|file| put(root.path(), file, ""));
        root
    }

    fn said(root: &Path, variables: &[(&str, &str)]) -> String {
        let variable = |name: &str| Some(variables.iter().find(|pair| pair.0 == name)?.1.to_owned());
        Unseen::find(&[], &variable, root).map_or_else(String::new, |unseen| unseen.to_string())
    }

    #[test]
    fn only_the_parts_that_are_missing_are_named() {
        for (missing, _) in PARTS {
            let message = said(machine_without(&[missing]).path(), &[]);
            assert!(
                PARTS.iter().all(|&(part, words)| message.contains(words) == (part == missing)),
                "{message}"
            );
        }
        let message = said(machine_without(&[PARTS[1].0, PARTS[2].0, MANIFEST]).path(), &[]);
        assert!(message.contains("libegl1 libxext6") && message.contains("no ICD file"), "{message}");
        assert!(said(machine_without(&[]).path(), &[]).contains("VK_LOADER_DEBUG"));
    }

    #[test]
    fn a_capability_is_blamed_only_if_the_driver_is_missing() {
        let container = [("NVIDIA_DRIVER_CAPABILITIES", "compute,utility")];
        assert!(said(machine_without(&[PARTS[3].0]).path(), &container).contains("compute,utility,graphics"));
        assert!(!said(machine_without(&[PARTS[1].0]).path(), &container).contains("CAPABILITIES"));
    }

    #[test]
    fn parts_are_found_wherever_the_linker_and_the_loader_look() {
        let machine = machine_without(&[PARTS[1].0, PARTS[2].0, MANIFEST]);
        let root = machine.path();
        put(root, "etc/ld.so.cache", "glibc\0/opt/gl/libEGL.so.1\0/opt/libXext.so.66\0");
        let message = said(root, &[]);
        assert!(!message.contains("libegl1") && message.contains("libxext6"), "{message}");

        put(root, "own/libXext.so.6", "");
        put(root, "own/nvidia_icd.json", "");
        let [folder, manifest] =
            ["own", "own/nvidia_icd.json"].map(|name| root.join(name).display().to_string());
        let message = said(root, &[("LD_LIBRARY_PATH", &folder), ("VK_ICD_FILENAMES", &manifest)]);
        assert!(message.contains("VK_LOADER_DEBUG"), "{message}");
    }

    #[test]
    fn a_variable_is_blamed_only_if_it_can_hide_a_driver() {
        for machine in [machine_without(&[]), machine_without(&["dev/nvidia0"])] {
            put(machine.path(), "lvp.json", "");
            let other_driver = machine.path().join("lvp.json").display().to_string();
            for (name, value, is_blamed) in [
                ("WGPU_BACKEND", "gl", true),
                ("WGPU_BACKEND", "", true),
                ("WGPU_BACKEND", "gl,Vulkan", false),
                ("VK_ICD_FILENAMES", "/gone/nvidia_icd.json", true),
                ("VK_DRIVER_FILES", &other_driver, true),
                ("VK_DRIVER_FILES", "", false),
                ("VK_LOADER_DRIVERS_DISABLE", "*", true),
            ] {
                let message = said(machine.path(), &[(name, value)]);
                assert_eq!(message.contains(&format!("unset {name}")), is_blamed, "{value}: {message}");
            }
        }
    }
}
