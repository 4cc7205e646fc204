use caw_base::error::Result;
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};

use super::*;
use crate::model::{Neighborhood, Stencil};

fn compile(text: &str) -> Result<Program> {
    let mut graph = Graph::default();
    let value = parse(text, &Stencil::new(&Neighborhood::Moore, &[1], 1)?, &mut graph)?;
    let slope = graph.derivative(value);
    let curvature = graph.derivative(slope);
    Ok(graph.program(&[value, slope, curvature]))
}

fn at(program: &Program, s: f64) -> [f64; 3] {
    let input = |input| match input {
        Input::Sum => s,
        Input::Neighbor(k) => 10.0 + k as f64,
        Input::Weight(k) => 20.0 + k as f64,
        _ => 0.25,
    };
    program.evaluate(input, &mut Vec::new())
}

/// A random expression in `s` and `x` that is defined everywhere.
pub fn random_expression(random: &mut Random, depth: usize) -> String {
    let forms = [
        "(A + B)",
        "(A - B)",
        "(A * B)",
        "(A / (2 + sin(B)))",
        "-A",
        "(A)^2",
        "exp(tanh(A))",
        "log(1 + (A)^2)",
        "sqrt(1 + (A)^2)",
        "cos(A)",
        "atan(A)",
        "sigmoid(A)",
        "softplus(A)",
        "pow(2 + cos(A), tanh(B))",
        "abs(A)",
        "min(A, B)",
        "max(A, B)",
        "(x > 0 ? A : B)",
    ];
    if depth == 0 {
        return ["s", "s", "s", "x", "0.7", "1.3"][random.random_range(0..6)].to_owned();
    }
    let form = forms[random.random_range(0..forms.len())];
    form.replace('A', &random_expression(random, depth - 1))
        .replace('B', &random_expression(random, depth - 1))
}

#[test]
fn operators_bind_as_in_mathematics() {
    for (text, value) in [
        ("1 + s*3 - 4/s", 5.0),
        ("-s^2", -4.0),
        ("s^3**2", 512.0),
        ("(-s)^-3", -0.125),
        ("8 - s - 1", 5.0),
        ("-7 % s + mod(6, s + 1)", 1.0),
        ("s > 1 && s < 2 || s == 2", 1.0),
        ("s and not x", 0.0),
        ("s != 2 ? 1 : s >= 3 ? 2 : 3", 3.0),
        ("x[-1] + w[1] + x", 32.25),
        ("max(1, s, 1.5) + clamp(s) + clamp(s, 0, .5) + sign(s - 2)", 4.5),
        ("if(s, 1e-1, 2) + round(s/4) + ceil(x)", 2.1),
    ] {
        assert_eq!(at(&compile(text).unwrap(), 2.0)[0], value, "{text}");
    }
}

#[test]
fn errors_point_at_the_column() {
    let deep = format!("{}s{}", "(".repeat(100), ")".repeat(100));
    for (text, message) in [
        ("1 + ", "column 5"),
        ("s + foo", "column 5"),
        ("2 s", "column 3"),
        ("tanh(s", "column 7"),
        ("s + x[2]", "column 5"),
        ("s / (1 - 1)", "column 3"),
        ("s + log(0)", "column 5"),
        ("0 < s < 1", "column 7"),
        ("min(s)", "column 1"),
        (&deep, "nested over 64"),
        (&"s+".repeat(3000), "keep it to 4096"),
    ] {
        let error = compile(text).unwrap_err().to_string();
        assert!(error.contains(message), "{text}: {error}");
    }
}

#[test]
fn derivatives_agree_with_finite_differences() {
    let mut random = Random::seed_from_u64(1);
    for _ in 0..2000 {
        let text = random_expression(&mut random, 3);
        let (program, s, h) = (compile(&text).unwrap(), random.random_range(-2.0..2.0), 1e-6);
        for order in 0..2 {
            let estimate = (at(&program, s + h)[order] - at(&program, s - h)[order]) / (2.0 * h);
            let exact = at(&program, s)[order + 1];
            assert!(
                (estimate - exact).abs() < 1e-5 * (1.0 + exact.abs()),
                "{text} at {s}: {exact} vs {estimate}"
            );
        }
    }
}

#[test]
fn bounds_hold_every_value() {
    let mut random = Random::seed_from_u64(2);
    for _ in 0..2000 {
        let text = random_expression(&mut random, 3);
        let (program, low) = (compile(&text).unwrap(), random.random_range(-4.0..4.0));
        let sums = Interval { low, high: low + random.random_range(0.0..3.0) };
        let input = |input| if input == Input::Sum { sums } else { Interval::point(0.25) };
        let bounds = program.bound(input, &mut Vec::new());
        for step in 0..=8 {
            let value =
                at(&program, (sums.low + (sums.high - low) * f64::from(step) / 8.0).min(sums.high))[0];
            assert!(bounds.low <= value && value <= bounds.high, "{text}: {value} outside {bounds:?}");
        }
    }
}

#[test]
fn random_text_is_read_or_refused_on_one_line() {
    let mut random = Random::seed_from_u64(3);
    let pieces = "s x w [ ] ( ) , 0 1 9e9 . e - + * / % ^ ? : < = ! && or exp min tan é \n"
        .split(' ')
        .collect::<Vec<_>>();
    let mut accepted = 0;
    for round in 0..40_000 {
        let length = random.random_range(0..9);
        let text: String = if round % 2 == 0 {
            (0..length).map(|_| pieces[random.random_range(0..pieces.len())]).collect()
        } else {
            String::from_utf8_lossy(&(0..length).map(|_| random.random()).collect::<Vec<u8>>()).into_owned()
        };
        match compile(&text) {
            Ok(_) => accepted += 1,
            Err(error) => {
                assert!(error.to_string().starts_with("column") && !error.to_string().contains('\n'))
            }
        }
    }
    assert!(accepted > 100);
}
