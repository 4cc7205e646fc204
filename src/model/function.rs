//! Transition functions: the named ones, expressions, and lists of both.

use caw_base::error::{Message, Result, bad_input, message, require, setting};

use super::{
    Stencil,
    expr::{
        Binary, Graph, Id, Input, Interval, Node, Program, Unary,
        named::{Named, find_named},
        parse,
    },
};

pub const MAX_FUNCTIONS: usize = 64;
/// A value or a slope below this may be all rounding, as that of `sin(s + pi)` is.
const NEARLY_ZERO: f64 = 1e-6;

/// The transition function of a whole lattice. Of several, [`Input::Choice`] picks one for each cell.
#[derive(Clone, Debug)]
pub struct Transition {
    /// As the user wrote them.
    pub texts: Vec<String>,
    graph: Graph,
    /// The function and its first two derivatives in `s`.
    derivatives: [Id; 3],
    /// Why the delta rule cannot learn it.
    obstacle: Option<Message>,
    steepest: f64,
}

impl Transition {
    pub fn new(texts: &[String], stencil: &Stencil) -> Result<Self> {
        require!(
            (1..=MAX_FUNCTIONS).contains(&texts.len()),
            at = "function",
            "{} functions were given; give from 1 to {MAX_FUNCTIONS}",
            texts.len()
        );
        let mut graph = Graph::default();
        let (mut value, mut obstacle, mut steepest) = (0, None, 0.0f64);
        for (index, text) in texts.iter().enumerate() {
            let formula = find_named(text).map_or(text.as_str(), |named| named.formula);
            let own = parse(formula, stencil, &mut graph).map_err(|error| error.about_setting("function"))?;
            let slope = graph.derivative(own);
            obstacle = obstacle.or_else(|| learning_obstacle(&graph, own, slope, text));
            steepest = steepest.max(steepest_slope(&graph.program(&[slope])));
            value = if index == 0 {
                own
            } else {
                let (choice, index) = (graph.input(Input::Choice), graph.constant(index as f64));
                let chosen = graph.binary(Binary::Equal, choice, index);
                graph.select(chosen, own, value)
            };
        }
        let slope = graph.derivative(value);
        let derivatives = [value, slope, graph.derivative(slope)];
        Ok(Self { texts: texts.to_vec(), graph, derivatives, obstacle, steepest })
    }

    /// Computes the function and its first `order` derivatives in `s`.
    pub fn program(&self, order: usize) -> Program {
        self.graph.program(&self.derivatives[..=order])
    }

    pub fn varies_by_cell(&self) -> bool {
        self.texts.len() > 1
    }

    /// Whether it reads single weights, apart from their sum.
    pub fn reads_weights(&self) -> bool {
        self.program(0).nodes.iter().any(|node| matches!(node, Node::Input(Input::Weight(_))))
    }

    pub fn is_sigmoid(&self) -> bool {
        self.program(0).nodes == [Node::Input(Input::Sum), Node::Unary(Unary::Sigmoid, 0)]
    }

    fn named(&self) -> Option<&'static Named> {
        find_named(&self.texts[0]).filter(|_| !self.varies_by_cell())
    }

    /// Not finite outside the function's range.
    pub fn inverse(&self) -> Option<fn(f64) -> f64> {
        self.named()?.inverse
    }

    /// Bounds on the function's values, which may be infinite.
    pub fn range(&self) -> (f64, f64) {
        self.named().map_or_else(
            || {
                let bounds = self.program(0).bound(|_| Interval::ALL, &mut Vec::new());
                (bounds.low, bounds.high)
            },
            |named| named.range,
        )
    }

    pub fn check_learnable(&self) -> Result<()> {
        self.obstacle.as_ref().map_or(Ok(()), |why| Err(bad_input!([why.clone()]).at("function")))
    }

    /// Whether every cell learns from a sum of 0. A correction is a product of the slope there and a neighbour's state,
    /// so neither may be 0, though a bias revives the states.
    pub fn learns_from_zero(&self, has_bias: bool) -> bool {
        let program = self.program(1);
        let at_zero = |choice: usize, state: f64| {
            let input = |input| match input {
                Input::Sum | Input::Bias | Input::Weight(_) => 0.0,
                Input::State | Input::Neighbor(_) => state,
                Input::Choice => choice as f64,
            };
            let outputs = program.evaluate(input, &mut Vec::new());
            (outputs[0], outputs[1])
        };
        (0..self.texts.len()).all(|choice| {
            let (resting, _) = at_zero(choice, 0.0);
            let has_slope = |state| {
                let (value, slope) = at_zero(choice, state);
                value.is_finite() && slope.is_finite() && slope.abs() > NEARLY_ZERO
            };
            (has_bias || resting.abs() > NEARLY_ZERO) && has_slope(resting) && has_slope(0.5)
        })
    }

    /// The largest slope in `s`, for sums of ordinary size.
    pub fn steepest(&self) -> f64 {
        self.steepest
    }

    /// Three quarters of the stability limit `2 / (f'^2 K)`: `24/K` for the sigmoid.
    pub fn default_eta(&self, terms: usize) -> f64 {
        let slope = if self.steepest > NEARLY_ZERO { self.steepest } else { 1.0 };
        1.5 / (slope * slope) / terms as f64
    }
}

