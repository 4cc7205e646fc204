//! Builds expressions, sharing equal parts and folding constants.

use std::collections::HashMap;

use super::{Binary, Id, Input, Node, Program, Unary};

#[derive(Clone, Debug, Default)]
pub struct Graph {
    pub(super) nodes: Vec<Node>,
    known: HashMap<Node, Id>,
}

impl Graph {
    fn intern(&mut self, node: Node) -> Id {
        *self.known.entry(node).or_insert_with(|| {
            self.nodes.push(node);
            self.nodes.len() - 1
        })
    }

    pub fn node(&self, id: Id) -> Node {
        self.nodes[id]
    }

    pub fn value(&self, id: Id) -> Option<f64> {
        match self.nodes[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn is_zero(&self, id: Id) -> bool {
        self.value(id) == Some(0.0)
    }

    pub fn constant(&mut self, value: f64) -> Id {
        // Adding 0 turns -0 into 0, so that there is one zero to compare with.
        self.intern(Node::Constant((value + 0.0).to_bits()))
    }

    pub fn input(&mut self, input: Input) -> Id {
        self.intern(Node::Input(input))
    }

    pub fn unary(&mut self, op: Unary, a: Id) -> Id {
        match (op, self.nodes[a]) {
            (_, Node::Constant(bits)) => self.constant(op.apply(f64::from_bits(bits))),
            (Unary::Negate, Node::Unary(Unary::Negate, inner)) => inner,
            _ => self.intern(Node::Unary(op, a)),
        }
    }

    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Divide, Multiply, Subtract};
        match (op, self.value(a), self.value(b)) {
            (_, Some(a), Some(b)) => self.constant(op.apply(a, b)),
            (Add | Subtract, _, Some(0.0))
            | (Multiply | Divide, _, Some(1.0))
            | (Multiply | Divide, Some(0.0), _) => a,
            (Add, Some(0.0), _) | (Multiply, Some(1.0), _) | (Multiply, _, Some(0.0)) => b,
            (Subtract, Some(0.0), _) | (Multiply, Some(-1.0), _) => self.unary(Unary::Negate, b),
            (Multiply, _, Some(-1.0)) => self.unary(Unary::Negate, a),
            _ => self.intern(Node::Binary(op, a, b)),
        }
    }

    /// `value op b`.
    pub fn constant_with(&mut self, value: f64, op: Binary, b: Id) -> Id {
        let a = self.constant(value);
        self.binary(op, a, b)
    }

    pub fn select(&mut self, test: Id, a: Id, b: Id) -> Id {
        match self.value(test) {
            Some(0.0) => b,
            None if a != b => self.intern(Node::Select(test, a, b)),
            _ => a,
        }
    }

    /// Marks the nodes that `results` depend on.
    pub(super) fn needed(&self, results: &[Id]) -> Vec<bool> {
        let mut needed = vec![false; self.nodes.len()];
        results.iter().for_each(|&id| needed[id] = true);
        for id in (0..self.nodes.len()).rev() {
            if needed[id] {
                self.nodes[id].map_operands(|operand| {
                    needed[operand] = true;
                    operand
                });
            }
        }
        needed
    }

    pub fn program(&self, results: &[Id]) -> Program {
        let (mut nodes, mut moved_to) = (Vec::new(), Vec::new());
        for (node, needed) in self.nodes.iter().zip(self.needed(results)) {
            moved_to.push(nodes.len());
            if needed {
                nodes.push(node.map_operands(|operand| moved_to[operand]));
            }
        }
        Program { nodes, results: results.iter().map(|&id| moved_to[id]).collect() }
    }
}
