//! Keeps a job to the cards that it was given.
//!
//! Schedulers hand out cards through the variables of CUDA and ROCm, which Vulkan ignores. Their entries count
//! or name cards in the vendor's own terms, and are matched to adapters through PCI addresses.

use std::{fs, path::Path};

use caw_base::error::{Message, message, setting};

pub const NVIDIA: u32 = 0x10de;
pub const AMD: u32 = 0x1002;
/// ROCm honours it too, unless its own `HIP_VISIBLE_DEVICES` is set.
const CUDA: &str = "CUDA_VISIBLE_DEVICES";

/// Looks up an environment variable.
pub type Variables<'a> = &'a dyn Fn(&str) -> Option<String>;

/// What an adapter says about its card. Two drivers may offer one card.
#[derive(Clone, Debug)]
pub struct Card {
    pub vendor: u32,
    pub model: u32,
    /// Such as `0000:3b:00.0`. Empty if the driver does not tell.
    pub address: String,
}

#[derive(Debug, Default)]
pub struct Allotment {
    /// Indices of the cards that may be used, in the order that the variables give them.
    pub usable: Vec<usize>,
    /// The variables that hid a card.
    pub hidden_by: Vec<&'static str>,
    /// A warning for each variable that could not be honoured.
    pub doubts: Vec<Message>,
}

pub fn allot(cards: &[Card], variable: Variables<'_>, root: &Path) -> Allotment {
    let mut allotment = Allotment { usable: (0..cards.len()).collect(), ..Allotment::default() };
    for vendor in [NVIDIA, AMD] {
        let own: Vec<&Card> = cards.iter().filter(|card| card.vendor == vendor).collect();
        if own.is_empty() {
            continue;
        }
        let mut addresses = vendor_order(&own, variable, root);
        for (name, list) in lists(vendor, variable) {
            let Some(given) = select(&list, &addresses, root) else {
                // Beside NVIDIA's cards, the list is most likely meant for those.
                if (vendor, name) == (AMD, CUDA) && cards.iter().any(|card| card.vendor == NVIDIA) {
                    break;
                }
                allotment.doubts.push(message!([
                    "{name}={list:?} cannot be matched to this machine's adapters, so the job may take \
                     another job's card; choose one with ",
                    setting("device"),
                    ", from the list that `caw-gpu devices` gives"
                ]));
                break;
            };
            let place = |index: &usize| given.iter().position(|address| *address == cards[*index].address);
            let before = allotment.usable.len();
            allotment.usable.retain(|index| cards[*index].vendor != vendor || place(index).is_some());
            allotment.usable.sort_by_key(|index| place(index).unwrap_or(usize::MAX));
            allotment.hidden_by.extend((allotment.usable.len() < before).then_some(name));
            addresses = Addresses { list: given, is_ordered: true };
        }
    }
    allotment
}

/// The variables that apply to a vendor, with their values. Each chooses among what the one before left.
fn lists(vendor: u32, variable: Variables<'_>) -> Vec<(&'static str, String)> {
    let set = |name: &'static str| Some((name, variable(name)?));
    if vendor == NVIDIA {
        return set(CUDA).into_iter().collect();
    }
    let runtime = ["HIP_VISIBLE_DEVICES", CUDA, "GPU_DEVICE_ORDINAL"].into_iter().find_map(set);
    let mut lists: Vec<_> = set("ROCR_VISIBLE_DEVICES").into_iter().chain(runtime).collect();
    // Slurm puts the same list in all of them.
    lists.dedup_by(|later, earlier| later.1 == earlier.1);
    lists
}

/// One vendor's cards.
struct Addresses {
    list: Vec<String>,
    /// Whether the vendor is known to count them in this order.
    is_ordered: bool,
}