fn learning_obstacle(graph: &Graph, value: Id, slope: Id, text: &str) -> Option<Message> {
    let reads_weights = |node: &Node| matches!(node, Node::Input(Input::Weight(_) | Input::Bias));
    let why = if graph.is_zero(slope) {
        "its derivative in s is 0 everywhere, so no weight would move"
    } else if graph.program(&[value]).nodes.iter().any(reads_weights) {
        "it reads weights outside s, which the delta rule's gradient does not see"
    } else {
        return None;
    };
    Some(message!([
        "{text:?} cannot be learned: {why}; use a smooth function of s, or save it with ",
        setting("steps").set_to(0),
        " and relax it"
    ]))
}

/// The largest slope for sums within +-2, with the other inputs at a middling state.
fn steepest_slope(slope: &Program) -> f64 {
    let mut registers = Vec::new();
    let at = |step: i32| {
        let input = |input| if input == Input::Sum { f64::from(step) / 16.0 } else { 0.5 };
        slope.evaluate(input, &mut registers)[0].abs()
    };
    (-32..=32).map(at).filter(|slope| slope.is_finite()).fold(0.0, f64::max)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::Neighborhood;
    use crate::model::expr::named::NAMED;

    fn transition(text: &str) -> Transition {
        Transition::new(&[text.to_owned()], &Stencil::new(&Neighborhood::Moore, &[1], 1).unwrap()).unwrap()
    }

    #[test]
    fn named_functions_keep_to_their_ranges_and_inverses() {
        for named in &NAMED {
            for s in [-0.9, -0.2, 0.0, 0.4, 0.95] {
                let y = transition(named.name).program(0).evaluate(|_| s, &mut Vec::new())[0];
                assert!((named.range.0..=named.range.1).contains(&y), "{}", named.name);
                assert!(named.inverse.is_none_or(|inverse| (inverse(y) - s).abs() < 1e-12), "{}", named.name);
            }
        }
    }

    #[test]
    fn the_sigmoid_and_its_derivatives_match_closed_forms_however_it_is_written() {
        let y = 1.0 / (1.0 + (-0.7f64).exp());
        for text in ["sigmoid", "1/(1+exp(-s))", "0.5 + tanh(s/2)/2"] {
            let found = transition(text).program(2).evaluate(|_| 0.7, &mut Vec::new());
            let exact = [y, y * (1.0 - y), y * (1.0 - y) * (1.0 - 2.0 * y)];
            assert!(found.iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-14), "{text}");
            assert_eq!(transition(text).default_eta(41), 24.0 / 41.0);
        }
    }

    #[test]
    fn learning_from_zero_needs_a_slope_there_and_states_that_live() {
        let stencil = Stencil::new(&Neighborhood::Moore, &[1], 1).unwrap();
        for (texts, without_bias, with_bias) in [
            (&["sigmoid"][..], true, true),
            (&["sigmoid(s*x)"], true, true),
            (&["sigmoid", "0.5 + s"], true, true),
            (&["tanh"], false, true),
            (&["sin(s + 3.141592653589793)"], false, true),
            (&["x/2 + tanh(s)"], false, true),
            (&["sigmoid", "linear"], false, true),
            (&["gaussian"], false, false),
            (&["sigmoid", "cos(s)"], false, false),
            (&["x * tanh(s)"], false, false),
            (&["1/s"], false, false),
            (&["1 + sqrt(s)"], false, false),
            (&["step"], false, false),
        ] {
            let texts: Vec<String> = texts.iter().map(ToString::to_string).collect();
            let transition = Transition::new(&texts, &stencil).unwrap();
            let found = [false, true].map(|has_bias| transition.learns_from_zero(has_bias));
            assert_eq!(found, [without_bias, with_bias], "{texts:?}");
        }
    }

    #[test]
    fn what_cannot_be_learned_says_why() {
        let why = |text| transition(text).check_learnable().unwrap_err().to_string();
        assert!(why("s > 1").contains("derivative in s is 0"));
        assert!(why("s + w[1]").contains("reads weights"));
        assert!(transition("x/2 + tanh(s + x[-1])").check_learnable().is_ok());
    }
}
