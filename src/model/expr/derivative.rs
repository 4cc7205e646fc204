//! Symbolic differentiation with respect to the weighted sum.

use super::{
    Binary::{self, Add, Divide, LessOrEqual, Multiply, Subtract},
    Graph, Id, Input, Node, Unary,
};

impl Graph {
    /// At a kink the first operand's side is taken, so `max(s, 0)` has slope 1 at 0.
    pub fn derivative(&mut self, of: Id) -> Id {
        let needed = self.needed(&[of]);
        let mut slopes = vec![self.constant(0.0); of + 1];
        for id in (0..=of).filter(|&id| needed[id]) {
            slopes[id] = match self.nodes[id] {
                Node::Input(Input::Sum) => self.constant(1.0),
                Node::Constant(_) | Node::Input(_) => continue,
                Node::Unary(op, a) => {
                    let outer = self.unary_slope(op, a, id);
                    self.binary(Multiply, outer, slopes[a])
                }
                Node::Binary(op, a, b) => self.binary_slope(op, id, [a, b], [slopes[a], slopes[b]]),
                Node::Select(test, a, b) => self.select(test, slopes[a], slopes[b]),
            };
        }
        slopes[of]
    }

    fn unary_slope(&mut self, op: Unary, a: Id, result: Id) -> Id {
        match op {
            Unary::Negate => self.constant(-1.0),
            Unary::Floor => self.constant(0.0),
            Unary::Abs => {
                let positive = self.constant_with(0.0, LessOrEqual, a);
                let (up, down) = (self.constant(1.0), self.constant(-1.0));
                self.select(positive, up, down)
            }
            Unary::Sqrt => self.constant_with(0.5, Divide, result),
            Unary::Exp => result,
            Unary::Log => self.constant_with(1.0, Divide, a),
            Unary::Sin => self.unary(Unary::Cos, a),
            Unary::Cos => {
                let sine = self.unary(Unary::Sin, a);
                self.unary(Unary::Negate, sine)
            }
            Unary::Atan => {
                let square = self.binary(Multiply, a, a);
                let spread = self.constant_with(1.0, Add, square);
                self.constant_with(1.0, Divide, spread)
            }
            Unary::Tanh => {
                let square = self.binary(Multiply, result, result);
                self.constant_with(1.0, Subtract, square)
            }
            Unary::Sigmoid => {
                let rest = self.constant_with(1.0, Subtract, result);
                self.binary(Multiply, result, rest)
            }
        }
    }

    fn binary_slope(&mut self, op: Binary, result: Id, [a, b]: [Id; 2], [da, db]: [Id; 2]) -> Id {
        match op {
            Add | Subtract => self.binary(op, da, db),
            Multiply => {
                let (left, right) = (self.binary(Multiply, da, b), self.binary(Multiply, a, db));
                self.binary(Add, left, right)
            }
            // This form never squares the divisor, which would overflow in 1/(1+exp(-s)).
            Divide => {
                let pull = self.binary(Multiply, result, db);
                let top = self.binary(Subtract, da, pull);
                self.binary(Divide, top, b)
            }
            Binary::Min | Binary::Max => {
                let (low, high) = if op == Binary::Min { (a, b) } else { (b, a) };
                let takes_a = self.binary(LessOrEqual, low, high);
                self.select(takes_a, da, db)
            }
            Binary::Less | LessOrEqual | Binary::Equal => self.constant(0.0),
        }
    }
}
