//! Rule files: safetensors, streamed so that no second copy of the weights is held. See `docs/files.md`.

use std::{
    collections::BTreeMap,
    fs::File,
    io::Read,
    path::Path,
    sync::{Arc, Mutex},
};

use safetensors::{Dtype, tensor::Metadata};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{
    atomic::Output,
    raw::{Number, RawArray},
};
use crate::{
    backend::{Compute, Engine, Plane, Spec, chunks},
    error::{Error, Result, bad_input, require},
    learn::{Automaton, Learning, Notes, Rule},
    memory::ensure_room,
    model::{Model, Source, Stencil, join},
};

pub const VERSION: u32 = 1;
const MAX_HEADER: u64 = 1 << 20;
/// Eight hexadecimal digits follow. They count as zeros in their own sum.
const CHECKSUM_MARK: &str = "\"checksum\":\"crc32:";
const TENSORS: [(Plane, &str); 5] = [
    (Plane::Weights, "weights"),
    (Plane::State, "state"),
    (Plane::Target, "target"),
    (Plane::Bias, "bias"),
    (Plane::Choice, "function_map"),
];

fn tensors(spec: &Spec) -> impl Iterator<Item = (Plane, &'static str, Vec<usize>)> {
    let shape =
        |plane| if plane == Plane::Weights { spec.model.weights_shape() } else { spec.model.shape.clone() };
    TENSORS
        .into_iter()
        .filter(|(plane, _)| spec.planes().any(|held| held == *plane))
        .map(move |(plane, name)| (plane, name, shape(plane)))
}

fn checksum_at(header: &[u8]) -> Option<usize> {
    let mark =
        header.windows(CHECKSUM_MARK.len() + 8).position(|text| text.starts_with(CHECKSUM_MARK.as_bytes()));
    mark.map(|at| at + CHECKSUM_MARK.len())
}

/// The length field and the JSON that it measures.
fn header(spec: &Spec, notes: &Notes, steps: usize) -> Vec<u8> {
    let model = &spec.model;
    let mut metadata = BTreeMap::from([
        ("format", "caw-gpu".to_owned()),
        ("format_version", VERSION.to_string()),
        ("checksum", "crc32:00000000".to_owned()),
        ("neighborhood", model.stencil.name.clone()),
        ("boundary", join(&model.boundary, ",")),
        ("functions", json!(model.transition.texts).to_string()),
        ("seed", notes.seed.to_string()),
    ]);
    metadata.extend(notes.levels.map(|levels| ("levels", json!(levels).to_string())));
    metadata.extend(notes.learning.as_ref().map(|learning| ("learning", json!(learning).to_string())));
    metadata.extend(notes.system.clone().map(|system| ("system", system)));
    let small = [
        ("errors", "F64", 8, vec![steps]),
        ("offsets", "I32", 4, vec![model.neighbors(), model.shape.len()]),
    ];
    let (mut entries, mut end) = (json!({ "__metadata__": metadata }), 0);
    for (name, dtype, bytes, shape) in
        small.into_iter().chain(tensors(spec).map(|(_, name, shape)| (name, "F32", 4, shape)))
    {
        let start = end;
        end += bytes * shape.iter().product::<usize>();
        if end > start {
            entries[name] = json!({ "dtype": dtype, "shape": shape, "data_offsets": [start, end] });
        }
    }
    let mut text = entries.to_string().into_bytes();
    text.resize(text.len().next_multiple_of(8), b' ');
    [&(text.len() as u64).to_le_bytes()[..], &text].concat()
}

