//! Holds the disturbed steps of every engine to the reference's, and to its own however the work is cut.

use caw_base::{
    data::{Source, Stream},
    room::Room,
};

use super::{
    Disturbance, Engine, Mode, Spec,
    conformance::{Case, Outcome, TOLERANCE, exercise, memory_case, reference_of},
    cpu::{Cpu, Factored, Recalling, levels},
    gpu::{Gpu, Setup, streaming::Streaming, tests::setup},
};
use crate::model::{Boundary, Plane};

/// The device's count of steps passes its history, and the run's count passes 32 bits.
const STEPS: usize = 70;
const FIRST_STEP: usize = (1 << 32) - 9;

fn cases() -> Vec<Case> {
    let periodic = |shape: &[usize], radius: &[usize]| {
        Case::new(shape, radius).with(&[Boundary::Periodic], &["sigmoid"])
    };
    vec![
        periodic(&[2003], &[2]),
        // A learner cuts these rows into strips.
        periodic(&[70, 128], &[1]),
        // The first axis is stored last.
        Case { learner: None, ..periodic(&[301, 3], &[1]) },
        Case { bias: true, ..Case::new(&[21, 19, 3], &[1, 1, 0]) },
        Case { factored_from: Some(0.5), ..periodic(&[45, 23], &[2]) },
        memory_case(),
    ]
}

/// The engine must have been exercised.
fn disturbed(engine: &mut dyn Engine) -> Outcome {
    let model = engine.spec().model.clone();
    // A memory amplifies rounding errors.
    let steps = if engine.spec().model.transition.is_sigmoid() { STEPS } else { 2 };
    engine.load(Plane::State, &Source::random(0.0, 1.0, 5, Stream::State)).unwrap();
    let mut outcome = Outcome { arrays: Vec::new(), stats: Vec::new() };
    for (rate, noise, steps) in [(0.4, 0.0, 1), (1.0, 0.1, 1), (0.6, 0.05, steps)] {
        let mode = Mode::Disturbed(Disturbance::new(rate, noise, 3, model.cells()).after(FIRST_STEP));
        outcome.stats.extend(engine.step(mode, steps).unwrap());
        outcome.arrays.push(engine.read_all(Plane::State).unwrap());
    }
    // A memory has no E.
    outcome.stats.iter_mut().filter(|_| !model.transition.is_sigmoid()).for_each(|stats| stats.error = 0.0);
    outcome
}

fn run(mut engine: impl Engine) -> Outcome {
    exercise(&mut engine, 2).unwrap();
    disturbed(&mut engine)
}

fn truth(spec: &Spec) -> Outcome {
    disturbed(&mut reference_of(spec, 2).unwrap().0)
}

#[test]
fn the_cpu_draws_as_the_reference_does_whatever_the_level_threads_and_tiles() {
    for case in cases() {
        let spec = case.spec().unwrap();
        let truth = truth(&spec);
        for level in levels() {
            let [whole, cut] = if case.patterns.is_some() {
                [1, 3].map(|threads| run(Recalling::new(&spec, threads, level, Room::ALONE).unwrap()))
            } else if case.factored_from.is_some() {
                let open = |threads| Factored::new(&spec, threads, level, Room::ALONE).unwrap();
                [open(1), open(3).with_tiny_tiles()].map(run)
            } else {
                let open = |threads| Cpu::new(&spec, threads, level, Default::default()).unwrap();
                [open(1), open(3).with_tiny_tiles()].map(run)
            };
            assert!(whole.distance(&truth) <= TOLERANCE, "{} on {level:?}: {case:?}", whole.distance(&truth));
            assert!(cut.arrays == whole.arrays, "{level:?}: {case:?}");
        }
    }
}

#[test]
fn the_gpu_draws_as_the_reference_does_whatever_the_buffers_kernel_and_slabs() {
    let setup = setup();
    for case in cases() {
        let spec = case.spec().unwrap();
        let mut gpu = Gpu::new(&spec, &setup).unwrap().unwrap();
        exercise(&mut gpu, 2).unwrap();
        let (whole, bytes) = (disturbed(&mut gpu), gpu.profile().held_bytes as u64);
        assert!(whole.distance(&truth(&spec)) <= TOLERANCE, "{case:?}");
        let steps_per_pass = (!spec.model.form().is_factored()).then_some(3);
        let cut = Setup { max_buffer: Some(24 << 10), steps_per_pass, ..setup.clone() };
        assert!(run(Gpu::new(&spec, &cut).unwrap().unwrap()).arrays == whole.arrays, "{case:?}");
        if case.patterns.is_none() {
            let slabs = Streaming::new(&spec, &Setup { max_memory: Some(bytes * 2 / 3), ..setup.clone() });
            assert!(run(slabs.unwrap()).arrays == whole.arrays, "{case:?}");
        }
    }
}

#[test]
fn the_driver_check_catches_a_slip_in_the_draws_and_leaves_the_state_alone() {
    let spec = Case { learner: None, ..Case::new(&[9, 21], &[1]) }.spec().unwrap();
    let setup = setup();
    let first_step = |checks, tamper| {
        let mut setup = Setup { checks, ..setup.clone() };
        setup.connection.tamper = tamper;
        let engine: &mut dyn Engine = &mut Gpu::new(&spec, &setup).unwrap().unwrap();
        exercise(engine, 1)?;
        engine.step(Mode::Disturbed(Disturbance::new(0.5, 0.1, 0, spec.model.cells())), 1)?;
        engine.read_all(Plane::State)
    };
    assert_eq!(first_step(true, str::to_owned).unwrap(), first_step(false, str::to_owned).unwrap());
    let slip = first_step(true, |source| source.replace("middle(w - 2.5)", "middle(w - 2.4)"));
    assert!(slip.is_err_and(|error| error.to_string().contains("fails the check")));
}
