//! `devices`: list the adapters, and check them against the reference.

use super::{
    command::Command,
    summary::{Summary, bytes},
};
use crate::{
    Result,
    clients::commands::{self, Call},
    tasks::devices::Device,
};

pub const COMMAND: Command = Command {
    name: "devices",
    about: "List the GPU adapters and their limits",
    examples: &["devices --check"],
    settings: commands::devices::settings,
    execute,
};

fn execute(call: Call<'_>) -> Result<Summary> {
    let report = commands::devices::execute(call)?;
    let mut summary = Summary::of(&report);
    summary.line("cpu", format!("{}, {} available", report.cpu, bytes(report.available_bytes)));
    report.devices.iter().for_each(|device| describe(device, &mut summary));
    if report.devices.is_empty() {
        let is_explained = report.unseen.is_some() || !report.hidden_by.is_empty();
        let hint = if is_explained { "" } else { ", and Debian's mesa-vulkan-drivers gives a software one" };
        summary.line("gpu", format!("no adapter; the cpu back end needs none{hint}"));
    }
    for variable in &report.hidden_by {
        summary.line("hidden", format!("{variable} leaves some cards to other jobs"));
    }
    report.unseen.iter().for_each(|unseen| summary.line("unseen", unseen));
    Ok(summary)
}

fn describe(device: &Device, summary: &mut Summary) {
    let Device { index, name, api, driver, .. } = device;
    let software = if device.software { ", software" } else { "" };
    summary.line(&format!("device {index}"), format!("{name} ({api}{software}), driver {driver}"));
    summary.line(
        "",
        format!("{} a binding, {} a buffer", bytes(device.max_binding_bytes), bytes(device.max_buffer_bytes)),
    );
    for check in device.checks.iter().flatten() {
        summary.line("", check);
        summary.holds &= check.passed;
    }
}