fn vendor_order(cards: &[&Card], variable: Variables<'_>, root: &Path) -> Addresses {
    let mut list: Vec<String> = cards.iter().map(|card| card.address.clone()).collect();
    list.sort_unstable();
    list.dedup();
    let are_alike = cards.iter().all(|card| card.model == cards[0].model);
    let are_told_apart = cards.len() == 1 || cards.iter().all(|card| !card.address.is_empty());
    if cards[0].vendor == AMD {
        let topology = amd_topology(root);
        list.sort_by_key(|address| topology.iter().position(|node| node == address));
        let is_known = list.len() == 1 || list.iter().all(|address| topology.contains(address));
        return Addresses { list, is_ordered: are_told_apart && is_known };
    }
    // CUDA counts the fastest card first unless it is told otherwise. Slurm counts along the bus.
    let counts_along_bus = are_alike
        || variable("CUDA_DEVICE_ORDER").as_deref() == Some("PCI_BUS_ID")
        || variable("SLURM_JOB_ID").is_some();
    Addresses { list, is_ordered: are_told_apart && counts_along_bus }
}

/// The PCI addresses of AMD's compute nodes, in the order in which ROCm counts them.
fn amd_topology(root: &Path) -> Vec<String> {
    let nodes = root.join("sys/class/kfd/kfd/topology/nodes");
    let address = |node: usize| {
        let properties = fs::read_to_string(nodes.join(format!("{node}/properties"))).ok()?;
        let number = |key: &str| {
            properties.lines().find_map(|line| line.strip_prefix(key)?.trim().parse::<u32>().ok())
        };
        let location = number("location_id ")?;
        let domain = number("domain ").unwrap_or(0);
        Some(format!("{domain:04x}:{:02x}:{:02x}.{}", location >> 8, location >> 3 & 0x1f, location & 7))
    };
    (0..fs::read_dir(&nodes).map_or(0, Iterator::count)).filter_map(address).collect()
}

/// A card's name for good, in lower case, such as `gpu-8932f937-...`.
fn uuid(address: &str, root: &Path) -> Option<String> {
    let read = |path: String| fs::read_to_string(root.join(path)).ok();
    if let Some(information) = read(format!("proc/driver/nvidia/gpus/{address}/information")) {
        return information
            .lines()
            .find_map(|line| Some(line.strip_prefix("GPU UUID:")?.trim().to_lowercase()));
    }
    Some(format!("gpu-{}", read(format!("sys/bus/pci/devices/{address}/unique_id"))?.trim().to_lowercase()))
}

