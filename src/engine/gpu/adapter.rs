//! Finds the machine's adapters and chooses one.

use caw_base::{
    error::{Error, Result, bad_input, setting, warning},
    system,
};
use wgpu::{Adapter, Backends, DeviceType};

use super::{
    allotment::{self, Card},
    listing::Listing,
    unseen::Unseen,
};

/// Windows and AMD's Linux driver let an allocation spill into host memory, where a job would crawl. This
/// makes one fail instead, once the card's memory budget is this many percent full.
const BUDGET_PERCENT: u8 = 95;

/// wgpu's own way to choose an adapter, by a part of its name.
const NAME_VARIABLE: &str = "WGPU_ADAPTER_NAME";

/// The GPUs that this process may use.
pub struct Adapters {
    /// The most capable first. `--device` counts in this order.
    pub usable: Vec<Adapter>,
    /// The variables that leave some card to other jobs.
    pub hidden_by: Vec<&'static str>,
    /// Why a card that is present has no adapter, or which variable leaves none at all.
    pub unseen: Option<Unseen>,
    /// Last, so that it outlives the other handles to its adapters.
    listing: Listing,
}

/// Without a card there is nothing to crash, and a driver that is installed meanwhile should be found.
fn keep_if_hardware(listing: &Listing) {
    if !listing.adapters.iter().all(is_software) {
        listing.keep();
    }
}

/// The same adapter, on which allocations may pass the memory budget. That takes another instance of its API.
pub fn without_budget(adapter: &Adapter) -> Adapter {
    let info = adapter.get_info();
    // Metal reports no budget.
    if info.backend == wgpu::Backend::Metal {
        return adapter.clone();
    }
    let listing = Listing::new(info.backend.into(), None);
    keep_if_hardware(&listing);
    listing.adapters.iter().find(|other| other.get_info() == info).unwrap_or(adapter).clone()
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
        let listing = Listing::new(Backends::all(), Some(BUDGET_PERCENT));
        let all = &listing.adapters;
        let card = |adapter: &Adapter| {
            let info = adapter.get_info();
            Card { vendor: info.vendor, model: info.device, address: info.device_pci_bus_id }
        };
        let cards: Vec<Card> = all.iter().map(card).collect();
        let variable = |name: &str| std::env::var(name).ok();
        let allotment = allotment::allot(&cards, &variable, &system::root());
        allotment.doubts.iter().for_each(|doubt| warning!(ADAPTERS, [doubt.clone()]));
        let mut usable: Vec<Adapter> = allotment.usable.iter().map(|&index| all[index].clone()).collect();
        usable.sort_by_key(capability);
        Self {
            usable,
            hidden_by: allotment.hidden_by,
            unseen: Unseen::find(&cards, &variable, &system::root()),
            listing,
        }
    }

    /// Call it before one is opened. Later sessions then need not start the drivers again.
    pub fn keep(&self) {
        keep_if_hardware(&self.listing);
    }

    /// Why there is no hardware adapter, if there is none.
    pub fn lack_of_hardware(&self) -> Option<String> {
        if !self.usable.iter().all(is_software) {
            return None;
        }
        Some(match (&self.hidden_by[..], &self.unseen) {
            ([variable, ..], _) => format!("{variable} gives this job no GPU"),
            ([], Some(unseen)) => unseen.cause.clone(),
            ([], None) => "no hardware GPU was found".to_owned(),
        })
    }

    /// Why there is no adapter at all, and what to do about it.
    pub fn absence(&self) -> Error {
        let why = match self.hidden_by.first() {
            Some(variable) => format!("{variable} gives this job no GPU; ask for one"),
            None => self.unseen.clone().unwrap_or_else(Unseen::no_driver).to_string(),
        };
        bad_input!(["{why}, or use ", setting("backend").set_to("cpu")])
    }

    /// The adapter that `wanted` names, or else the environment, or else the best. The ranks of one machine take equal
    /// adapters in turn.
    pub fn choose(&self, wanted: Option<&str>, local_rank: usize) -> Result<Adapter> {
        let all = &self.usable;
        let best = all.first().ok_or_else(|| self.absence())?;
        let inherited = std::env::var(NAME_VARIABLE).ok().filter(|name| !name.is_empty());
        let name = wanted.or(inherited.as_deref());
        if name.is_none() && !has_own_memory(best) {
            self.unseen.iter().for_each(|unseen| warning!(ADAPTERS, "{unseen}"));
        }
        let kind = |adapter: &Adapter| (adapter.get_info().device_type, adapter.get_info().backend);
        let number = wanted.and_then(|wanted| wanted.parse::<usize>().ok());
        let fits = |(index, adapter): &(usize, &Adapter)| match (number, name) {
            (Some(number), _) => number == *index,
            (None, Some(name)) => {
                let name = name.to_lowercase().replace("lavapipe", "llvmpipe");
                describe(adapter).to_lowercase().contains(&name)
            }
            (None, None) => kind(adapter) == kind(best),
        };
        let fitting: Vec<_> = all.iter().enumerate().filter(fits).collect();
        if fitting.is_empty() {
            return Err(self.no_match(name.unwrap_or_default(), wanted.is_none()));
        }
        Ok(fitting[local_rank % fitting.len()].1.clone())
    }

    fn no_match(&self, name: &str, is_inherited: bool) -> Error {
        let known = self.usable.iter().enumerate().map(|(index, one)| format!("{index}: {}", describe(one)));
        let known = known.collect::<Vec<_>>().join(", ");
        let start = match is_inherited {
            true => format!("no device matches {NAME_VARIABLE}={name:?}; unset it, or give "),
            false => format!("no device matches {name:?}; give "),
        };
        // The card that was meant is most likely the one that has no adapter.
        let unseen = self.unseen.as_ref().map_or_else(String::new, |unseen| format!("; {unseen}"));
        bad_input!([start, setting("device"), " one of {known}{unseen}"]).at("device")
    }
}
