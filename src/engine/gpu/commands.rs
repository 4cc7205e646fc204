//! Work for the device, as plain data. Every stage records [`Commands`], and only the executor runs them.

use std::{collections::HashSet, ops::Range, sync::Arc};

use wgpu::Buffer;

/// The longest grid that every device takes.
const MOST_WORKGROUPS: usize = u16::MAX as usize;

/// How a shader binds a buffer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Access {
    Uniform,
    Read,
    Write,
}

/// One entry point of some WGSL. It is compiled when it is first needed.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Shader {
    pub label: &'static str,
    pub source: String,
    pub entry: &'static str,
    /// In the order of their numbers, from 0.
    pub bindings: Vec<Access>,
    /// Whether a driver that guards the buffers may leave its other indices unchecked.
    pub is_trusted: bool,
}

impl Shader {
    pub fn new(label: &'static str, source: String, bindings: &[Access]) -> Arc<Self> {
        Arc::new(Self { label, source, entry: "main", bindings: bindings.to_vec(), is_trusted: false })
    }

    /// One whose indices into workgroup memory are in range by its constants alone, whatever its buffers hold.
    pub fn trusted(label: &'static str, source: String, bindings: &[Access]) -> Arc<Self> {
        Arc::new(Self { label, source, entry: "main", bindings: bindings.to_vec(), is_trusted: true })
    }

    /// One of several entry points.
    pub fn entry(entry: &'static str, source: String, bindings: &[Access]) -> Arc<Self> {
        Arc::new(Self { label: entry, source, entry, bindings: bindings.to_vec(), is_trusted: false })
    }
}

/// Each of them once, in order.
pub fn distinct(shaders: impl IntoIterator<Item = Arc<Shader>>) -> Vec<Arc<Shader>> {
    let mut seen = HashSet::new();
    shaders.into_iter().filter(|shader| seen.insert(Arc::as_ptr(shader))).collect()
}

/// The executor may cut it into [`Pieces`].
#[derive(Clone)]
pub struct Dispatch {
    pub shader: Arc<Shader>,
    pub buffers: Vec<Buffer>,
    pub workgroups: usize,
    /// The steps that it takes or reduces, counted from the start of the run.
    pub steps: Range<usize>,
    /// The bytes of the lattice that it reads and writes.
    pub bytes: u64,
    /// What one workgroup does, in weight updates and other operations on one value.
    pub work: usize,
}

/// Equal dispatches that together cover a [`Dispatch`], with a few workgroups to spare.
#[derive(Clone, Copy, Debug)]
pub struct Pieces {
    pub count: usize,
    /// In each.
    pub workgroups: usize,
}

impl Pieces {
    fn new(workgroups: usize, work: usize, most_work: usize) -> Self {
        let most = (most_work / work.max(1)).clamp(1, MOST_WORKGROUPS);
        let count = workgroups.div_ceil(most);
        Self { count, workgroups: workgroups.div_ceil(count.max(1)) }
    }
}

impl Dispatch {
    pub fn new(shader: &Arc<Shader>, buffers: &[&Buffer], workgroups: usize) -> Self {
        let buffers = buffers.iter().map(|&buffer| buffer.clone()).collect();
        Self { shader: shader.clone(), buffers, workgroups, steps: 0..0, bytes: 0, work: 0 }
    }

    pub fn during(self, steps: Range<usize>) -> Self {
        Self { steps, ..self }
    }

    pub fn moving(self, bytes: u64) -> Self {
        Self { bytes, ..self }
    }

    /// Its shader must find its place with `group_index`. Without this, it must be short in any job.
    pub fn each_doing(self, work: usize) -> Self {
        Self { work, ..self }
    }

    pub fn pieces(&self, most_work: usize) -> Pieces {
        Pieces::new(self.workgroups, self.work, most_work)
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

    pub fn shaders(&self) -> impl Iterator<Item = Arc<Shader>> {
        self.dispatches().map(|dispatch| dispatch.shader.clone())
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(300))]

        #[test]
        fn pieces_cover_a_dispatch_within_both_limits(workgroups in 1..1usize << 24, shift in 0..27u32, odd in 0..99usize) {
            let work = (1 << shift) + odd;
            let pieces = Pieces::new(workgroups, work, 1 << 27);
            prop_assert!(pieces.workgroups * work <= 1 << 27 && pieces.workgroups <= 65_535);
            prop_assert!((workgroups..workgroups + pieces.count).contains(&(pieces.count * pieces.workgroups)));
        }
    }
}