/// `read` fills a plane's values from a cell on.
fn write(
    path: &Path,
    spec: &Spec,
    notes: &Notes,
    mut read: impl FnMut(Plane, usize, &mut [f32]) -> Result<()>,
) -> Result<()> {
    let errors = notes.learning.as_ref().map_or(&[][..], |learning| &learning.errors);
    let (header, mut out, mut sum) =
        (header(spec, notes, errors.len()), Output::create(path)?, crc32fast::Hasher::new());
    let mut put = |bytes: &[u8]| {
        sum.update(bytes);
        out.put(bytes)
    };
    put(&header)?;
    put(bytemuck::cast_slice(errors))?;
    put(bytemuck::cast_slice(spec.model.stencil.table()))?;
    let mut values = Vec::new();
    for (plane, ..) in tensors(spec) {
        for chunk in chunks(0..spec.cells(plane), spec.width(plane)) {
            values.resize(chunk.len() * spec.width(plane), 0.0);
            read(plane, chunk.start, &mut values)?;
            put(bytemuck::cast_slice(&values))?;
        }
    }
    out.patch(checksum_at(&header).unwrap_or_default(), format!("{:08x}", sum.finalize()).as_bytes())?;
    out.commit()
}

pub fn save(path: &Path, engine: &mut dyn Engine, notes: &Notes) -> Result<()> {
    write(path, &engine.spec().clone(), notes, |plane, first, out| engine.read(plane, first, out))
}

pub fn save_rule(path: &Path, rule: &Rule) -> Result<()> {
    let spec = rule.spec(None);
    write(path, &spec, &rule.notes, |plane, first, out| {
        rule.sources[&plane].fill(first * spec.width(plane), out)
    })
}

fn damaged(how: impl std::fmt::Display) -> Error {
    bad_input!("the rule file is damaged ({how}); copy it again, or use an earlier checkpoint")
}

struct Reader<'a> {
    path: &'a Path,
    file: Arc<Mutex<File>>,
    contents: Metadata,
    data_start: u64,
}

impl<'a> Reader<'a> {
    /// Checks the version, the length and the checksum.
    fn open(path: &'a Path) -> Result<Self> {
        let (mut file, length) = super::open(path)?;
        let mut header = vec![0; 9];
        require!(
            file.read_exact(&mut header).is_ok() && header[8] == b'{',
            "it is not a rule file; make one with `run --out`"
        );
        let size = header[..8].iter().rfold(0, |size, &byte| size << 8 | u64::from(byte));
        if !(2..=MAX_HEADER.min(length - 8)).contains(&size) {
            return Err(damaged(format!(
                "truncated, or its header of {size} bytes is over the limit of {MAX_HEADER}"
            )));
        }
        header.resize(8 + size as usize, 0);
        file.read_exact(&mut header[9..]).map_err(damaged)?;
        let raw: serde_json::Value = serde_json::from_slice(&header[8..]).map_err(damaged)?;
        let fact = |key: &str| raw["__metadata__"][key].as_str().unwrap_or_default();
        require!(
            fact("format") == "caw-gpu",
            "it is a safetensors file but not a caw-gpu rule; make one with `run --out`"
        );
        let version: u32 = fact("format_version").parse().map_err(|_| damaged("no format version"))?;
        require!(
            version <= VERSION,
            "its format version {version} is newer than this program's {VERSION}; upgrade caw-gpu"
        );
        let contents: Metadata = serde_json::from_slice(&header[8..]).map_err(damaged)?;
        let (claimed, found) = (contents.data_len() as u64, length - 8 - size);
        if claimed != found {
            let how = if found < claimed { "truncated" } else { "too long" };
            return Err(damaged(format!("{how}: it claims {claimed} bytes of data and holds {found}")));
        }
        let at = checksum_at(&header).ok_or_else(|| damaged("no checksum"))?;
        let stated: Vec<u8> = header.splice(at..at + 8, *b"00000000").collect();
        let (mut sum, mut piece) = (crc32fast::Hasher::new(), vec![0; 1 << 18]);
        sum.update(&header);
        while let count @ 1.. = file.read(&mut piece).map_err(damaged)? {
            sum.update(&piece[..count]);
        }
        if format!("{:08x}", sum.finalize()).as_bytes() != stated {
            return Err(damaged("its checksum does not match"));
        }
        Ok(Self { path, file: Arc::new(Mutex::new(file)), contents, data_start: 8 + size })
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.contents.metadata().as_ref()?.get(key).map(String::as_str)
    }

