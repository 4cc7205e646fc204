//! Rule files: safetensors, streamed so that no second copy of the weights is held. See `docs/files.md`.

use std::{collections::BTreeMap, io::Read, path::Path, sync::Arc};

use caw_base::{
    data::{Array, Source, is_usable, join},
    error::{Error, Result, bad_input, require, setting},
    room::ensure_room,
};
use caw_files::{
    io::{
        atomic::Output,
        held_file::HeldFile,
        raw::{Number, RawArray},
    },
    meaning::Meaning,
};
use safetensors::{Dtype, tensor::Metadata};
use serde::de::DeserializeOwned;
use serde_json::json;

use super::{
    extremes::Survey,
    memory_file::{self, Bytes},
};
use crate::{
    model::{
        Factors, Form, Learning, Model, Plane, Stencil, WeightForm,
        found::Found,
        memory::{GROUP, Gains, Pages},
    },
    rule::{Notes, Rule, RuleKind, forecasting::Forecaster},
};

/// The newest version that this program reads.
const VERSION: u32 = 4;
const FOUND_VERSION: u32 = 4;
const MEMORY_VERSION: u32 = 3;
const MAX_HEADER: u64 = 1 << 20;
/// Eight hexadecimal digits follow. They count as zeros in their own sum.
const CHECKSUM_MARK: &str = "\"checksum\":\"crc32:";

/// An array of `f32` in a rule file.
struct Tensor {
    name: &'static str,
    shape: Vec<usize>,
    /// What it holds, one after another.
    planes: Vec<Plane>,
}

/// The tensors that a rule of this model has, in the order of the file.
fn tensors(model: &Model, has_target: bool) -> Vec<Tensor> {
    let one =
        |name: &'static str, plane: Plane| Tensor { name, shape: model.shape_of(plane), planes: vec![plane] };
    let rank = model.factors().rank;
    let stack = |name: &'static str, plane: fn(usize) -> Plane| Tensor {
        name,
        shape: [&[rank], &model.shape[..]].concat(),
        planes: (0..rank).map(plane).collect(),
    };
    let all = [
        (!model.form().is_factored(), one("weights", Plane::Weights)),
        (rank > 0, stack("gains", Plane::Gains)),
        (rank > 0, stack("inputs", Plane::Inputs)),
        (true, one("state", Plane::State)),
        (has_target, one("target", Plane::Target)),
        (model.bias, one("bias", Plane::Bias)),
        (model.transition.varies_by_cell(), one("function_map", Plane::Choice)),
    ];
    all.into_iter().filter_map(|(is_held, tensor)| is_held.then_some(tensor)).collect()
}

/// Those of a rule. A memory's weights and patterns are among the others, as a found rule's terms are.
fn plane_tensors(rule: &Rule) -> Vec<Tensor> {
    let mut tensors = tensors(&rule.model, rule.has(Plane::Target));
    let has_planes = !matches!(rule.notes.kind, RuleKind::Memory(_) | RuleKind::Found(_));
    tensors.retain(|tensor| has_planes || tensor.name == "state");
    tensors
}

fn floats<'a>(name: &'static str, array: &'a Array) -> Bytes<'a> {
    let bytes: &[u8] = bytemuck::cast_slice(array.values());
    Bytes { name, dtype: Dtype::F32, shape: array.shape().to_vec(), bytes: bytes.into() }
}

/// The tensors that follow those of the planes. A program that does not know one passes over it.
fn noted_tensors(rule @ Rule { model, notes, .. }: &Rule) -> Vec<Bytes<'_>> {
    let mut tensors = Vec::from_iter(notes.missing.iter().map(|array| floats("missing", array)));
    match &notes.kind {
        RuleKind::Forecast(forecaster) => {
            tensors.extend(forecaster.tensors.iter().map(|(tensor, array)| floats(tensor.name(), array)));
        }
        RuleKind::Memory(memory) => tensors.extend(memory_file::tensors(memory, &model.shape)),
        RuleKind::Found(grounded) => tensors.extend(rule.found_tensors(grounded)),
        RuleKind::Plain | RuleKind::Discrete(_) | RuleKind::Network(_) => {}
    }
    if !notes.meaning.is_empty() {
        // It is a tensor, since coordinates may be far longer than a header.
        let text = json!(notes.meaning).to_string().into_bytes();
        tensors.push(Bytes {
            name: "meaning",
            dtype: Dtype::U8,
            shape: vec![text.len()],
            bytes: text.into(),
        });
    }
    tensors
}

