//! Finds the machine's adapters and chooses one.

use std::sync::OnceLock;

use wgpu::{Adapter, DeviceType};

use crate::error::{Result, bad_input};

/// Every adapter, the most capable first. `--device` counts in this order.
pub fn adapters() -> Vec<Adapter> {
    static INSTANCE: OnceLock<wgpu::Instance> = OnceLock::new();
    let instance = INSTANCE.get_or_init(|| {
        let flags = wgpu::InstanceFlags::empty().with_env();
        let defaults = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        wgpu::Instance::new(wgpu::InstanceDescriptor { flags, ..defaults })
    });
    let mut found = pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()));
    found.sort_by_key(|adapter| match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    });
    found
}

pub fn is_software(adapter: &Adapter) -> bool {
    adapter.get_info().device_type == DeviceType::Cpu
}

pub fn has_own_memory(adapter: &Adapter) -> bool {
    adapter.get_info().device_type == DeviceType::DiscreteGpu
}

/// Other integrated GPUs share the CPU's narrow memory bus, where time tiling on the CPU does better.
pub fn outruns_cpu(adapter: &Adapter) -> bool {
    let info = adapter.get_info();
    has_own_memory(adapter) || info.backend == wgpu::Backend::Metal && info.name.starts_with("Apple M")
}

pub fn describe(adapter: &Adapter) -> String {
    let info = adapter.get_info();
    format!("{} ({}{})", info.name, info.backend, if is_software(adapter) { ", software" } else { "" })
}

/// The adapter that `wanted` names, or else the best. The ranks of one machine take equal adapters in turn.
pub fn choose(wanted: Option<&str>, local_rank: usize) -> Result<Adapter> {
    let all = adapters();
    let Some(best) = all.first() else {
        return Err(bad_input!(
            "no GPU adapter was found; install a Vulkan driver (on Debian: apt install mesa-vulkan-drivers \
             libvulkan1), or use --backend cpu"
        ));
    };
    let kind = |adapter: &Adapter| (adapter.get_info().device_type, adapter.get_info().backend);
    let fits = |(index, adapter): &(usize, &Adapter)| match wanted.map(|name| (name.parse::<usize>(), name)) {
        None => kind(adapter) == kind(best),
        Some((Ok(number), _)) => number == *index,
        Some((_, name)) => {
            let name = name.to_lowercase().replace("lavapipe", "llvmpipe");
            describe(adapter).to_lowercase().contains(&name)
        }
    };
    let fitting: Vec<_> = all.iter().enumerate().filter(fits).collect();
    if fitting.is_empty() {
        let known = all.iter().enumerate().map(|(index, adapter)| format!("{index}: {}", describe(adapter)));
        let known = known.collect::<Vec<_>>().join(", ");
        return Err(bad_input!("no device matches {:?}; give --device one of {known}", wanted.unwrap_or("")));
    }
    Ok(fitting[local_rank % fitting.len()].1.clone())
}
