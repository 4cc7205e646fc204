use std::sync::Mutex;

use fearless_simd::Level;

use super::*;
use crate::{
    engine::{
        Learner,
        conformance::Case,
        cpu::Cpu,
        gpu::{Gpu, Setup, tests::setup},
        reference::Reference,
        tests::many_cases,
    },
    model::Boundary,
};

/// Functions that amplify rounding, jump, or are undefined on ordinary values.
const AWKWARD: [&str; 12] = [
    "sin(40*x)+s",
    "1/s",
    "cos(300*s)",
    "atan(1000*s)",
    "exp(30*s)",
    "tanh(50*s)",
    "s+floor(9*s)",
    "log(s)",
    "sqrt(-s)",
    "log(s-100)",
    "s*sqrt(x-50)",
    "sqrt(s-3)+log(-x)",
];

fn with_function(function: &str) -> Case {
    Case::new(&[23, 50], &[2]).with(&[Boundary::Reflect], &[function])
}

/// The refusal, if a driver that rewrites shaders in this way gets one.
fn refusal(case: &Case, setup: &Setup, tamper: fn(&str) -> String) -> Option<String> {
    let mut setup = Setup { checks: true, ..setup.clone() };
    setup.connection.tamper = tamper;
    Gpu::new(&case.spec().unwrap(), &setup).err().map(|error| error.to_string())
}

#[test]
fn the_reference_and_the_cpu_lie_within_the_intervals() {
    for case in many_cases(30).into_iter().chain(AWKWARD.map(with_function)) {
        let spec = case.spec().unwrap();
        let verdict = examine(&mut Reference::new(&spec), &[]).unwrap();
        assert!(verdict.is_ok(), "{verdict:?}: {case:?}");
        let verdict =
            examine(&mut Cpu::new(&spec, 1, Level::new(), Default::default()).unwrap(), &[]).unwrap();
        assert!(verdict.is_ok(), "{verdict:?}: {case:?}");
    }
}

#[test]
fn a_driver_at_the_limits_of_wgsl_passes() {
    let setup = setup();
    const EDITS: [[&str; 2]; 5] = [
        ["return sin(", "return 4.8e-4 + sin("],
        ["return cos(", "return -4.8e-4 + cos("],
        ["= atan(", "= 1.00024 * atan("],
        ["return tanh(", "return 9e-6 + tanh("],
        ["return exp(", "return (ONE + (2.0 + abs(clamp(x, Lanes(-87.0), Lanes(87.0)))) * 6e-8) * exp("],
    ];
    static MADE: Mutex<[bool; EDITS.len()]> = Mutex::new([false; EDITS.len()]);
    let sloppy: fn(&str) -> String = |source| {
        MADE.lock()
            .unwrap()
            .iter_mut()
            .zip(EDITS)
            .for_each(|(is_made, [old, _])| *is_made |= source.contains(old));
        EDITS.iter().fold(source.to_owned(), |source, [old, new]| source.replace(old, new))
    };
    for function in AWKWARD {
        assert_eq!(refusal(&with_function(function), &setup, sloppy), None, "{function}");
    }
    assert_eq!(*MADE.lock().unwrap(), [true; EDITS.len()]);
}

#[test]
fn a_wrong_sum_is_caught_whatever_the_function() {
    let setup = setup();
    let drops_a_term: fn(&str) -> String = |source| {
        let in_loops = source.replace("add_term(part, w, x)", "add_term(part, w, x * f32(k != 0u))");
        in_loops.replacen("add_term(&part0, ", "add_term(&part0, 0.0 * ", 1)
    };
    let life = Case {
        learner: None,
        ..Case::new(&[40, 40], &[1]).with(&[Boundary::Periodic], &["(s == 3) + (s == 5)"])
    };
    let wide = Case::new(&[70, 72], &[20]);
    for case in AWKWARD.map(with_function).into_iter().chain([life, wide]) {
        assert!(
            refusal(&case, &setup, drops_a_term).is_some_and(|text| text.contains("fails the check")),
            "{case:?}"
        );
    }
}

