//! Notices a card that the system shows and no adapter offers.

use std::{fs, path::Path};

use super::allotment::{AMD, Card, NVIDIA, Variables};

/// Says which card is unseen, and what to do about it.
pub fn card(seen: &[Card], variable: Variables<'_>, root: &Path) -> Option<String> {
    let is_seen = |vendor: u32| seen.iter().any(|card| card.vendor == vendor);
    if !is_seen(NVIDIA) && has_nvidia_card(root) {
        let lacks_graphics =
            |capabilities: String| !capabilities.split(',').any(|name| ["graphics", "all"].contains(&name));
        let is_in_container =
            variable("NVIDIA_VISIBLE_DEVICES").is_some() || root.join(".dockerenv").exists();
        let fix = match variable("NVIDIA_DRIVER_CAPABILITIES").map_or(is_in_container, lacks_graphics) {
            true => "start the container with NVIDIA_DRIVER_CAPABILITIES=compute,utility,graphics",
            false => {
                "install libvulkan1 and the Vulkan part of NVIDIA's driver, which a container gets with \
                 the `graphics` capability"
            }
        };
        return Some(format!("an NVIDIA card is present but has no Vulkan device; {fix}"));
    }
    (!is_seen(AMD) && root.join("dev/kfd").exists()).then(|| {
        "an AMD card is present but has no Vulkan device; install mesa-vulkan-drivers and libvulkan1, and give this \
         user or container access to /dev/dri"
            .to_owned()
    })
}

/// Each card that this process may use has a device file such as `nvidia3`.
fn has_nvidia_card(root: &Path) -> bool {
    let is_card =
        |name: &str| name.strip_prefix("nvidia").is_some_and(|number| number.parse::<u32>().is_ok());
    let mut files = fs::read_dir(root.join("dev")).into_iter().flatten().flatten();
    files.any(|file| file.file_name().to_str().is_some_and(is_card))
}
