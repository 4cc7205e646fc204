//! `fit`: finds the rule behind observed frames.

use caw_base::{
    error::Result,
    settings::{Declared, Setting, Table},
};
use caw_files::series::FrameOptions;

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    output::Outputs,
    rule::Outcome,
    tasks::fit::{self, Report, Request},
};

pub fn settings() -> Table {
    let outputs = Outputs::table()
        .only(&["out", "out_weights", "plot"])
        .changing("out", |out| out.help("Write the rule, with the last frame as its state."))
        .changing("plot", |plot| plot.help("Draw the weights as PNG or SVG."));
    parts::series_setting()
        .and(Request::table())
        .and(FrameOptions::table().under("Reading frames"))
        .and(parts::structure_settings().changing("form", Setting::hidden))
        .and(outputs)
}

pub fn execute(call: Call<'_>) -> Result<Outcome<Report>> {
    let Call { mut given, session, client } = call;
    let outputs = Outputs::read(&mut given)?;
    let mut request = Request::read(&mut given)?;
    request.structure = parts::structure(&mut given)?;
    request.check()?;
    let mut options = FrameOptions::read(&mut given)?;
    options.two_tone = request.discrete;
    let frames = parts::frames(&mut given, &options)?;
    let fitted = fit::run(&frames, &request, session, &mut Watcher::new(client, outputs.clone()))?;
    outputs.rule.iter().try_for_each(|path| fitted.rule.save(path))?;
    outputs.weights.iter().try_for_each(|path| fitted.rule.write_weights(path))?;
    outputs.plot.iter().try_for_each(|path| fitted.rule.plot_weights(path))?;
    Ok(fitted)
}
