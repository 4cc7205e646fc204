//! Reads an expression into a [`Graph`]. `docs/functions.md` gives the language.

use caw_base::{
    data::is_usable,
    error::{Error, Result, bad_input, require},
};

use super::{
    Binary::{self, Add, Divide, Equal, Less, LessOrEqual, Max, Min, Multiply, Subtract},
    Graph, Id, Input, Unary,
};
use crate::model::{Stencil, expr::named::find_named};

pub const MAX_LENGTH: usize = 4096;
pub const MAX_NESTING: usize = 64;

/// Infix operators, loosest first. Within a level, longer spellings come first.
const LEVELS: [&[&str]; 6] =
    [&["||", "or"], &["&&", "and"], &["==", "!="], &["<=", ">=", "<", ">"], &["+", "-"], &["*", "/", "%"]];

const PRIMITIVES: [(&str, Unary); 11] = [
    ("abs", Unary::Abs),
    ("floor", Unary::Floor),
    ("sqrt", Unary::Sqrt),
    ("exp", Unary::Exp),
    ("log", Unary::Log),
    ("ln", Unary::Log),
    ("sin", Unary::Sin),
    ("cos", Unary::Cos),
    ("atan", Unary::Atan),
    ("tanh", Unary::Tanh),
    ("sigmoid", Unary::Sigmoid),
];

/// Functions of one argument `s`, written in the language itself.
const DERIVED: [(&str, &str); 7] = [
    ("tan", "sin(s)/cos(s)"),
    ("sinh", "(exp(s) - exp(-s))/2"),
    ("cosh", "(exp(s) + exp(-s))/2"),
    ("ceil", "-floor(-s)"),
    ("round", "floor(s + 0.5)"),
    ("log2", "log(s)/log(2)"),
    ("log10", "log(s)/log(10)"),
];

pub fn parse(text: &str, stencil: &Stencil, graph: &mut Graph) -> Result<Id> {
    require!(text.len() <= MAX_LENGTH, "the expression has {} bytes; keep it to {MAX_LENGTH}", text.len());
    let sum = graph.input(Input::Sum);
    Parser { text, at: 0, depth: 0, sum, stencil, graph }.whole()
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    depth: usize,
    /// What `s` stands for.
    sum: Id,
    stencil: &'a Stencil,
    graph: &'a mut Graph,
}

fn is_word(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}

impl<'a> Parser<'a> {
    fn error(&self, at: usize, message: impl std::fmt::Display) -> Error {
        let near: String = self.text[at..].chars().take(12).collect();
        let near = if near.is_empty() { "the end".to_owned() } else { format!("{near:?}") };
        bad_input!("column {}, at {near}: {message}", self.text[..at].chars().count() + 1)
    }

