//! The known systems, and their names.

use std::path::Path;

use caw_base::{
    data::Array,
    error::{Result, bad_input, require, setting},
};
use caw_files::{datasets::Dataset, io};

use super::{
    cnn::{self, Template},
    discrete::{Discrete, Grid},
};

/// A known system. `docs/systems.md` describes them.
#[derive(Clone, Debug)]
pub struct System(pub(super) Kind);

#[derive(Clone, Debug)]
pub enum Kind {
    Discrete(Discrete, Option<Grid>),
    /// The rule in the header of the starting pattern, or else Conway's.
    LifeAsStated,
    /// Its patterns, `[P, *shape]`.
    Hopfield(Array),
    Cnn {
        name: String,
        template: Template,
    },
}

impl System {
    /// `eca:30`, `eca:N,r=2`, `totalistic:777,k=3`, `life`, `life:B3/S23`, `generations:B2/S/C3`,
    /// `ltl:R5,C0,M1,S34..58,B34..45,NM`, `hopfield:PATTERNS.npy`, `cnn:NAME` or `cnn:TEMPLATE.json`.
    pub fn named(spec: &str) -> Result<Self> {
        let (kind, detail) = spec.split_once(':').unwrap_or((spec, ""));
        let system = match kind.to_lowercase().as_str() {
            family @ ("eca" | "totalistic") => Discrete::coded(detail, family == "totalistic")
                .map(|system| Self(Kind::Discrete(system, None))),
            "life" | "generations" | "ltl" if detail.is_empty() => Ok(Self(Kind::LifeAsStated)),
            "life" | "generations" | "ltl" => {
                Discrete::planar(detail).map(|(system, grid)| Self(Kind::Discrete(system, grid)))
            }
            "hopfield" => patterns_in(detail).and_then(Self::hopfield),
            "cnn" => network(detail),
            _ => Err(bad_input!([
                setting("rule"),
                " {spec:?} is not known; use eca:N, totalistic:N,k=3, life:B3/S23, generations:B2/S/C3, \
                 ltl:RULE, hopfield:FILE or cnn:NAME"
            ])),
        };
        system.map_err(|error| error.at("rule"))
    }

    /// The file that [`Self::named`] would read, if any.
    pub fn file_of(spec: &str) -> Option<&Path> {
        let (kind, detail) = spec.split_once(':')?;
        let reads_files = ["hopfield", "cnn"].contains(&kind.to_lowercase().as_str());
        Some(Path::new(detail)).filter(|path| reads_files && path.extension().is_some())
    }

    /// A Hopfield network that stores patterns `[P, *shape]` of +1 and -1, or one that is a line.
    pub fn hopfield(patterns: Array) -> Result<Self> {
        let patterns = match *patterns.shape() {
            [] => patterns.reshaped(&[1, 1])?,
            [cells] => patterns.reshaped(&[1, cells])?,
            _ => patterns,
        };
        Ok(Self(Kind::Hopfield(patterns)))
    }
}

fn patterns_in(path: &str) -> Result<Array> {
    let file = Dataset::read(path)?;
    require!(
        !file.is_picture(),
        "{path} is one picture; stack the patterns as a .npy array [P, *shape] of +1 and -1"
    );
    file.to_array()
}

fn network(name: &str) -> Result<System> {
    let path = Path::new(name);
    let template = match path.extension() {
        Some(_) => io::read_text(path, 1 << 20)
            .and_then(|json| Template::parse(&json))
            .map_err(|error| error.about(name))?,
        None => Template::parse(cnn::built_in(name)?)?,
    };
    let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    Ok(System(Kind::Cnn { name, template }))
}
