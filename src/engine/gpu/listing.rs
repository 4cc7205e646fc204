//! Starts the drivers and lists their adapters, on one thread at a time and no more often than is needed.
//!
//! NVIDIA's driver can crash if threads create or destroy Vulkan instances at once. It is also slow to do either.

use std::{
    env,
    ffi::OsString,
    process,
    sync::{Mutex, MutexGuard, PoisonError},
};

use wgpu::{Adapter, Backends};

/// The listings that last as long as the process. Any other starts and ends under this lock.
static KEPT: Mutex<Vec<(Conditions, Vec<Adapter>)>> = Mutex::new(Vec::new());

/// All that decides what a listing holds.
#[derive(Clone, PartialEq)]
struct Conditions {
    /// A forked child cannot use its parent's drivers.
    process: u32,
    backends: Backends,
    budget_percent: Option<u8>,
    variables: Vec<(OsString, OsString)>,
}

/// The adapters of one instance, which ends with the last of them.
pub struct Listing {
    conditions: Conditions,
    pub adapters: Vec<Adapter>,
}

fn lock() -> MutexGuard<'static, Vec<(Conditions, Vec<Adapter>)>> {
    KEPT.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Conditions {
    fn enumerate(&self) -> Vec<Adapter> {
        let defaults = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
        let instance = wgpu::Instance::new(wgpu::InstanceDescriptor {
            backends: defaults.backends & self.backends,
            flags: wgpu::InstanceFlags::empty().with_env(),
            memory_budget_thresholds: wgpu::MemoryBudgetThresholds {
                for_resource_creation: self.budget_percent,
                for_device_loss: None,
            },
            ..defaults
        });
        pollster::block_on(instance.enumerate_adapters(self.backends))
    }
}

impl Listing {
    /// On its adapters, an allocation fails once their memory budget is so many percent full.
    pub fn new(backends: Backends, budget_percent: Option<u8>) -> Self {
        let is_for_drivers = |(name, _): &(OsString, OsString)| {
            ["VK_", "WGPU_"].iter().any(|prefix| name.to_string_lossy().starts_with(prefix))
        };
        let variables = env::vars_os().filter(is_for_drivers).collect();
        let conditions = Conditions { process: process::id(), backends, budget_percent, variables };
        let kept = lock();
        let adapters = match kept.iter().find(|(earlier, _)| *earlier == conditions) {
            Some((_, adapters)) => adapters.clone(),
            None => conditions.enumerate(),
        };
        Self { conditions, adapters }
    }

    /// Lets later listings share this one. An open device could otherwise end the instance on any thread.
    pub fn keep(&self) {
        let mut kept = lock();
        if !kept.iter().any(|(_, adapters)| *adapters == self.adapters) {
            kept.push((self.conditions.clone(), self.adapters.clone()));
        }
    }
}

impl Drop for Listing {
    fn drop(&mut self) {
        let _turn = lock();
        self.adapters.clear();
    }
}

#[test]
fn only_a_listing_that_was_kept_is_shared() {
    let list = |percent| Listing::new(Backends::all(), Some(percent));
    let first = list(71);
    assert!(list(71).adapters != first.adapters);
    first.keep();
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert!(list(71).adapters == first.adapters));
            scope.spawn(|| assert!(list(72).adapters != first.adapters));
        }
    });
}
