//! Named arrays as users give them: by name within a file, as files, as numbers, or in a dictionary.

use std::path::{Path, PathBuf};

use caw_base::{
    data::Array,
    error::{Result, bad_input, setting},
    settings::{Accepts, Declared, Given, Kind, Role, Syntax, Table, Value, declare},
};
use caw_files::{
    meaning::Meaning,
    series::{FrameOptions, Variable},
};

use crate::{
    model::found::Quantity,
    rule::{Init, Inputs, Rule},
};

/// One that is yet to be read, since where to look is a matter of other settings.
#[derive(Clone)]
pub enum Wanted {
    Ready(Box<Variable>),
    /// With the name that was given to it, if any.
    File(Option<String>, PathBuf),
    /// In the file of the fields.
    Name(String),
}

impl Wanted {
    fn of_value(name: Option<&str>, value: &Value) -> Result<Option<Self>> {
        let ready = |values: Array, meaning: Option<&Meaning>| {
            let meaning = meaning.cloned().unwrap_or_default();
            let own = meaning.variable.clone().unwrap_or("input".to_owned());
            let mut variable = Variable::new(name.unwrap_or(&own), values).labelled(meaning);
            variable.is_named = name.is_some();
            Some(Self::Ready(Box::new(variable)))
        };
        Ok(match (value, value.number()) {
            (Value::Array(values, meaning), _) => {
                ready(values.clone(), meaning.as_ref().and_then(|meaning| meaning.downcast_ref()))
            }
            (_, Some(number)) => ready(Array::new(&[], vec![number as f32])?, None),
            _ => PathBuf::file(value).map(|path| Self::File(name.map(str::to_owned), path)),
        })
    }

    /// A word is `NAME=VALUE`, a value, or names.
    fn of_item(item: &Value) -> Result<Option<Vec<Self>>> {
        let text = item.text().filter(|text| !Path::new(text).exists() && item.number().is_none());
        match text.map(|text| (text, text.split_once('='))) {
            Some((_, Some((name, value)))) => {
                Ok(Self::of_value(Some(name.trim()), &Value::Word(value.into()))?.map(|one| vec![one]))
            }
            Some((text, None)) if text.contains(',') => {
                let parts: Option<Vec<_>> = item.items().iter().map(Self::of_item).collect::<Result<_>>()?;
                Ok(parts.map(|parts| parts.concat()))
            }
            Some((text, None)) if Path::new(text).extension().is_none() => {
                Ok(Some(vec![Self::Name(text.trim().to_owned())]))
            }
            _ => Ok(Self::of_value(None, item)?.map(|one| vec![one])),
        }
    }

    /// Of a file with several variables it takes the `known` ones, or all if it has none of those.
    fn read(
        self,
        within: Option<&Path>,
        known: &[Quantity],
        options: &FrameOptions,
    ) -> Result<Vec<Variable>> {
        let (name, path) = match (self, within) {
            (Self::Ready(variable), _) => return Ok(vec![*variable]),
            (Self::Name(name), Some(path)) => return Ok(vec![Variable::read(path, Some(&name), options)?]),
            (Self::Name(name), None) => {
                return Err(bad_input!([
                    format!("there is no file to take {name:?} from; give "),
                    setting("inputs").set_to(format!("{name}=FILE"))
                ]));
            }
            (Self::File(name, path), _) => (name, path),
        };
        let held: Vec<String> = Variable::names_in(&path)?.into_iter().map(|(name, _)| name).collect();
        if let Some(name) = name {
            let mut variable = Variable::read(&path, held.contains(&name).then_some(&name), options)?;
            (variable.name, variable.is_named) = (name, true);
            return Ok(vec![variable]);
        }
        let is_known = |name: &&String| known.iter().any(|quantity| quantity.name == **name);
        let mut names: Vec<&String> = held.iter().filter(is_known).collect();
        names.extend(held.iter().filter(|_| held.len() > 1 && !held.iter().any(|name| is_known(&name))));
        match names.is_empty() {
            true => Ok(vec![Variable::read(&path, None, options)?]),
            false => names.into_iter().map(|name| Variable::read(&path, Some(name), options)).collect(),
        }
    }
}

/// Several of them.
pub struct Variables;

impl Kind for Variables {
    type Held = Vec<Wanted>;

    fn syntax() -> Syntax {
        let advice = "NAME, FILE, NAME=FILE or NAME=NUMBER, or a dict of arrays";
        let accepts = [Accepts::Path, Accepts::Texts, Accepts::Array, Accepts::Mapping];
        Syntax { repeats: true, ..Syntax::new("[NAME=]VALUE", "an input", advice, &accepts) }
    }

    fn read(value: &Value) -> Result<Option<Vec<Wanted>>> {
        let parts: Option<Vec<Vec<Wanted>>> = match value {
            Value::Mapping(entries) => {
                return entries.iter().map(|(name, value)| Wanted::of_value(Some(name), value)).collect();
            }
            Value::List(items) => items.iter().map(Wanted::of_item).collect::<Result<_>>()?,
            one => Wanted::of_item(one)?.map(|one| vec![one]),
        };
        Ok(parts.map(|parts| parts.concat()))
    }

    fn file(value: &Value) -> Option<PathBuf> {
        match Wanted::of_item(value).ok()??.pop()? {
            Wanted::File(_, path) => Some(path),
            Wanted::Ready(_) | Wanted::Name(_) => None,
        }
    }
}

declare! {
    struct Driving {
        /// What drives a found rule: a file, NAME=FILE, NAME=NUMBER, a variable in the file of `init`, or "stored" to
        /// hold the rule's last ones. Each is a number, a map, a series of maps, or one number a step.
        #[setting(reads(Role::Frames))]
        pub inputs: Vec<Wanted> as Variables,
    }
}

pub fn inputs_setting() -> Table {
    Driving::table()
}

pub fn inputs(
    given: &mut Given,
    within: Option<&Path>,
    known: &[Quantity],
    options: &FrameOptions,
) -> Result<Inputs> {
    match &Driving::read(given)?.inputs[..] {
        [Wanted::Name(word)] if word == "stored" => Ok(Inputs::Stored),
        wanted => all(wanted, within, known, options).map(Inputs::Given).map_err(|error| error.at("inputs")),
    }
}

fn all(
    wanted: &[Wanted],
    within: Option<&Path>,
    known: &[Quantity],
    options: &FrameOptions,
) -> Result<Vec<Variable>> {
    let each = wanted.iter().map(|wanted| wanted.clone().read(within, known, options));
    Ok(each.collect::<Result<Vec<_>>>()?.concat())
}

/// The first state if it is that of a found rule, given as a file or by name, and the inputs.
pub fn start_of(rule: &Rule, given: &mut Given) -> Result<(Option<Init>, Inputs)> {
    let options = FrameOptions::default();
    let Some(grounded) = rule.notes.kind.found() else {
        return Ok((None, inputs(given, None, &[], &options)?));
    };
    let file =
        given.get("init").and_then(Init::file).filter(|path| !caw_files::io::pattern::is_pattern(path));
    let wanted = match (given.get("init"), &file) {
        (_, Some(path)) => Some(vec![Wanted::File(None, path.clone())]),
        (Some(fields @ Value::Mapping(_)), _) => Variables::read(fields)?,
        _ => None,
    };
    let fields = wanted.map(|wanted| all(&wanted, None, &grounded.found.fields, &options)).transpose()?;
    if fields.is_some() {
        given.remove("init");
    }
    Ok((fields.map(Init::Fields), inputs(given, file.as_deref(), &grounded.found.inputs, &options)?))
}
