//! `forecast`: continues a series of real frames.

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    error::Result,
    export::Outputs,
    forecast::{self, Forecast, Request},
    series::FrameOptions,
    settings::{Declared, Table},
};

pub fn settings() -> Table {
    let reading = FrameOptions::table().only(&["variable", "nodata", "time_axis", "date_order"]);
    let outputs = Outputs::table()
        .only(&["out", "frames", "plot"])
        .changing("out", |out| out.help("Write the model, fitted to all the frames.").placeholder("MODEL"))
        .changing("frames", |frames| {
            frames.help("Write the forecast as `[steps, *shape]`, in the data's units.")
        })
        .changing("plot", |plot| plot.help("Draw the skill, a forecast beside the truth, and the weights."));
    parts::series_setting().and(Request::table()).and(reading.under("Reading frames")).and(outputs)
}

pub fn execute(call: Call<'_>) -> Result<Forecast> {
    let Call { mut given, session, client } = call;
    let outputs = Outputs::read(&mut given)?;
    let request = Request::read(&mut given)?;
    let options = FrameOptions::read(&mut given)?;
    let frames = parts::frames(&mut given, &options)?;
    let forecast = forecast::run(&frames, &request, session, &mut Watcher::without_outputs(client))?;
    outputs.rule.iter().try_for_each(|path| forecast.model.save(path))?;
    outputs.frames.iter().try_for_each(|path| forecast.frames.write(path))?;
    outputs.plot.iter().try_for_each(|path| forecast.plot(path))?;
    Ok(forecast)
}
