use crate::{
    engine::{
        Engine, Learner, Mode, Spec,
        conformance::{Case, exercise, exercise_gpu},
        gpu::{
            Gpu, Scheme, Setup,
            plan::Plan,
            streaming::Streaming,
            task::Task,
            tests::{plan, setup},
        },
    },
    model::{
        Boundary::{Edge, Fixed, Periodic, Reflect},
        Neighborhood,
    },
};

fn storing_every(setup: &Setup, steps: usize) -> Setup {
    Setup { steps_per_store: Some(steps), ..setup.clone() }
}

/// Also makes sure that stores are late.
fn assert_same_bits(spec: &Spec, setup: &Setup, all_steps: impl IntoIterator<Item = usize>) {
    let single = exercise_gpu(spec, &storing_every(setup, 1), 20).unwrap();
    for steps in all_steps {
        let mut gpu = Gpu::new(spec, &storing_every(setup, steps)).unwrap().unwrap();
        assert_eq!(gpu.kernel.steps_per_store(), steps, "{:?}", spec.model.shape);
        let found = exercise(&mut gpu, 20).unwrap();
        assert!(found == single, "{steps} steps, {:?}, {:?}", spec.model.shape, spec.model.boundary);
    }
}

#[test]
fn every_number_of_steps_a_store_gives_the_bits_of_single_steps() {
    let setup = setup();
    let case = Case::new(&[13, 29], &[1]).with(&[Reflect, Periodic], &["sigmoid"]);
    assert_same_bits(&case.spec().unwrap(), &setup, 2..=8);
}

#[test]
fn late_stores_take_every_boundary_in_split_buffers() {
    let setup = setup();
    let setup = Setup { max_buffer: Some(4 << 10), ..setup };
    for (boundary, steps) in [(Fixed(0.5), 2), (Periodic, 3), (Reflect, 5), (Edge, 4)] {
        let spec = Case { bias: true, ..Case::new(&[37, 27], &[1, 2]).with(&[boundary], &["sigmoid"]) }
            .spec()
            .unwrap();
        assert!(Plan::new(&spec, Scheme::Deferred, 4 << 10).unwrap().banks.len() > 1);
        assert_same_bits(&spec, &setup, [steps]);
    }
}

#[test]
fn late_stores_take_every_walk_and_learner() {
    let setup = setup();
    let learner = Some(Learner { normalized: true, diagnostics: true });
    for case in [
        Case { learner, bias: true, ..Case::new(&[1031], &[3]) },
        Case::new(&[11, 17], &[5]).with(&[Edge], &["tanh"]),
        Case { neighborhood: Neighborhood::VonNeumann, ..Case::new(&[9, 23], &[6]) },
        Case::new(&[5, 32, 3], &[1, 1, 0])
            .with(&[Periodic], &["softplus", "x/4 + softsign(s + x[1,-1,0]/8)"]),
    ] {
        assert_same_bits(&case.spec().unwrap(), &Setup { checks: true, ..setup.clone() }, [3]);
    }
}

#[test]
fn late_stores_give_the_same_bits_when_they_stream() {
    let setup = setup();
    let spec = Case::new(&[3001], &[7]).with(&[Periodic], &["sigmoid"]).spec().unwrap();
    let whole = exercise_gpu(&spec, &setup, 20).unwrap();
    let tight = Setup { max_memory: Some(plan(&spec).bytes() as u64 / 2), ..storing_every(&setup, 4) };
    let mut streaming = Streaming::new(&spec, &tight).unwrap();
    assert!(exercise(&mut streaming, 20).unwrap().arrays == whole.arrays);
    assert_eq!(streaming.placement().steps_per_store, Some(4));
}

#[test]
fn the_bytes_of_a_round_are_those_of_the_closed_form() {
    let setup = setup();
    let spec = Case::new(&[16, 64], &[1, 2]).spec().unwrap();
    let gpu = Gpu::new(&spec, &storing_every(&setup, 4)).unwrap().unwrap();
    // In four steps: 15 weights read in each and written once, and in each the target, the state and two results.
    // The waiting gains and states number 1, 2, 3 and 4.
    let words_a_cell = 15 * (4 + 1) + 4 * 4 + 2 * (1 + 2 + 3 + 4);
    assert_eq!(gpu.sample_round(Task::Learn, 4).bytes(), 4 * words_a_cell * 16 * 64);
}

#[test]
fn a_driver_that_gets_late_stores_wrong_takes_single_steps() {
    let mut setup = setup();
    setup.connection.tamper =
        |source| source.replace("if correction < late.later", "if correction + 1u < late.later");
    let spec = Case::new(&[1031], &[3]).spec().unwrap();
    let mut gpu = Gpu::new(&spec, &Setup { checks: true, ..storing_every(&setup, 4) }).unwrap().unwrap();
    assert_eq!(gpu.kernel.steps_per_store(), 1);
    assert_eq!(<dyn Engine>::step(&mut gpu, Mode::Learn { eta: 0.1 }, 5).unwrap().len(), 5);
}
