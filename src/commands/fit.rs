//! `fit`: finds the rule behind observed frames.

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    error::Result,
    export::Outputs,
    fit::{self, Report, Request},
    model::Outcome,
    series::FrameOptions,
    settings::{Declared, Setting, Table},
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
    let options = FrameOptions { two_tone: request.discrete, ..FrameOptions::read(&mut given)? };
    let frames = parts::frames(&mut given, &options)?;
    let fitted = fit::run(&frames, &request, session, &mut Watcher::new(client, outputs.clone()))?;
    outputs.rule.iter().try_for_each(|path| fitted.rule.save(path))?;
    outputs.weights.iter().try_for_each(|path| fitted.rule.write_weights(path))?;
    outputs.plot.iter().try_for_each(|path| fitted.rule.plot_weights(path))?;
    Ok(fitted)
}
