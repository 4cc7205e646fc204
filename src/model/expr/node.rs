//! The primitive operations, and programs made of them.

/// A node's place in its list. Operands always come before their users.
pub type Id = usize;

/// `exp` saturates here on every back end, just inside the range of `f32`.
pub const EXP_LIMIT: f64 = 87.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Input {
    /// The weighted sum, bias included.
    Sum,
    /// The cell's own state.
    State,
    Neighbor(usize),
    Weight(usize),
    Bias,
    /// Which function of a list the cell uses.
    Choice,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Unary {
    Negate,
    Abs,
    Floor,
    Sqrt,
    Exp,
    Log,
    Sin,
    Cos,
    Atan,
    Tanh,
    Sigmoid,
}

/// Comparisons give 1 or 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Binary {
    Add,
    Subtract,
    Multiply,
    Divide,
    Min,
    Max,
    Less,
    LessOrEqual,
    Equal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    Input(Input),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The second operand where the first is not 0, else the third.
    Select(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> Vec<Id> {
        let mut operands = Vec::new();
        self.map_operands(|operand| *operands.push_mut(operand));
        operands
    }

    pub(super) fn map_operands(self, mut change: impl FnMut(Id) -> Id) -> Self {
        match self {
            Self::Constant(_) | Self::Input(_) => self,
            Self::Unary(op, a) => Self::Unary(op, change(a)),
            Self::Binary(op, a, b) => Self::Binary(op, change(a), change(b)),
            Self::Select(test, a, b) => Self::Select(change(test), change(a), change(b)),
        }
    }
}

impl Unary {
    pub fn apply(self, a: f64) -> f64 {
        match self {
            Self::Negate => -a,
            Self::Abs => a.abs(),
            Self::Floor => a.floor(),
            Self::Sqrt => a.sqrt(),
            Self::Exp => a.clamp(-EXP_LIMIT, EXP_LIMIT).exp(),
            Self::Log => a.ln(),
            Self::Sin => a.sin(),
            Self::Cos => a.cos(),
            Self::Atan => a.atan(),
            Self::Tanh => a.tanh(),
            Self::Sigmoid => 1.0 / (1.0 + (-a).exp()),
        }
    }
}

impl Binary {
    pub fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Less => (a < b).into(),
            Self::LessOrEqual => (a <= b).into(),
            Self::Equal => (a == b).into(),
        }
    }
}

/// The nodes that up to three results need, in the order to compute them.
#[derive(Clone, Debug)]
pub struct Program {
    pub nodes: Vec<Node>,
    pub results: Vec<Id>,
}

impl Program {
    /// The results for one cell, padded with zeros. `registers` is scratch space.
    pub fn evaluate(&self, input: impl Fn(Input) -> f64, registers: &mut Vec<f64>) -> [f64; 3] {
        registers.clear();
        for node in &self.nodes {
            registers.push(match *node {
                Node::Constant(bits) => f64::from_bits(bits),
                Node::Input(which) => input(which),
                Node::Unary(op, a) => op.apply(registers[a]),
                Node::Binary(op, a, b) => op.apply(registers[a], registers[b]),
                Node::Select(test, a, b) => registers[if registers[test] != 0.0 { a } else { b }],
            });
        }
        std::array::from_fn(|index| self.results.get(index).map_or(0.0, |&id| registers[id]))
    }
}