#[test]
fn a_slip_in_any_stage_is_caught() {
    let setup = setup();
    let learner = Some(Learner { normalized: false, diagnostics: true });
    let case = Case {
        bias: true,
        learner,
        ..Case::new(&[600, 300], &[2]).with(&[Boundary::Periodic], &["sigmoid"])
    };
    let setup = Setup { max_buffer: Some(512 << 10), ..setup };
    assert_eq!(refusal(&case, &setup, str::to_owned), None);
    let slips: [fn(&str) -> String; 9] = [
        |source| source.replace("let miss = state - wanted;", "let miss = state;"),
        |source| source.replace("gain * run.eta", "gain * run.eta * 1.01"),
        |source| source.replace("= previous[", "= current["),
        |source| source.replace("fma(outcome.gain, ONE, given.bias)", "given.bias"),
        |source| source.replace("= other[entries[id.x].source]", "= 0.0"),
        |source| source.replace("columns < Indices(COLUMNS)", "columns < Indices(COLUMNS - 1u)"),
        |source| source.replace("other < WORKGROUP;", "other < WORKGROUP - RUNS;"),
        |source| source.replace("merge(control.history[step], total)", "total"),
        |source| source.replace("min(a.y, b.y)", "max(a.y, b.y)"),
    ];
    for (index, slip) in slips.into_iter().enumerate() {
        assert!(
            refusal(&case, &setup, slip).is_some_and(|text| text.contains("fails the check")),
            "slip {index}"
        );
    }
}

#[test]
fn a_slip_in_the_factored_kernels_is_caught() {
    let setup = setup();
    let kept_as_zero: fn(&str) -> String = |source| {
        source.replace("inputs[in_lane(position)] = state[position]", "inputs[in_lane(position)] = 0.0")
    };
    let by_axis: [fn(&str) -> String; 4] = [
        |source| source.replace("var cell = first + 1;", "var cell = first + 2;"),
        |source| source.replace("(weighted.z + weighted.w)", "weighted.z"),
        |source| source.replace("vec4(START_WEIGHT)", "vec4(0.0)"),
        kept_as_zero,
    ];
    let in_tiles: [fn(&str) -> String; 4] = [
        |source| source.replace("suffix3 + prefix13", "suffix3 + prefix12"),
        |source| source.replace("if first_lane != 0u", "if false"),
        |source| source.replace("select(gain, START_WEIGHT,", "select(gain, 0.0,"),
        kept_as_zero,
    ];
    for (radius, slips) in [([5, 23], by_axis), ([5, 5], in_tiles)] {
        let case = Case { factored_from: Some(0.5), ..Case::new(&[90, 70], &radius) };
        assert_eq!(refusal(&case, &setup, str::to_owned), None);
        for (index, slip) in slips.into_iter().enumerate() {
            assert!(
                refusal(&case, &setup, slip).is_some_and(|text| text.contains("fails the check")),
                "slip {index} at radius {radius:?}"
            );
        }
    }
}

/// Counts as right for every purpose but that of giving the same bits.
fn off_in_the_last_bit(source: &str) -> String {
    let is_faster = source.contains("late.later");
    if is_faster { source.replace("gain * run.eta", "gain * run.eta * 1.0000002") } else { source.to_owned() }
}

#[test]
fn a_pass_is_remembered_only_for_the_shaders_that_earned_it() {
    let setup = setup();
    let cache = tempfile::tempdir().unwrap();
    let setup = Setup { cache: Some(cache.path().into()), checks: true, steps_per_store: Some(3), ..setup };
    let case = Case::new(&[1031], &[7]);
    let steps_per_store = |tamper| {
        let mut setup = setup.clone();
        setup.connection.tamper = tamper;
        Gpu::new(&case.spec().unwrap(), &setup).unwrap().unwrap().placement().steps_per_store.unwrap()
    };
    for _ in 0..2 {
        assert_eq!(steps_per_store(str::to_owned), 3);
        assert_eq!(steps_per_store(off_in_the_last_bit), 1);
        let wrong = refusal(&case, &setup, |source| source.replace("= previous[", "= current["));
        assert!(wrong.is_some_and(|text| text.contains("fails the check")));
    }
}
