use super::*;
use crate::{
    backend::{
        Engine, Learner, Mode, Spec, Stop,
        conformance::{Case, exercise, exercise_gpu},
        gpu::{
            Gpu, Scheme, Setup,
            plan::Plan,
            streaming::Streaming,
            task::Task,
            tests::{CARD, SMALL_CARD, plan, setup},
        },
    },
    data::{Source, Stream},
    model::{
        Boundary::{self, Edge, Fixed, Periodic, Reflect},
        Neighborhood, Plane,
    },
};

fn with_passes(setup: &Setup, steps: usize) -> Setup {
    Setup { steps_per_pass: Some(steps), ..setup.clone() }
}

/// Also makes sure that passes are taken.
fn assert_same_bits(spec: &Spec, setup: &Setup, all_steps: &[usize]) {
    let single = exercise_gpu(spec, &Setup { max_buffer: None, ..with_passes(setup, 1) }, 20).unwrap();
    for &steps in all_steps {
        let mut gpu = Gpu::new(spec, &with_passes(setup, steps)).unwrap().unwrap();
        assert_eq!(gpu.kernel.steps_per_pass(), steps, "{:?}", spec.model.shape);
        let found = exercise(&mut gpu, 20).unwrap();
        assert!(
            found.arrays == single.arrays && found.distance(&single) < 1e-5,
            "{steps} steps, {:?}, {:?}, {:?} bytes",
            spec.model.shape,
            spec.model.boundary,
            setup.max_buffer
        );
    }
}

#[test]
fn passes_give_the_bits_of_single_steps_at_every_boundary() {
    let Some(setup) = setup() else { return };
    let all = [Fixed(0.5), Periodic, Reflect, Edge];
    for (index, boundary) in all.into_iter().enumerate() {
        assert_same_bits(
            &Case::new(&[2503], &[7]).with(&[boundary], &["sigmoid"]).spec().unwrap(),
            &setup,
            &[7],
        );
        // The second lattice is stored transposed.
        let mixed = [boundary, [Fixed(0.9), Edge, Periodic, Fixed(0.2)][index]];
        for shape in [[67, 131], [136, 9]] {
            let case = Case { bias: true, ..Case::new(&shape, &[1, 2]).with(&mixed, &["sigmoid"]) };
            assert_same_bits(&case.spec().unwrap(), &setup, &[4]);
        }
    }
}

#[test]
fn passes_of_any_length_on_any_device_give_the_same_bits() {
    let Some(setup) = setup() else { return };
    let spec = Case::new(&[77, 93], &[1]).with(&[Periodic], &["sigmoid"]).spec().unwrap();
    assert_same_bits(&spec, &setup, &[2, 3, 5, 11]);
    assert_same_bits(&Case::new(&[4099], &[1]).spec().unwrap(), &setup, &[16]);
    // A small workgroup needs whole vectors for a strip that is wide enough.
    let in_vectors = Case::new(&[77, 92], &[1]).with(&[Periodic], &["sigmoid"]).spec().unwrap();
    for capacity in [SMALL_CARD, Capacity::of(setup.adapter())] {
        assert_same_bits(&spec, &Setup { capacity, ..setup.clone() }, &[6]);
        assert_same_bits(&in_vectors, &Setup { capacity, ..setup.clone() }, &[8]);
    }
}

#[test]
fn passes_take_every_kind_of_job() {
    let Some(setup) = setup() else { return };
    let learner = Some(Learner { normalized: true, diagnostics: true });
    for case in [
        Case { learner, bias: true, ..Case::new(&[1031], &[3]) },
        Case::new(&[3], &[20]).with(&[Reflect], &["tanh"]),
        Case::new(&[1, 2], &[1]).with(&[Periodic], &["sigmoid"]),
        Case::new(&[131], &[2]).with(&[Edge], &["softplus", "x/4 + softsign(s + x[-2]/8)"]),
        Case { neighborhood: Neighborhood::VonNeumann, ..Case::new(&[41, 53], &[2]) },
        Case { learner: None, ..Case::new(&[59, 81], &[1]).with(&[Periodic], &["max(s, x[1,1])"]) },
    ] {
        assert_same_bits(&case.spec().unwrap(), &setup, &[3]);
    }
}

#[test]
fn passes_cross_shards_and_banks() {
    let Some(setup) = setup() else { return };
    for boundary in [Fixed(0.5), Periodic, Reflect] {
        for (case, bytes) in [(Case::new(&[3001], &[7]), 6 << 10), (Case::new(&[301, 21], &[1]), 14 << 10)] {
            let spec = case.with(&[boundary], &["sigmoid"]).spec().unwrap();
            let plan = Plan::new(&spec, Scheme::best(&spec), bytes).unwrap();
            assert!(plan.banks.len() > 1 && plan.shards.len() > plan.banks.len());
            assert_same_bits(&spec, &Setup { max_buffer: Some(bytes as u64), ..setup.clone() }, &[4]);
        }
    }
}

