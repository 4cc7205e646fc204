//! `devices`: list the adapters, and check them against the reference.

use clap::Args;
use serde_json::{Value, json};

use super::{Common, Report};
use crate::{
    backend::{
        conformance::{STEPS, TOLERANCE, cases, exercise_gpu, truth},
        cpu,
        gpu::{Setup, adapter},
    },
    error::Result,
    memory::{self, show_bytes},
};

/// List the GPU adapters and their limits
#[derive(Args)]
#[command(after_help = "Examples:\n  caw-gpu devices --check")]
pub struct Flags {
    /// Run the conformance cases on each adapter, or on --device, and compare with the reference
    #[arg(long)]
    check: bool,
}

/// Every case in every shape of kernel that tuning might choose.
fn check(setup: &Setup, common: &Common, report: &mut Report) -> Result<Vec<Value>> {
    let (bar, mut results) = (common.progress("checking", 0, cases().len()), Vec::new());
    for case in bar.wrap_iter(cases().into_iter()) {
        let spec = case.spec()?;
        let truth = truth(&spec, STEPS)?;
        let distance = setup.variants(&spec)?.iter().try_fold(0.0f64, |worst, setup| {
            exercise_gpu(&spec, setup, STEPS).map(|found| worst.max(found.distance(&truth)))
        });
        let passed = distance.as_ref().is_ok_and(|&distance| distance <= TOLERANCE);
        let detail = distance.as_ref().map_or_else(ToString::to_string, |distance| format!("{distance:.1e}"));
        report.line("", format!("{} {detail}  {}", if passed { "ok    " } else { "FAILED" }, case.name()));
        report.holds &= passed;
        results.push(json!({ "case": case.name(), "passed": passed, "distance": distance.ok() }));
    }
    Ok(results)
}

pub fn execute(flags: &Flags, common: &Common) -> Result<Report> {
    let wanted = (flags.check || common.device.is_some())
        .then(|| adapter::choose(common.device.as_deref(), 0))
        .transpose()?;
    let wanted = wanted.filter(|_| common.device.is_some()).map(|adapter| adapter.get_info());
    let (mut report, mut devices) = (Report::new(), Vec::new());
    let processor = cpu::describe(cpu::levels()[0], rayon::current_num_threads());
    report.line("cpu", format!("{processor}, {} available", show_bytes(memory::available())));
    for (index, found) in adapter::adapters().into_iter().enumerate() {
        let (info, limits) = (found.get_info(), found.limits());
        if wanted.as_ref().is_some_and(|wanted| *wanted != info) {
            continue;
        }
        let (binding, driver) =
            (limits.max_storage_buffer_binding_size, format!("{} {}", info.driver, info.driver_info));
        report.line(
            &format!("device {index}"),
            format!("{}, driver {}", adapter::describe(&found), driver.trim()),
        );
        report.line(
            "",
            format!(
                "{} a binding, {} a buffer",
                show_bytes(binding.into()),
                show_bytes(limits.max_buffer_size.into())
            ),
        );
        let checks = flags
            .check
            .then(|| check(&Setup::new(found.clone(), &common.compute()), common, &mut report))
            .transpose()?;
        devices.push(json!({
            "index": index, "name": info.name, "api": info.backend.to_string(), "type": format!("{:?}", info.device_type),
            "driver": driver.trim(), "software": adapter::is_software(&found), "max_binding_bytes": binding,
            "max_buffer_bytes": limits.max_buffer_size, "checks": checks,
        }));
    }
    if devices.is_empty() {
        report.line(
            "gpu",
            "no adapter; the cpu back end needs none, and Debian's mesa-vulkan-drivers gives a software one",
        );
    }
    report.add(json!({ "cpu": processor, "devices": devices }));
    Ok(report)
}
