//! Finds the machine's adapters and chooses one.

use wgpu::{Adapter, DeviceType};

use super::{
    allotment::{self, Card},
    unseen,
};
use crate::{
    error::{Result, bad_input, setting, warning},
    system,
};

/// Windows and AMD's Linux driver let an allocation spill into host memory, where a job would crawl. This
/// makes one fail instead, once the card's memory budget is this many percent full.
const BUDGET_PERCENT: u8 = 95;

/// The GPUs that this process may use.
pub struct Adapters {
    /// The most capable first. `--device` counts in this order.
    pub usable: Vec<Adapter>,
    /// The variables that leave some card to other jobs.
    pub hidden_by: Vec<&'static str>,
    /// Says which card is present without an adapter, and what to do about it.
    pub unseen: Option<String>,
}

fn enumerate(budget_percent: Option<u8>) -> Vec<Adapter> {
    let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
        flags: wgpu::InstanceFlags::empty().with_env(),
        memory_budget_thresholds: wgpu::MemoryBudgetThresholds {
            for_resource_creation: budget_percent,
            for_device_loss: None,
        },
        ..wgpu::InstanceDescriptor::new_without_display_handle_from_env()
    });
    pollster::block_on(instance.enumerate_adapters(wgpu::Backends::all()))
}

/// The same adapter, on which allocations may pass the memory budget.
pub fn without_budget(adapter: &Adapter) -> Adapter {
    let is_same = |other: &Adapter| other.get_info() == adapter.get_info();
    enumerate(None).into_iter().find(is_same).unwrap_or_else(|| adapter.clone())
}

fn capability(adapter: &Adapter) -> u8 {
    match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    }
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

/// With its version.
pub fn driver(adapter: &Adapter) -> String {
    let info = adapter.get_info();
    format!("{} {}", info.driver, info.driver_info).trim().to_owned()
}

impl Adapters {
    pub fn find() -> Self {
        let all = enumerate(Some(BUDGET_PERCENT));
        let card = |adapter: &Adapter| {
            let info = adapter.get_info();
            Card { vendor: info.vendor, model: info.device, address: info.device_pci_bus_id }
        };
        let cards: Vec<Card> = all.iter().map(card).collect();
        let variable = |name: &str| std::env::var(name).ok();
        let allotment = allotment::allot(&cards, &variable, &system::root());
        allotment.doubts.iter().for_each(|doubt| warning!([doubt.clone()]));
        let mut usable: Vec<Adapter> = allotment.usable.iter().map(|&index| all[index].clone()).collect();
        usable.sort_by_key(capability);
        Self {
            usable,
            hidden_by: allotment.hidden_by,
            unseen: unseen::card(&cards, &variable, &system::root()),
        }
    }

    /// Why there is no hardware adapter, if there is none.
    pub fn lack_of_hardware(&self) -> Option<String> {
        if !self.usable.iter().all(is_software) {
            return None;
        }
        Some(match (&self.hidden_by[..], &self.unseen) {
            ([variable, ..], _) => format!("{variable} gives this job no GPU"),
            ([], Some(_)) => "the machine's GPU has no Vulkan device".to_owned(),
            ([], None) => "no hardware GPU was found".to_owned(),
        })
    }

    /// The adapter that `wanted` names, or else the best. The ranks of one machine take equal adapters in turn.
    pub fn choose(&self, wanted: Option<&str>, local_rank: usize) -> Result<Adapter> {
        let all = &self.usable;
        let Some(best) = all.first() else {
            return Err(match (&self.hidden_by[..], &self.unseen) {
                ([variable, ..], _) => {
                    bad_input!([
                        "{variable} gives this job no GPU; ask for one, or use ",
                        setting("backend").set_to("cpu")
                    ])
                }
                ([], Some(unseen)) => bad_input!(["{unseen}, or use ", setting("backend").set_to("cpu")]),
                ([], None) => bad_input!([
                    "no GPU adapter was found; install a Vulkan driver (on Debian: apt install mesa-vulkan-drivers \
                 libvulkan1), or use ",
                    setting("backend").set_to("cpu")
                ]),
            });
        };
        if wanted.is_none() && !has_own_memory(best) {
            self.unseen.iter().for_each(|unseen| warning!("{unseen}"));
        }
        let kind = |adapter: &Adapter| (adapter.get_info().device_type, adapter.get_info().backend);
        let fits =
            |(index, adapter): &(usize, &Adapter)| match wanted.map(|name| (name.parse::<usize>(), name)) {
                None => kind(adapter) == kind(best),
                Some((Ok(number), _)) => number == *index,
                Some((_, name)) => {
                    let name = name.to_lowercase().replace("lavapipe", "llvmpipe");
                    describe(adapter).to_lowercase().contains(&name)
                }
            };
        let fitting: Vec<_> = all.iter().enumerate().filter(fits).collect();
        if fitting.is_empty() {
            let known =
                all.iter().enumerate().map(|(index, adapter)| format!("{index}: {}", describe(adapter)));
            let known = known.collect::<Vec<_>>().join(", ");
            return Err(bad_input!([
                format!("no device matches {:?}; give ", wanted.unwrap_or("")),
                setting("device"),
                " one of {known}"
            ])
            .at("device"));
        }
        Ok(fitting[local_rank % fitting.len()].1.clone())
    }
}
