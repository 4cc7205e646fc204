//! Turns a stage into a few long operations. A sum of products stays in the processor's registers until it is whole.

use std::collections::HashMap;

use crate::{
    engine::cpu::group::GROUP_LANES,
    model::{
        expr::{Binary, Id, Node, Unary},
        stages::{Offset, Reading, Stage, Stages},
    },
};

const MOST_FACTORS: usize = 3;

/// Where the values of a group of cells lie in a window's memory.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    start: usize,
    /// All ones in a layer. It is 0 for scratch, which every group uses in turn.
    travel: usize,
}

impl Place {
    pub fn in_layer(start: usize) -> Self {
        Self { start, travel: usize::MAX }
    }

    #[inline(always)]
    pub fn at(self, position: usize) -> usize {
        self.start + (position & self.travel)
    }
}

pub struct Product {
    pub weight: f32,
    pub count: usize,
    pub factors: [Place; MOST_FACTORS],
}

pub enum Operation {
    Sum {
        to: Place,
        constant: f32,
        products: Vec<Product>,
    },
    /// The node's operands are indices into `from`.
    Apply {
        to: Place,
        node: Node,
        from: [Place; 3],
    },
    Draw {
        to: Place,
        draw: usize,
    },
    /// Passes over so many operations, unless some cell's test has the `wanted` truth.
    Skip {
        test: Place,
        wanted: bool,
        operations: usize,
    },
}

/// The part of a window's memory that follows its layers.
pub struct Scratch {
    pub end: usize,
    pub constants: Vec<(Place, f32)>,
    /// One for each of the stages' given values.
    pub numbers: Vec<Place>,
}

impl Scratch {
    pub fn new(start: usize, given: usize) -> Self {
        let mut scratch = Self { end: start, constants: Vec::new(), numbers: Vec::new() };
        scratch.numbers = (0..given).map(|_| scratch.take()).collect();
        scratch
    }

    fn take(&mut self) -> Place {
        self.end += GROUP_LANES;
        Place { start: self.end - GROUP_LANES, travel: 0 }
    }

    fn constant(&mut self, value: f32) -> Place {
        let known = self.constants.iter().find(|(_, known)| *known == value).map(|&(place, _)| place);
        known.unwrap_or_else(|| {
            let place = self.take();
            self.constants.push((place, value));
            place
        })
    }
}

struct Compiler<'a> {
    stages: &'a Stages,
    nodes: &'a [Node],
    /// How many others need each node.
    users: Vec<usize>,
    in_layer: &'a dyn Fn(usize, Offset) -> Place,
    scratch: &'a mut Scratch,
    known: HashMap<Id, Place>,
    operations: Vec<Operation>,
}

/// A weight and its factors.
type Terms = Vec<(f64, Vec<Place>)>;

pub fn compile(
    stages: &Stages,
    stage: &Stage,
    in_layer: &dyn Fn(usize, Offset) -> Place,
    scratch: &mut Scratch,
) -> Vec<Operation> {
    let (nodes, results) = (&stage.program.nodes, &stage.program.results);
    let mut users = vec![0; nodes.len()];
    nodes
        .iter()
        .flat_map(|node| node.operands())
        .chain(results.iter().copied())
        .for_each(|id| users[id] += 1);
    let mut compiler =
        Compiler { stages, nodes, users, in_layer, scratch, known: HashMap::new(), operations: Vec::new() };
    let mut copies = Vec::new();
    for (&layer, &result) in stage.writes.iter().zip(results) {
        let to = in_layer(layer, Offset::default());
        let is_read =
            stages.readings_of(stage).any(|read| matches!(read, Reading::Layer(own, _) if own == layer));
        let mut from = compiler.place_of(result, (!is_read).then_some(to));
        if from != to {
            // Another result may be about to replace the layer that it is read from.
            if matches!(nodes[result], Node::Input(_)) && is_read {
                let spare = compiler.scratch.take();
                compiler.operations.push(copy(from, spare));
                from = spare;
            }
            copies.push((is_read, copy(from, to)));
        }
    }
    copies.sort_by_key(|&(is_read, _)| is_read);
    compiler.operations.into_iter().chain(copies.into_iter().map(|(_, copy)| copy)).collect()
}

fn copy(from: Place, to: Place) -> Operation {
    let products = vec![Product { weight: 1.0, count: 1, factors: [from; MOST_FACTORS] }];
    Operation::Sum { to, constant: 0.0, products }
}