fn checksum_at(header: &[u8]) -> Option<usize> {
    let mark =
        header.windows(CHECKSUM_MARK.len() + 8).position(|text| text.starts_with(CHECKSUM_MARK.as_bytes()));
    mark.map(|at| at + CHECKSUM_MARK.len())
}

/// The length field and the JSON that it measures.
fn header(rule: &Rule, noted: &[Bytes<'_>]) -> Vec<u8> {
    let Rule { model, notes, .. } = rule;
    let mut metadata = BTreeMap::from([
        ("format", "caw-gpu".to_owned()),
        ("format_version", rule.format_version().to_string()),
        ("checksum", "crc32:00000000".to_owned()),
        ("neighborhood", model.stencil.name.clone()),
        ("boundary", join(&model.boundary, ",")),
        ("seed", notes.seed.to_string()),
    ]);
    metadata.extend(model.course.is_none().then(|| ("functions", json!(model.transition.texts).to_string())));
    metadata.extend(notes.levels.map(|levels| ("levels", json!(levels).to_string())));
    metadata.extend(notes.learning.as_ref().map(|learning| ("learning", json!(learning).to_string())));
    metadata.extend(notes.kind.system().map(|system| ("system", system.to_owned())));
    let has_factors = model.form().is_factored() && notes.kind.memory().is_none();
    metadata.extend(has_factors.then(|| ("factors", json!(model.factors()).to_string())));
    metadata.extend(notes.kind.forecaster().map(|forecaster| ("forecast", json!(forecaster).to_string())));
    let small = [
        ("errors", Dtype::F64, vec![rule.errors().len()]),
        ("offsets", Dtype::I32, vec![model.neighbors(), model.shape.len()]),
    ];
    let planes = plane_tensors(rule).into_iter().map(|tensor| (tensor.name, Dtype::F32, tensor.shape));
    let noted = noted.iter().map(|tensor| (tensor.name, tensor.dtype, tensor.shape.clone()));
    let (mut entries, mut end) = (json!({ "__metadata__": metadata }), 0);
    for (name, dtype, shape) in small.into_iter().chain(planes).chain(noted) {
        let start = end;
        end += dtype.bitsize() / 8 * shape.iter().product::<usize>();
        if end > start {
            entries[name] = json!({ "dtype": dtype, "shape": shape, "data_offsets": [start, end] });
        }
    }
    let mut text = entries.to_string().into_bytes();
    text.resize(text.len().next_multiple_of(8), b' ');
    [&(text.len() as u64).to_le_bytes()[..], &text].concat()
}

impl Rule {
    /// The oldest version of the file that can hold it.
    pub(crate) fn format_version(&self) -> u32 {
        match self.notes.kind {
            RuleKind::Memory(_) => MEMORY_VERSION,
            RuleKind::Found(_) => FOUND_VERSION,
            RuleKind::Plain | RuleKind::Discrete(_) | RuleKind::Network(_) | RuleKind::Forecast(_) => {
                self.model.form().format_version()
            }
        }
    }

    /// Opens a rule file, after checking that it is whole. The arrays of a large one stay on disk until they are
    /// needed, and reading them fails if the file has been written over since.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Reader::open(path).and_then(|reader| reader.rule()).map_err(|error| error.about(path.display()))
    }

    /// Writes a rule file, which replaces any old one whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let noted = noted_tensors(self);
        let header = header(self, &noted);
        let mut out = Output::create(path.as_ref())?;
        let mut checksum = crc32fast::Hasher::new();
        let mut put = |bytes: &[u8]| {
            checksum.update(bytes);
            out.put(bytes)
        };
        put(&header)?;
        put(bytemuck::cast_slice(self.errors()))?;
        put(bytemuck::cast_slice(self.model.stencil.table()))?;
        for plane in plane_tensors(self).into_iter().flat_map(|tensor| tensor.planes) {
            self.scan(plane, |values| put(bytemuck::cast_slice(values)))?;
        }
        noted.iter().try_for_each(|tensor| put(&tensor.bytes))?;
        out.patch(
            checksum_at(&header).unwrap_or_default(),
            format!("{:08x}", checksum.finalize()).as_bytes(),
        )?;
        out.commit()
    }
}

/// By its name, or by its first bytes.
#[cfg(feature = "view")]
pub fn looks_like_one(path: &Path) -> bool {
    let mut start = [0; 10];
    let has_header = caw_files::io::open(path).is_ok_and(|(mut file, _)| file.read_exact(&mut start).is_ok());
    caw_files::io::extension(path) == "safetensors" || has_header && start[4..] == *b"\0\0\0\0{\""
}