/// The addresses that a variable's value names. `None` if one of its entries cannot be matched.
fn select(list: &str, addresses: &Addresses, root: &Path) -> Option<Vec<String>> {
    let is_end = |entry: &str| entry.is_empty() || entry.starts_with('-') || entry == "nodevfiles";
    let find = |entry: &str| match entry.parse::<usize>() {
        Ok(index) => addresses.list.get(index).filter(|_| addresses.is_ordered).cloned(),
        Err(_) => {
            let is_named =
                |address: &&String| uuid(address, root).is_some_and(|uuid| uuid.starts_with(entry));
            addresses.list.iter().find(is_named).cloned()
        }
    };
    list.to_lowercase().split(',').map(str::trim).take_while(|entry| !is_end(entry)).map(find).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn card(vendor: u32, model: u32, bus: &str) -> Card {
        Card {
            vendor,
            model,
            address: if bus.is_empty() { String::new() } else { format!("0000:{bus}:00.0") },
        }
    }

    /// The usable cards, or `None` if there was a warning.
    fn usable(cards: &[Card], variables: &str) -> Option<Vec<usize>> {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            (
                "proc/driver/nvidia/gpus/0000:3b:00.0/information",
                "Model: A\nGPU UUID: \t GPU-8932F937-d72c\n",
            ),
            ("sys/class/kfd/kfd/topology/nodes/0/properties", "simd_count 0\nlocation_id 0\ndomain 0\n"),
            ("sys/class/kfd/kfd/topology/nodes/1/properties", "location_id 49408\ndomain 0\n"),
            ("sys/class/kfd/kfd/topology/nodes/2/properties", "location_id 768\ndomain 0\n"),
            ("sys/bus/pci/devices/0000:03:00.0/unique_id", "4b2c1a9f\n"),
        ] {
            fs::create_dir_all(root.path().join(file).parent().unwrap()).unwrap();
            fs::write(root.path().join(file), text).unwrap();
        }
        let variable = |name: &str| {
            variables.split(' ').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_owned()))
        };
        let allotment = allot(cards, &variable, root.path());
        allotment.doubts.is_empty().then_some(allotment.usable)
    }

    #[test]
    fn cuda_counts_along_the_bus_whatever_order_the_adapters_come_in() {
        // The last two are a software adapter, and the first card under a second driver.
        let cards = [card(NVIDIA, 1, "af"), card(NVIDIA, 1, "3b"), card(0, 0, ""), card(NVIDIA, 1, "af")];
        for (list, expected) in [
            ("0", vec![1, 2]),
            ("1,0", vec![0, 3, 1, 2]),
            ("GPU-8932f937", vec![1, 2]),
            ("1,-1,0", vec![0, 3, 2]),
            ("", vec![2]),
            ("NoDevFiles", vec![2]),
        ] {
            assert_eq!(usable(&cards, &format!("CUDA_VISIBLE_DEVICES={list}")), Some(expected), "{list}");
        }
        assert_eq!(usable(&cards, "ROCR_VISIBLE_DEVICES=0"), Some(vec![0, 1, 2, 3]));
    }

    #[test]
    fn what_cannot_be_matched_gets_a_warning() {
        let unlike = [card(NVIDIA, 1, "af"), card(NVIDIA, 2, "3b")];
        assert_eq!(usable(&unlike, "CUDA_VISIBLE_DEVICES=0"), None);
        assert_eq!(usable(&unlike, "CUDA_VISIBLE_DEVICES=0 CUDA_DEVICE_ORDER=PCI_BUS_ID"), Some(vec![1]));
        assert_eq!(usable(&unlike, "CUDA_VISIBLE_DEVICES=1 SLURM_JOB_ID=7"), Some(vec![0]));
        assert_eq!(usable(&unlike, "CUDA_VISIBLE_DEVICES=2 SLURM_JOB_ID=7"), None);
        assert_eq!(usable(&unlike, "CUDA_VISIBLE_DEVICES=MIG-1234"), None);
        assert_eq!(usable(&[card(NVIDIA, 1, ""), card(NVIDIA, 1, "")], "CUDA_VISIBLE_DEVICES=0"), None);
        assert_eq!(usable(&[card(NVIDIA, 1, "")], "CUDA_VISIBLE_DEVICES=0"), Some(vec![0]));
    }

    #[test]
    fn rocm_honours_the_variable_of_cuda() {
        let cards = [card(AMD, 1, "03"), card(AMD, 1, "c1")];
        assert_eq!(usable(&cards, "CUDA_VISIBLE_DEVICES=1"), Some(vec![0]));
        assert_eq!(usable(&cards, "CUDA_VISIBLE_DEVICES="), Some(vec![]));
        assert_eq!(usable(&cards, "CUDA_VISIBLE_DEVICES=1 HIP_VISIBLE_DEVICES=0"), Some(vec![1]));
        assert_eq!(usable(&cards, "CUDA_VISIBLE_DEVICES=1 ROCR_VISIBLE_DEVICES=1"), Some(vec![0]));
        let mixed = [card(NVIDIA, 1, "3b"), card(NVIDIA, 1, "af"), card(AMD, 1, "03")];
        assert_eq!(usable(&mixed, "CUDA_VISIBLE_DEVICES=1"), Some(vec![1, 2]));
    }

    #[test]
    fn rocm_counts_by_its_own_topology() {
        let cards = [card(AMD, 1, "03"), card(AMD, 1, "c1")];
        assert_eq!(usable(&cards, "ROCR_VISIBLE_DEVICES=0"), Some(vec![1]));
        assert_eq!(usable(&cards, "ROCR_VISIBLE_DEVICES=1 GPU_DEVICE_ORDINAL=1"), Some(vec![0]));
        assert_eq!(usable(&cards, "ROCR_VISIBLE_DEVICES=1,0 HIP_VISIBLE_DEVICES=1"), Some(vec![1]));
        assert_eq!(usable(&cards, "ROCR_VISIBLE_DEVICES=GPU-4b2c1a9f"), Some(vec![0]));
        assert_eq!(usable(&[card(AMD, 1, "03"), card(AMD, 1, "44")], "HIP_VISIBLE_DEVICES=0"), None);
    }
}