    fn json<T: DeserializeOwned>(&self, key: &str) -> Result<Option<T>> {
        self.text(key)
            .map(serde_json::from_str)
            .transpose()
            .map_err(|error| damaged(format!("{key}: {error}")))
    }

    fn tensor(&self, name: &str, dtype: Dtype) -> Result<RawArray> {
        let info = self.contents.info(name).filter(|info| info.dtype == dtype);
        let info = info.ok_or_else(|| damaged(format!("no {dtype} tensor {name}")))?;
        let start = self.data_start + info.data_offsets.0 as u64;
        Ok(RawArray {
            path: self.path.to_owned(),
            file: self.file.clone(),
            start,
            number: Number::F32,
            shape: info.shape.clone(),
        })
    }

    fn whole<T: bytemuck::Pod>(&self, name: &str, dtype: Dtype) -> Result<Vec<T>> {
        let tensor = self.tensor(name, dtype)?;
        let count: usize = tensor.shape.iter().product();
        ensure_room((count * size_of::<T>()) as u128, name, "use a machine with more")?;
        let mut values = vec![T::zeroed(); count];
        tensor.read_bytes(0, bytemuck::cast_slice_mut(&mut values)).map(|()| values)
    }

    fn model(&self) -> Result<Model> {
        let (shape, offsets) =
            (self.tensor("state", Dtype::F32)?.shape, self.tensor("offsets", Dtype::I32)?.shape);
        if offsets.len() != 2 || offsets[1] != shape.len() {
            return Err(damaged("its offsets do not suit its state"));
        }
        let stencil = Stencil::from_offsets(
            self.text("neighborhood").unwrap_or("mask"),
            shape.len(),
            self.whole("offsets", Dtype::I32)?,
        )?;
        let boundary = self
            .text("boundary")
            .unwrap_or_default()
            .split(',')
            .map(str::parse)
            .collect::<Result<Vec<_>>>()?;
        let model = Model::new(
            &shape,
            stencil,
            &boundary,
            &self.json::<Vec<String>>("functions")?.unwrap_or_default(),
        )?;
        let shared = self.tensor("weights", Dtype::F32)?.shape.len() == 1;
        Ok(Model { shared, bias: self.contents.info("bias").is_some(), ..model })
    }

    fn rule(&self) -> Result<Rule> {
        let spec = Spec::frozen(&self.model()?, self.contents.info("target").is_some());
        let mut sources = BTreeMap::new();
        for (plane, name, shape) in tensors(&spec) {
            let tensor = self.tensor(name, Dtype::F32)?;
            if tensor.shape != shape {
                return Err(damaged(format!("{name} has the wrong shape")));
            }
            sources.insert(plane, Source::Stored(Arc::new(tensor)));
        }
        let mut learning: Option<Learning> = self.json("learning")?;
        if let Some(learning) = learning.as_mut().filter(|_| self.contents.info("errors").is_some()) {
            learning.errors = self.whole("errors", Dtype::F64)?;
        }
        let (seed, system) = (self.json("seed")?.unwrap_or(0), self.text("system").map(str::to_owned));
        Ok(Rule {
            model: spec.model,
            sources,
            notes: Notes { seed, levels: self.json("levels")?, learning, system },
        })
    }
}

/// The arrays stay on disk until they are needed.
pub fn read(path: &Path) -> Result<Rule> {
    Reader::open(path).and_then(|reader| reader.rule()).map_err(|error| error.about(path.display()))
}

impl Automaton {
    /// Writes a rule file, which replaces any old one whole or not at all.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        save(path.as_ref(), self.engine.as_mut(), &self.notes)
    }

    /// Opens a rule file with its weights frozen, ready to [relax](Self::relax).
    pub fn open(path: impl AsRef<Path>, compute: &Compute) -> Result<Self> {
        Self::frozen(read(path.as_ref())?, compute)
    }
}