#[test]
fn a_streamed_lattice_takes_passes_too() {
    let Some(setup) = setup() else { return };
    for boundary in [Boundary::Periodic, Edge] {
        let spec = Case::new(&[20_001], &[7]).with(&[boundary], &["sigmoid"]).spec().unwrap();
        let tight = Setup { max_memory: Some(plan(&spec).bytes() as u64 / 2), ..with_passes(&setup, 4) };
        let mut streaming = Streaming::new(&spec, &tight).unwrap();
        let streamed = exercise(&mut streaming, 20).unwrap();
        assert!(streamed.arrays == exercise_gpu(&spec, &setup, 20).unwrap().arrays);
        let placement = streaming.placement();
        assert!(placement.bytes_per_update.unwrap() < 5.0, "{placement:?}");
    }
}

#[test]
fn a_run_stops_at_the_same_step_and_goes_on_from_there() {
    let Some(setup) = setup() else { return };
    let spec = Case::new(&[1500], &[7]).spec().unwrap();
    let mode = Mode::Learn { eta: 0.5 };
    let run = |steps_per_pass, every| {
        let engine: &mut dyn Engine =
            &mut Gpu::new(&spec, &with_passes(&setup, steps_per_pass)).unwrap().unwrap();
        engine.load(Plane::State, &Source::random(0.0, 1.0, 1, Stream::State)).unwrap();
        engine.load(Plane::Target, &Source::random(0.4, 0.8, 1, Stream::Target)).unwrap();
        let taken = engine
            .advance(mode, 500, &Stop { threshold: 0.01, every, done: 2, ..Stop::never() })
            .unwrap()
            .len();
        assert!(taken < 200 && (taken + 2).is_multiple_of(every), "{taken}");
        engine.step(mode, 3).unwrap();
        (taken, engine.read_all(Plane::Weights).unwrap())
    };
    for every in [1, 3, 21] {
        assert!(run(4, every) == run(1, every), "every {every}");
    }
}

#[test]
fn a_wrong_pass_kernel_is_given_up() {
    let Some(setup) = setup() else { return };
    let spec = Case::new(&[300, 200], &[1]).with(&[Reflect], &["sigmoid"]).spec().unwrap();
    let steps_per_pass = |tamper| {
        let mut setup = Setup { checks: true, max_buffer: Some(1 << 20), ..with_passes(&setup, 4) };
        setup.connection.tamper = tamper;
        Gpu::new(&spec, &setup).unwrap().unwrap().kernel.steps_per_pass()
    };
    assert_eq!(steps_per_pass(str::to_owned), 4);
    let slips: [fn(&str) -> String; 4] = [
        |source| source.replace("strip.kept_start - MARGIN +", "strip.kept_start +"),
        |source| source.replace("if any(MIRRORS)", "if false"),
        |source| source.replace("= records[record + index * BLOCK]", "= 0.0"),
        |source| source.replace("set_field(record, 4u, w4)", "set_field(record, 4u, w3)"),
    ];
    for (index, slip) in slips.into_iter().enumerate() {
        assert_eq!(steps_per_pass(slip), 1, "slip {index}");
    }
}

#[test]
fn passes_move_far_fewer_bytes_than_the_eight_of_a_step() {
    for (shape, radius, on_a_card, on_a_small_card) in
        [(&[1_000_000][..], 20, 1.8, 3.1), (&[2048, 2048], 1, 2.1, 2.7), (&[1024, 1024], 3, 6.5, 7.8)]
    {
        let plan = plan(&Case::new(shape, &[radius]).spec().unwrap());
        let updates = plan.spec.model.work() as f64;
        assert!((plan.bytes_a_slot(Task::Learn) * plan.layout.slots()) as f64 / updates > 8.0);
        for (capacity, most) in [(CARD, on_a_card), (SMALL_CARD, on_a_small_card)] {
            let coverage = Coverage::best(&plan, capacity, None).unwrap();
            let moved = plan.shards.iter().map(|shard| coverage.bytes_moved(&plan, shard, Task::Learn));
            let bytes = moved.sum::<u64>() as f64 / (updates * coverage.steps as f64);
            assert!(bytes < most, "{bytes} bytes with {coverage:?}");
            assert!(coverage.strip.workgroup() <= capacity.threads);
            assert!(coverage.strip.workgroup_bytes() <= capacity.workgroup_bytes);
        }
    }
}
