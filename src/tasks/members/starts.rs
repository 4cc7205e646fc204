//! The seed and the first state of each member.

use caw_base::{
    data::{Array, Source, Stream},
    error::{Result, bad_input, message, setting},
};
use caw_files::datasets::{Dataset, Origin};

use crate::{
    model::Plane,
    rule::{Field, Init, Rule},
};

/// The first member has the run's own. Runs whose seeds are close share no member, and JSON holds each seed exactly.
pub fn seed_of(seed: u64, member: usize) -> u64 {
    if member == 0 { seed } else { Stream::Members.key(Stream::Members.key(seed) ^ member as u64) >> 11 }
}

/// First states that were given as `[N, *shape]`.
pub struct Stack {
    all: Array,
    /// What they have in common, with the shape of one.
    common: Dataset,
}

impl Stack {
    /// `None` if `init` is a single state of a lattice with so many axes, and this `shape` if that is known yet.
    pub fn of(
        init: &Init,
        members: Option<usize>,
        axes: usize,
        shape: Option<&[usize]>,
    ) -> Result<Option<Self>> {
        let Init::Field(field) = init else { return Ok(None) };
        let Some(dataset) = field.dataset().filter(|dataset| !dataset.is_picture()) else { return Ok(None) };
        let Some((&first, rest)) = dataset.shape().split_first() else { return Ok(None) };
        let fits = |given: &[usize]| shape.map(|shape| Source::check_shape(given, shape).is_ok());
        let has_axis = fits(rest).unwrap_or(members.is_some() && rest.len() >= axes);
        let own_shape = match (members, shape) {
            _ if fits(dataset.shape()) == Some(true) => return Ok(None),
            // A member of another size may still be turned or scaled to fit.
            (Some(count), _) if first == count && (has_axis || rest.len() >= axes) => rest.to_vec(),
            (Some(count), Some(shape)) if is_table_of(&dataset, count, shape) => shape.to_vec(),
            _ if has_axis && first > 1 => {
                let fix = message!(["give ", setting("members").set_to(first), ", or one of them"]);
                return Err(
                    bad_input!([format!("{} holds {first} first states; ", dataset.name), fix]).at("members")
                );
            }
            _ => return Ok(None),
        };
        let all = dataset.with_gaps()?;
        let meaning = Box::new(dataset.meaning().clone().without_axes(&[0]).suiting(&own_shape));
        let common = Dataset::in_memory(dataset.name, Origin::Array, all.clone());
        Ok(Some(Self { all, common: Dataset { shape: own_shape, meaning, ..common } }))
    }

    pub fn init(&self, member: usize) -> Result<Init> {
        let cells = self.common.shape.iter().product();
        let own = Array::new(&self.common.shape, self.all.values()[member * cells..][..cells].to_vec())?;
        Ok(Init::Field(Field::Data(Dataset { source: Source::Array(own), ..self.common.clone() })))
    }
}

/// A table holds the leading axes one after another.
fn is_table_of(dataset: &Dataset, count: usize, shape: &[usize]) -> bool {
    let Some((&columns, leading)) = shape.split_last() else { return false };
    let rows = count.saturating_mul(leading.iter().product());
    dataset.origin == Origin::Table && dataset.shape() == [rows, columns]
}

pub enum Starts {
    /// It is read once, for all.
    Same(Source),
    Random(Init, Stream),
    Stacked(Box<Stack>, Stream),
}

impl Starts {
    pub fn new(init: Init, stack: Option<Stack>, rule: &Rule, stream: Stream) -> Result<Self> {
        if let Some(stack) = stack {
            return Ok(Self::Stacked(Box::new(stack), stream));
        }
        if init.is_random() {
            return Ok(Self::Random(init, stream));
        }
        Ok(Self::Same(match init.source(rule, 0, stream)? {
            // The reference keeps a constant's digits.
            constant @ Source::Constant(_) => constant,
            state => Source::Array(rule.clone().with(Plane::State, state).copy_of(Plane::State)?),
        }))
    }

    pub fn state(&self, rule: &Rule, member: usize, seed: u64) -> Result<Source> {
        match self {
            Self::Same(state) => Ok(state.clone()),
            Self::Random(init, stream) => init.source(rule, seed, *stream),
            Self::Stacked(stack, stream) => {
                let state = stack.init(member)?.source(rule, seed, *stream);
                state.map_err(|error| error.about(format!("member {member}")))
            }
        }
    }
}

impl Init {
    pub(crate) fn is_random(&self) -> bool {
        matches!(self, Self::Field(Field::Noise | Field::Random(..)))
    }
}
