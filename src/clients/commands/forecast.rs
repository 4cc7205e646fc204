//! `forecast`: continues a series of real frames.

use std::path::PathBuf;

use caw_base::{
    error::Result,
    settings::{Declared, Role, Table, declare},
};
use caw_files::series::FrameOptions;

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    output::Outputs,
    tasks::forecast::{self, Forecast, Request},
};

declare! {
    /// The files that only a forecast writes.
    struct MoreOutputs {
        /// Write the lower end of the interval, shaped as the forecast is.
        #[setting(writes(Role::Frames), under("Outputs"))]
        pub lower: Option<PathBuf>,
        /// Write its upper end.
        #[setting(writes(Role::Frames), under("Outputs"))]
        pub upper: Option<PathBuf>,
        /// Write the forecasts that were scored, as `[origins, leads, *shape]`.
        #[setting(writes(Role::Frames), under("Outputs"))]
        pub hindcasts: Option<PathBuf>,
        /// Draw each cell's RMS error in those as PNG or SVG, or write it as .npy, .csv or .nc.
        #[setting(writes(Role::Map), under("Outputs"))]
        pub error_map: Option<PathBuf>,
    }
}

pub fn settings() -> Table {
    let reading = FrameOptions::table().only(&["variable", "nodata", "time_axis", "date_order"]);
    let outputs = Outputs::table()
        .only(&["out", "frames", "plot"])
        .changing("out", |out| out.help("Write the model, fitted to all the frames.").placeholder("MODEL"))
        .changing("frames", |frames| {
            let help = "Write the forecast as `[steps, *shape]`, in the data's units: .npy, or .nc with its interval.";
            frames.help(help).writes(Role::Frames).placeholder("FILE")
        })
        .changing("plot", |plot| plot.help("Draw the skill, a forecast beside the truth, the frames to come, and the weights."));
    parts::series_setting()
        .and(Request::table())
        .and(reading.under("Reading frames"))
        .and(outputs)
        .and(MoreOutputs::table())
}

pub fn execute(call: Call<'_>) -> Result<Forecast> {
    let Call { mut given, session, client } = call;
    let outputs = Outputs::read(&mut given)?;
    let more = MoreOutputs::read(&mut given)?;
    let mut request = Request::read(&mut given)?;
    request.keeps_hindcasts = more.hindcasts.is_some();
    request.score |= request.keeps_hindcasts || more.error_map.is_some();
    let options = FrameOptions::read(&mut given)?;
    let frames = parts::frames(&mut given, &options)?;
    let forecast = forecast::run(&frames, &request, session, &mut Watcher::without_outputs(client))?;
    if more.lower.is_some() || more.upper.is_some() {
        forecast.ends()?;
    }
    outputs.rule.iter().try_for_each(|path| forecast.model.save(path))?;
    outputs.frames.iter().try_for_each(|path| forecast.write(path))?;
    more.lower.iter().try_for_each(|path| forecast.write_lower(path))?;
    more.upper.iter().try_for_each(|path| forecast.write_upper(path))?;
    more.hindcasts.iter().try_for_each(|path| forecast.write_hindcasts(path))?;
    more.error_map.iter().try_for_each(|path| forecast.write_error_map(path))?;
    outputs.plot.iter().try_for_each(|path| forecast.plot(path))?;
    Ok(forecast)
}
