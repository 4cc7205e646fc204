//! Work for the device, as plain data. Every stage records [`Commands`], and only the executor runs them.

use std::{ops::Range, sync::Arc};

use wgpu::Buffer;

/// How a shader binds a buffer.
#[derive(Clone, Copy)]
pub enum Access {
    Uniform,
    Read,
    Write,
}

/// One entry point of some WGSL. It is compiled when it is first needed.
pub struct Shader {
    pub label: &'static str,
    pub source: String,
    pub entry: &'static str,
    /// In the order of their numbers, from 0.
    pub bindings: &'static [Access],
    /// Whether it reads [`Dispatch::steps`], as `shaders/tally.wgsl` does.
    pub reads_clock: bool,
}

impl Shader {
    pub fn new(label: &'static str, source: String, bindings: &'static [Access]) -> Arc<Self> {
        Arc::new(Self { label, source, entry: "main", bindings, reads_clock: false })
    }

    /// One of several entry points.
    pub fn entry(entry: &'static str, source: String, bindings: &'static [Access]) -> Arc<Self> {
        Arc::new(Self { label: entry, source, entry, bindings, reads_clock: false })
    }

    pub fn with_clock(label: &'static str, source: String, bindings: &'static [Access]) -> Arc<Self> {
        Arc::new(Self { label, source, entry: "main", bindings, reads_clock: true })
    }
}

#[derive(Clone)]
pub struct Dispatch {
    pub shader: Arc<Shader>,
    pub buffers: Vec<Buffer>,
    pub workgroups: usize,
    /// The steps that it takes or reduces, counted from the start of the run.
    pub steps: Range<usize>,
    /// The bytes of the lattice that it reads and writes.
    pub bytes: u64,
}

impl Dispatch {
    pub fn new(shader: &Arc<Shader>, buffers: &[&Buffer], workgroups: usize) -> Self {
        let buffers = buffers.iter().map(|&buffer| buffer.clone()).collect();
        Self { shader: shader.clone(), buffers, workgroups, steps: 0..0, bytes: 0 }
    }

    pub fn during(self, steps: Range<usize>) -> Self {
        Self { steps, ..self }
    }

    pub fn moving(self, bytes: u64) -> Self {
        Self { bytes, ..self }
    }
}

pub enum Command {
    Dispatch(Dispatch),
    Clear(Buffer),
    /// Replaces the start of a buffer.
    Write(Buffer, Vec<u32>),
}

/// They take effect in order.
#[derive(Default)]
pub struct Commands(Vec<Command>);

impl Commands {
    pub fn dispatch(&mut self, dispatch: Dispatch) {
        self.0.push(Command::Dispatch(dispatch));
    }

    pub fn clear(&mut self, buffer: &Buffer) {
        self.0.push(Command::Clear(buffer.clone()));
    }

    pub fn write<T: bytemuck::Pod>(&mut self, buffer: &Buffer, values: &[T]) {
        self.0.push(Command::Write(buffer.clone(), bytemuck::cast_slice(values).to_vec()));
    }

    pub fn append(&mut self, later: Self) {
        self.0.extend(later.0);
    }

    pub fn list(&self) -> &[Command] {
        &self.0
    }

    pub fn dispatches(&self) -> impl Iterator<Item = &Dispatch> {
        self.0.iter().filter_map(Command::as_dispatch)
    }

    pub fn bytes(&self) -> u64 {
        self.dispatches().map(|dispatch| dispatch.bytes).sum()
    }
}

impl Command {
    pub fn as_dispatch(&self) -> Option<&Dispatch> {
        match self {
            Self::Dispatch(dispatch) => Some(dispatch),
            _ => None,
        }
    }
}

impl FromIterator<Dispatch> for Commands {
    fn from_iter<I: IntoIterator<Item = Dispatch>>(dispatches: I) -> Self {
        Self(dispatches.into_iter().map(Command::Dispatch).collect())
    }
}
