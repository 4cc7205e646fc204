//! `info`: describes a rule.

use caw_base::{
    error::Result,
    settings::{Declared, Table},
};

use super::{call::Call, parts};
use crate::{
    output::Outputs,
    tasks::inspect::{self, Report},
};

pub fn settings() -> Table {
    let outputs = Outputs::table().only(&["plot", "out_weights"]);
    parts::rule_setting().and(outputs.changing("plot", |plot| plot.help("Draw the weights as PNG or SVG.")))
}

pub fn execute(call: Call<'_>) -> Result<Report> {
    let Call { mut given, session, .. } = call;
    let outputs = Outputs::read(&mut given)?;
    let rule = parts::rule(&mut given)?;
    let report = inspect::run(&rule, session)?;
    outputs.weights.iter().try_for_each(|path| rule.write_weights(path))?;
    outputs.plot.iter().try_for_each(|path| rule.plot_weights(path))?;
    Ok(report)
}