impl Compiler<'_> {
    /// If it has yet to be worked out, it goes to the `wanted` place.
    fn place_of(&mut self, id: Id, wanted: Option<Place>) -> Place {
        if let Some(&place) = self.known.get(&id) {
            return place;
        }
        let node = self.nodes[id];
        let reading = if let Node::Input(input) = node { Some(self.stages.reading(input)) } else { None };
        match (node, reading) {
            (Node::Constant(bits), _) => return self.scratch.constant(f64::from_bits(bits) as f32),
            (_, Some(Reading::Layer(layer, offset))) => return (self.in_layer)(layer, offset),
            (_, Some(Reading::Number(index))) => return self.scratch.numbers[index],
            _ => {}
        }
        let to = wanted.unwrap_or_else(|| self.scratch.take());
        let operation = match (node, reading) {
            (_, Some(Reading::Draw(draw))) => Operation::Draw { to, draw },
            (
                Node::Unary(Unary::Negate, _)
                | Node::Binary(Binary::Add | Binary::Subtract | Binary::Multiply, ..),
                _,
            ) => self.sum(id, to),
            (Node::Unary(op, a), _) => {
                Operation::Apply { to, node: Node::Unary(op, 0), from: [self.place_of(a, None); 3] }
            }
            (Node::Binary(op, a, b), _) => {
                let [a, b] = [a, b].map(|operand| self.place_of(operand, None));
                Operation::Apply { to, node: Node::Binary(op, 0, 1), from: [a, b, b] }
            }
            (Node::Select(test, yes, no), _) => {
                let test = self.place_of(test, None);
                let from = [test, self.branch(test, true, yes), self.branch(test, false, no)];
                Operation::Apply { to, node: Node::Select(0, 1, 2), from }
            }
            (Node::Constant(_) | Node::Input(_), _) => unreachable!("these lie in their places already"),
        };
        self.operations.push(operation);
        self.known.insert(id, to);
        to
    }

    /// It is not worked out where no cell of a group takes it, so nothing later can count on its parts.
    fn branch(&mut self, test: Place, wanted: bool, id: Id) -> Place {
        let (known, start) = (self.known.clone(), self.operations.len());
        let place = self.place_of(id, None);
        self.known = known;
        if let operations @ 1.. = self.operations.len() - start {
            self.operations.insert(start, Operation::Skip { test, wanted, operations });
        }
        place
    }

    fn sum(&mut self, id: Id, to: Place) -> Operation {
        let mut terms = Terms::new();
        self.spread(id, 1.0, &mut terms);
        let constant =
            terms.extract_if(.., |(_, factors)| factors.is_empty()).map(|(weight, _)| weight).sum::<f64>();
        let product = |(weight, factors): (f64, Vec<Place>)| Product {
            weight: weight as f32,
            count: factors.len(),
            factors: std::array::from_fn(|index| factors.get(index).copied().unwrap_or_default()),
        };
        Operation::Sum { to, constant: constant as f32, products: terms.into_iter().map(product).collect() }
    }

    fn constant(&self, id: Id) -> Option<f64> {
        if let Node::Constant(bits) = self.nodes[id] { Some(f64::from_bits(bits)) } else { None }
    }

    /// Adds the terms of a node, with like ones merged.
    fn spread(&mut self, id: Id, weight: f64, terms: &mut Terms) {
        let parts = match self.nodes[id] {
            Node::Unary(Unary::Negate, a) => vec![(-weight, a)],
            Node::Binary(Binary::Add, a, b) => vec![(weight, a), (weight, b)],
            Node::Binary(Binary::Subtract, a, b) => vec![(weight, a), (-weight, b)],
            Node::Binary(Binary::Multiply, a, b) => match (self.constant(a), self.constant(b)) {
                (Some(factor), _) => vec![(weight * factor, b)],
                (_, Some(factor)) => vec![(weight * factor, a)],
                _ => {
                    let factors = self.factors(a, b);
                    return add_term(terms, weight, factors);
                }
            },
            _ => return add_term(terms, weight, vec![self.place_of(id, None)]),
        };
        for (weight, part) in parts {
            match self.constant(part) {
                Some(value) => add_term(terms, weight * value, Vec::new()),
                None if self.users[part] == 1 => self.spread(part, weight, terms),
                None => add_term(terms, weight, vec![self.place_of(part, None)]),
            }
        }
    }

    fn factors(&mut self, a: Id, b: Id) -> Vec<Place> {
        let factors = match self.nodes[a] {
            Node::Binary(Binary::Multiply, first, second) if self.users[a] == 1 => vec![first, second, b],
            _ => vec![a, b],
        };
        factors.into_iter().map(|factor| self.place_of(factor, None)).collect()
    }
}

fn add_term(terms: &mut Terms, weight: f64, factors: Vec<Place>) {
    match terms.iter_mut().find(|(_, own)| *own == factors) {
        Some((sum, _)) => *sum += weight,
        None => terms.push((weight, factors)),
    }
}