    /// Skips blanks and returns the unread text.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn eat(&mut self, token: &str) -> bool {
        let after = self.rest().strip_prefix(token);
        let found = after.is_some_and(|after| !(token.starts_with(is_word) && after.starts_with(is_word)));
        self.at += if found { token.len() } else { 0 };
        found
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(self.error(self.at, format!("expected '{token}'; add it"))) }
    }

    fn take_while(&mut self, keep: impl Fn(char) -> bool) -> &'a str {
        let rest = &self.text[self.at..];
        let taken = &rest[..rest.find(|c| !keep(c)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn whole(&mut self) -> Result<Id> {
        let value = self.conditional()?;
        if self.rest().is_empty() {
            return Ok(value);
        }
        Err(self.error(self.at, "expected an operator; add one, such as * or =="))
    }

    fn nested(&mut self, rule: fn(&mut Self) -> Result<Id>) -> Result<Id> {
        if self.depth == MAX_NESTING {
            return Err(
                self.error(self.at, format!("nested over {MAX_NESTING} deep; flatten the expression"))
            );
        }
        self.depth += 1;
        let value = rule(self);
        self.depth -= 1;
        value
    }

    /// Constants are folded as they are read, so this is where `1/0` shows.
    fn finite(&self, start: usize, value: Id) -> Result<Id> {
        match self.graph.value(value) {
            Some(constant) if !is_usable(constant) => Err(self
                .error(start, format!("this comes to {constant:e}; keep constants finite and below 1e30"))),
            _ => Ok(value),
        }
    }

    fn conditional(&mut self) -> Result<Id> {
        let test = self.infix(0)?;
        if !self.eat("?") {
            return Ok(test);
        }
        let yes = self.nested(Self::conditional)?;
        self.expect(":")?;
        let no = self.nested(Self::conditional)?;
        Ok(self.graph.select(test, yes, no))
    }

    fn infix(&mut self, level: usize) -> Result<Id> {
        let Some(operators) = LEVELS.get(level) else { return self.prefix() };
        let mut left = self.infix(level + 1)?;
        let mut compared = false;
        while let Some(&operator) = operators.iter().find(|operator| self.eat(operator)) {
            let start = self.at - operator.len();
            if std::mem::replace(&mut compared, operator.starts_with(['<', '>'])) {
                return Err(self.error(start, "comparisons do not chain; write a < b && b < c"));
            }
            let right = self.infix(level + 1)?;
            if matches!(operator, "/" | "%") && self.graph.is_zero(right) {
                return Err(self.error(start, "this divides by 0; change the divisor"));
            }
            let value = self.operate(operator, left, right);
            left = self.finite(start, value)?;
        }
        Ok(left)
    }

    fn operate(&mut self, operator: &str, a: Id, b: Id) -> Id {
        let (op, a, b) = match operator {
            "+" => (Add, a, b),
            "-" => (Subtract, a, b),
            "*" => (Multiply, a, b),
            "/" => (Divide, a, b),
            "<" => (Less, a, b),
            ">" => (Less, b, a),
            "<=" => (LessOrEqual, a, b),
            ">=" => (LessOrEqual, b, a),
            "==" => (Equal, a, b),
            "!=" => (Equal, self.graph.constant(0.0), self.graph.binary(Equal, a, b)),
            "&&" | "and" => (Min, self.truth(a), self.truth(b)),
            "||" | "or" => (Max, self.truth(a), self.truth(b)),
            _ => return self.remainder(a, b),
        };
        self.graph.binary(op, a, b)
    }

    fn truth(&mut self, value: Id) -> Id {
        let (yes, no) = (self.graph.constant(1.0), self.graph.constant(0.0));
        self.graph.select(value, yes, no)
    }

    fn remainder(&mut self, a: Id, b: Id) -> Id {
        let ratio = self.graph.binary(Divide, a, b);
        let times = self.graph.unary(Unary::Floor, ratio);
        let whole = self.graph.binary(Multiply, times, b);
        let rest = self.graph.binary(Subtract, a, whole);
        // A GPU's division may land just under a whole number, which leaves one divisor too many.
        let (over, less) = (self.graph.binary(Equal, rest, b), self.graph.binary(Subtract, rest, b));
        self.graph.select(over, less, rest)
    }

    fn prefix(&mut self) -> Result<Id> {
        if self.eat("-") {
            let value = self.nested(Self::prefix)?;
            return Ok(self.graph.unary(Unary::Negate, value));
        }
        if self.eat("!") || self.eat("not") {
            let value = self.nested(Self::prefix)?;
            return Ok(self.graph.constant_with(0.0, Equal, value));
        }
        if self.eat("+") {
            return self.nested(Self::prefix);
        }
        let start = self.at;
        let mut value = self.atom()?;
        self.finite(start, value)?;
        if self.eat("^") || self.eat("**") {
            let exponent = self.nested(Self::prefix)?;
            value = self.power(value, exponent);
        }
        self.finite(start, value)
    }

    /// Whole exponents multiply out, which is exact and allows a negative base.
    fn power(&mut self, base: Id, exponent: Id) -> Id {
        if let (Some(base), Some(exponent)) = (self.graph.value(base), self.graph.value(exponent)) {
            return self.graph.constant(base.powf(exponent));
        }
        let Some(whole) = self.graph.value(exponent).filter(|n| n.fract() == 0.0 && n.abs() <= 1024.0) else {
            let log = self.graph.unary(Unary::Log, base);
            let scaled = self.graph.binary(Multiply, exponent, log);
            return self.graph.unary(Unary::Exp, scaled);
        };
        let (mut product, mut square, mut left) = (self.graph.constant(1.0), base, whole.abs() as u32);
        while left > 0 {
            if left % 2 == 1 {
                product = self.graph.binary(Multiply, product, square);
            }
            (square, left) = (self.graph.binary(Multiply, square, square), left / 2);
        }
        if whole < 0.0 { self.graph.constant_with(1.0, Divide, product) } else { product }
    }

    fn atom(&mut self) -> Result<Id> {
        if self.eat("(") {
            let value = self.nested(Self::conditional)?;
            return self.expect(")").map(|()| value);
        }
        let start = self.at;
        if self.rest().starts_with(|c: char| c.is_ascii_digit() || c == '.') {
            return self.number();
        }
        let input = match self.take_while(is_word) {
            "" => return Err(self.error(start, "expected a value; add a number, a name or '('")),
            name if self.eat("(") => return self.call(start, name),
            "s" => return Ok(self.sum),
            "pi" => return Ok(self.graph.constant(std::f64::consts::PI)),
            "e" => return Ok(self.graph.constant(std::f64::consts::E)),
            "b" => Input::Bias,
            "x" if !self.rest().starts_with('[') => Input::State,
            "x" => Input::Neighbor(self.neighbor(start)?),
            "w" => Input::Weight(self.neighbor(start)?),
            name => {
                let known = "use s, x, x[..], w[..], b, pi, e, or a function such as sigmoid or tanh(s)";
                return Err(self.error(start, format!("unknown name '{name}'; {known}")));
            }
        };
        Ok(self.graph.input(input))
    }

    fn number(&mut self) -> Result<Id> {
        let start = self.at;
        self.take_while(|c| c.is_ascii_digit() || c == '.');
        if !self.take_while(|c| c == 'e' || c == 'E').is_empty() {
            self.take_while(|c| c == '+' || c == '-');
            self.take_while(|c| c.is_ascii_digit());
        }
        let value = self.text[start..self.at].parse();
        Ok(self
            .graph
            .constant(value.map_err(|_| self.error(start, "not a number; write one like 0.5 or 1e-3"))?))
    }

    fn neighbor(&mut self, start: usize) -> Result<usize> {
        self.expect("[")?;
        let inside = self.take_while(|c| c != ']');
        self.expect("]")?;
        let offset: Vec<i32> = inside.split(',').map(|by| by.trim().parse().unwrap_or(i32::MAX)).collect();
        self.stencil.offsets().position(|known| known == offset).ok_or_else(|| {
            let dims = self.stencil.dims();
            self.error(
                start,
                format!("not a neighbour; give an offset within the radius, {dims} whole number(s)"),
            )
        })
    }

    fn call(&mut self, start: usize, name: &str) -> Result<Id> {
        let mut arguments = vec![self.nested(Self::conditional)?];
        while self.eat(",") {
            arguments.push(self.nested(Self::conditional)?);
        }
        self.expect(")")?;
        let primitive = PRIMITIVES.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        let derived = DERIVED.iter().find(|entry| entry.0 == name).map(|entry| entry.1);
        let formula = derived.or(find_named(name).map(|named| named.formula));
        let fold = |graph: &mut Graph, op: Binary| {
            arguments.iter().fold(arguments[0], |a, &b| if a == b { a } else { graph.binary(op, a, b) })
        };
        Ok(match (name, &arguments[..], primitive, formula) {
            (_, &[a], Some(op), _) => self.graph.unary(op, a),
            (_, &[sum], _, Some(text)) => {
                Parser { text, at: 0, depth: 0, sum, stencil: self.stencil, graph: self.graph }
                    .whole()
                    .map_err(|_| self.error(start, "this is not finite; change the argument"))?
            }
            ("min", [_, _, ..], ..) => fold(self.graph, Min),
            ("max", [_, _, ..], ..) => fold(self.graph, Max),
            ("pow", &[a, b], ..) => self.power(a, b),
            ("mod", &[a, b], ..) if !self.graph.is_zero(b) => self.remainder(a, b),
            ("if", &[test, a, b], ..) => self.graph.select(test, a, b),
            ("clamp", &[a, low, high], ..) => {
                let raised = self.graph.binary(Max, a, low);
                self.graph.binary(Min, raised, high)
            }
            _ => {
                let count = arguments.len();
                let known = "try exp(a), tanh(a), min(a, b), pow(a, b), clamp(a, lo, hi) or if(test, a, b)";
                return Err(
                    self.error(start, format!("no function '{name}' takes {count} argument(s); {known}"))
                );
            }
        })
    }
}