fn damaged(how: impl std::fmt::Display) -> Error {
    bad_input!("the rule file is damaged ({how}); copy it again, or use an earlier checkpoint")
}

struct Reader<'a> {
    path: &'a Path,
    file: Arc<HeldFile>,
    contents: Metadata,
    data_start: u64,
    version: u32,
    survey: Survey,
}

impl<'a> Reader<'a> {
    /// Checks the version, the length and the checksum.
    fn open(path: &'a Path) -> Result<Self> {
        let (mut file, length) = caw_files::io::open(path)?;
        let mut header = vec![0; 9];
        require!(
            file.read_exact(&mut header).is_ok() && header[8] == b'{',
            ["it is not a rule file; make one with `run` and its ", setting("out")]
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
            ["it is a safetensors file but not a caw-gpu rule; make one with `run` and its ", setting("out")]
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
        let as_stored = crc32fast::hash(&header);
        let stated: Vec<u8> = header.splice(at..at + 8, *b"00000000").collect();
        let mut survey = Survey::of(contents.info("weights"), 8 + size);
        let (file, sum) =
            HeldFile::sealed(file, length, |start, piece| survey.see(start, piece)).map_err(damaged)?;
        // A CRC is linear, so the digits' part in it is taken out without reading the data again.
        let mut of_digits = crc32fast::Hasher::new_with_initial(as_stored ^ crc32fast::hash(&header));
        of_digits.combine(&crc32fast::Hasher::new_with_initial_len(0, found));
        if format!("{:08x}", sum ^ of_digits.finalize()).as_bytes() != stated {
            return Err(damaged("its checksum does not match"));
        }
        Ok(Self { path, file: Arc::new(file), contents, data_start: 8 + size, version, survey })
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
        let model = Model { bias: self.contents.info("bias").is_some(), ..model };
        if self.version == Form::Factored.format_version() {
            return self.with_factors(model);
        }
        let is_shared = self.tensor("weights", Dtype::F32)?.shape.len() == 1;
        Ok(Model { weights: if is_shared { WeightForm::Shared } else { WeightForm::Dense }, ..model })
    }

    fn with_factors(&self, model: Model) -> Result<Model> {
        let factors: Factors =
            self.json("factors")?.ok_or_else(|| damaged("it has version 2 but no factors"))?;
        let stored_rank = self.contents.info("gains").and_then(|gains| gains.shape.first().copied());
        let is_sound = factors.rank == stored_rank.unwrap_or(0)
            && factors.rank <= self.contents.data_len()
            && factors.first_boundary.into_iter().chain([factors.start_weight.into()]).all(is_usable)
            && model.obstacle_to_factors().is_none();
        if !is_sound {
            return Err(damaged("its factors do not suit its tensors or its neighbourhood"));
        }
        Ok(Model { weights: WeightForm::Factored(factors), ..model })
    }

    fn array(&self, name: &str, shape: &[usize]) -> Result<Array> {
        Array::new(shape, self.whole(name, Dtype::F32)?)
            .map_err(|_| damaged(format!("{name} has the wrong shape")))
    }

    fn forecaster(&self, model: &Model) -> Result<Option<Forecaster>> {
        let Some(facts) = self.json::<serde_json::Value>("forecast")? else { return Ok(None) };
        require!(
            facts["version"].as_u64() <= Some(Forecaster::VERSION.into()),
            "it forecasts in a way that is newer than this program; upgrade caw-gpu"
        );
        let mut forecaster: Forecaster = serde_json::from_value(facts).map_err(damaged)?;
        let is_sound = model.shape.len() > 1
            && model.shape[0] == forecaster.tuning.lags
            && forecaster.basis.harmonics <= self.contents.data_len()
            && forecaster.is_sound();
        if !is_sound {
            return Err(damaged("its forecast does not suit its lattice"));
        }
        for (tensor, shape) in forecaster.shapes(&model.shape[1..]) {
            forecaster.tensors.insert(tensor, self.array(tensor.name(), &shape)?);
        }
        Ok(Some(forecaster))
    }

    fn meaning(&self, shape: &[usize]) -> Result<Meaning> {
        if self.contents.info("meaning").is_none() {
            return Ok(Meaning::default());
        }
        let meaning: Meaning =
            serde_json::from_slice(&self.whole::<u8>("meaning", Dtype::U8)?).map_err(damaged)?;
        match meaning.is_sound_for(shape) {
            true => Ok(meaning),
            false => Err(damaged("its coordinates do not suit its lattice")),
        }
    }

    fn counts(&self) -> Result<Pages<i16>> {
        let tensor = self.tensor("gains", Dtype::I16)?;
        let count: usize = tensor.shape.iter().product();
        ensure_room(2 * count as u128, "gains", "use a machine with more")?;
        let mut counts = Pages::zeroed(count + GROUP);
        tensor.read_bytes(0, bytemuck::cast_slice_mut(&mut counts[..count])).map(|()| counts)
    }

    /// It is read whole, since every step needs all of it.
    fn memory(&self) -> Result<Rule> {
        let facts = serde_json::from_slice(&self.whole::<u8>("memory", Dtype::U8)?).map_err(damaged)?;
        let gains = Gains { counts: self.counts()?, scales: self.whole("scales", Dtype::F32)? };
        let levels = self.whole("patterns", Dtype::U16)?;
        let signs = 2 * gains.scales.len() + gains.counts.len() / 8;
        ensure_room(signs as u128, "this memory", "use a machine with more")?;
        let memory = memory_file::assemble(facts, gains, levels);
        let rule = Rule::of_memory(memory.ok_or_else(|| damaged("its patterns do not suit its gains"))?)?;
        let state = self.array("state", rule.shape())?;
        let is_sound = state.values().iter().all(|state| state.abs() < 1e9)
            && self.whole::<i32>("offsets", Dtype::I32)? == rule.model.stencil.table()
            && self.json::<Vec<String>>("functions")?.as_ref() == Some(&rule.model.transition.texts);
        if !is_sound {
            return Err(damaged("its state, offsets or function do not suit its patterns"));
        }
        Ok(rule.with(Plane::State, Source::Array(state)))
    }

    fn found(&self) -> Result<Rule> {
        let found: Found = serde_json::from_slice(&self.whole::<u8>("found", Dtype::U8)?).map_err(damaged)?;
        let shape = self.tensor("state", Dtype::F32)?.shape;
        let meaning = self.meaning(&shape[shape.len().saturating_sub(found.axes.len())..])?;
        let missing = self.contents.info("missing").map(|_| self.array("missing", &shape)).transpose()?;
        let inputs =
            if found.inputs.is_empty() { Vec::new() } else { self.whole("last_inputs", Dtype::F32)? };
        let rule =
            super::found::file::assemble(found, self.array("state", &shape)?, missing, &inputs, meaning);
        rule.ok_or_else(|| damaged("its terms do not suit its state or its inputs"))
    }

    fn rule(&self) -> Result<Rule> {
        if self.version == FOUND_VERSION {
            return self.found();
        }
        if self.version == MEMORY_VERSION {
            return self.memory();
        }
        let model = self.model()?;
        let mut sources = BTreeMap::new();
        for Tensor { name, shape, planes } in tensors(&model, self.contents.info("target").is_some()) {
            let mut tensor = self.tensor(name, Dtype::F32)?;
            if tensor.shape != shape {
                return Err(damaged(format!("{name} has the wrong shape")));
            }
            for plane in planes {
                tensor.shape = model.shape_of(plane);
                sources.insert(plane, Source::Stored(Arc::new(tensor.clone())));
                tensor.start += 4 * tensor.shape.iter().product::<usize>() as u64;
            }
        }
        let mut learning: Option<Learning> = self.json("learning")?;
        if let Some(learning) = learning.as_mut().filter(|_| self.contents.info("errors").is_some()) {
            learning.errors = Arc::new(self.whole("errors", Dtype::F64)?);
        }
        let seed = self.json("seed")?.unwrap_or(0);
        let missing = self.contents.info("missing").map(|_| self.array("missing", &model.shape));
        let forecaster = self.forecaster(&model)?;
        let frame = &model.shape[usize::from(forecaster.is_some())..];
        let kind = match forecaster {
            Some(forecaster) => RuleKind::Forecast(Box::new(forecaster)),
            None => self.text("system").map_or(RuleKind::Plain, |name| RuleKind::of_system(name.to_owned())),
        };
        let notes = Notes {
            seed,
            levels: self.json("levels")?,
            learning,
            kind,
            missing: missing.transpose()?,
            meaning: self.meaning(frame)?,
            is_unbounded: false,
            weight_extremes: sources
                .get(&Plane::Weights)
                .and_then(|weights| self.survey.extremes_of(weights)),
        };
        Ok(Rule { model, sources, notes }.expanded())
    }
}
