//! `discover`: finds the rule of an observed system.

use std::path::Path;

use caw_base::{
    error::{Result, bad_input, require, setting},
    settings::{Declared, Given, Table, Value, declare},
};
use caw_files::series::{FrameOptions, Frames, Variable};

use super::{
    Series,
    call::{Call, Watcher},
    parts, variables,
};
use crate::{
    output::Outputs,
    rule::Inputs,
    tasks::discover::{self, Discovery, Request},
};

/// That of a field which has none of its own.
const USUAL_NAME: &str = "u";

declare! {
    struct Fields {
        /// The variables of a NetCDF file, an archive or a tidy table that are the fields. By default all that have the
        /// most axes and are no `inputs`.
        #[setting(placeholder("NAME,.."), alias("variable"))]
        pub variables: Vec<String>,
    }
}

pub fn settings() -> Table {
    let outputs = Outputs::table()
        .only(&["out", "plot"])
        .changing("out", |out| out.help("Write the rule, with the last frame as its state."))
        .changing("plot", |plot| plot.help("Draw each field beside the stepped rule's, as PNG or SVG."));
    let inputs = variables::inputs_setting().changing("inputs", |inputs| {
        inputs.help(
            "What drives the system: a variable in the file of the frames, a file, NAME=FILE or NAME=NUMBER. Each is a \
             number, a map, a series of maps, or one number a frame.",
        )
    });
    let reading = FrameOptions::table().only(&["runs", "nodata", "time_axis", "date_order"]);
    parts::series_setting()
        .and(Fields::table())
        .and(inputs)
        .and(Request::table())
        .and(reading.under("Reading frames"))
        .and(outputs)
}

pub fn execute(call: Call<'_>) -> Result<Discovery> {
    let Call { mut given, session, client } = call;
    let outputs = Outputs::read(&mut given)?;
    let mut request = Request::read(&mut given)?;
    request.check()?;
    let (options, file) = (FrameOptions::read(&mut given)?, given.path("series"));
    request.nodata = options.nodata;
    request.inputs = match variables::inputs(&mut given, file.as_deref(), &[], &options)? {
        Inputs::Given(inputs) => inputs,
        Inputs::Stored => {
            return Err(bad_input!([
                "only a rule has stored inputs; give ",
                setting("inputs").set_to("NAME=FILE")
            ]));
        }
    };
    let fields = fields(&mut given, file.as_deref(), &request.inputs, &options)?;
    let found = discover::run(&fields, &request, session, &mut Watcher::without_outputs(client))?;
    outputs.rule.iter().try_for_each(|path| found.rule.save(path))?;
    outputs.plot.iter().try_for_each(|path| found.plot(path, session))?;
    Ok(found)
}

fn fields(
    given: &mut Given,
    file: Option<&Path>,
    inputs: &[Variable],
    options: &FrameOptions,
) -> Result<Vec<(String, Frames)>> {
    let mut names: Vec<String> =
        Fields::read(given)?.variables.iter().map(|name| name.trim().to_owned()).collect();
    if let Some(Value::Mapping(entries)) = given.get("series") {
        let open = |(name, value): &(String, Value)| {
            let frames = match (value.path(), value.object::<Series>()) {
                (_, Some(Series(open))) => open(options),
                (Some(path), _) => Frames::open(path, options),
                _ => Err(bad_input!("it is no series; give an array, or its file")),
            };
            Ok((name.clone(), frames.map_err(|error| error.about(format!("the field {name:?}")))?))
        };
        require!(
            names.is_empty(),
            [setting("variables"), " has nothing to choose in fields that are named; drop it"]
        );
        return entries.iter().map(open).collect();
    }
    if let Some(file) = file.filter(|_| names.is_empty()) {
        let mut held = Variable::names_in(file)?;
        held.retain(|(name, _)| inputs.iter().all(|input| input.name != *name));
        let most = held.iter().map(|&(_, axes)| axes).max();
        names = held.into_iter().filter(|&(_, axes)| Some(axes) == most).map(|(name, _)| name).collect();
    }
    let Some(file) = file.filter(|_| !names.is_empty()) else {
        require!(names.is_empty(), [setting("variables"), " has nothing to choose in one array; drop it"]);
        let frames = parts::frames(given, options)?;
        return Ok(vec![(Variable::own_name(&frames.meaning).unwrap_or(USUAL_NAME).to_owned(), frames)]);
    };
    let open = |name: String| {
        let mut options = options.clone();
        options.variable = Some(name.clone());
        let frames = Frames::open(file, &options)?;
        Ok((Variable::own_name(&frames.meaning).map_or(USUAL_NAME.to_owned(), |_| name), frames))
    };
    names.into_iter().map(open).collect()
}
