use caw_base::data::{Source, Stream};

use super::*;
use crate::{
    engine::{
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
    model::{
        Boundary::{self, Edge, Fixed, Periodic, Reflect},
        Neighborhood, Plane,
    },
};

const ANY: Wishes = Wishes { marches: None, patch: None, threads: None, holds_states: None };
/// Tiles, and strips.
pub const BOTH_REGIONS: [Wishes; 2] =
    [Wishes { marches: Some(false), ..ANY }, Wishes { marches: Some(true), ..ANY }];

fn with_passes(setup: &Setup, steps: usize) -> Setup {
    Setup { steps_per_pass: Some(steps), ..setup.clone() }
}

/// In tiles, and on a grid in strips too.
fn assert_same_bits(spec: &Spec, setup: &Setup, all_steps: &[usize]) {
    for wishes in &BOTH_REGIONS[..spec.model.shape.len()] {
        assert_same_bits_in(spec, &Setup { wishes: *wishes, ..setup.clone() }, all_steps);
    }
}

/// Also makes sure that passes are taken.
fn assert_same_bits_in(spec: &Spec, setup: &Setup, all_steps: &[usize]) {
    let single = exercise_gpu(spec, &Setup { max_buffer: None, ..with_passes(setup, 1) }, 20).unwrap();
    for &steps in all_steps {
        let mut gpu = Gpu::new(spec, &with_passes(setup, steps)).unwrap().unwrap();
        assert_eq!(gpu.kernel.steps_per_pass(), steps, "{:?} {:?}", spec.model.shape, setup.wishes);
        let found = exercise(&mut gpu, 20).unwrap();
        assert!(
            found.arrays == single.arrays && found.distance(&single) < 1e-5,
            "{steps} steps, {:?}, {:?}, {:?} bytes, {:?}",
            spec.model.shape,
            spec.model.boundary,
            setup.max_buffer,
            setup.wishes
        );
    }
}

#[test]
fn passes_give_the_bits_of_single_steps_at_every_boundary() {
    let setup = setup();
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
    let setup = setup();
    let spec = Case::new(&[77, 93], &[1]).with(&[Periodic], &["sigmoid"]).spec().unwrap();
    assert_same_bits(&spec, &setup, &[2, 3, 5, 11]);
    assert_same_bits(&Case::new(&[4099], &[1]).spec().unwrap(), &setup, &[16]);
    for capacity in [SMALL_CARD, Capacity::of(setup.adapter())] {
        assert_same_bits_in(&spec, &Setup { capacity, ..setup.clone() }, &[8]);
    }
}

#[test]
fn every_patch_gives_the_same_bits() {
    let setup = setup();
    // The last vector of a row straddles its end.
    let spec = Case {
        bias: true,
        ..Case::new(&[67, 131], &[1, 2]).with(&[Periodic, Fixed(0.5)], &["x[1,-2]/4 + sigmoid(s)"])
    };
    for (patch, holds_states) in [([4, 2], true), ([4, 1], false), ([2, 3], false), ([1, 4], true)] {
        let wishes = Wishes { patch: Some(patch), holds_states: Some(holds_states), ..ANY };
        assert_same_bits_in(&spec.spec().unwrap(), &Setup { wishes, ..setup.clone() }, &[3]);
    }
}

#[test]
fn a_software_driver_takes_two_vectors_of_a_line_with_the_same_bits() {
    let setup = setup();
    let (capacity, wishes) = (
        Capacity { is_software: true, registers_a_thread: 640, ..CARD },
        Wishes { patch: Some([8, 1]), ..ANY },
    );
    let spec = Case::new(&[2503], &[5]).with(&[Fixed(0.5)], &["x[3]/4 + sigmoid(s)"]).spec().unwrap();
    assert_same_bits_in(&spec, &Setup { capacity, wishes, ..setup }, &[7]);
}

#[test]
fn passes_take_every_kind_of_job() {
    let setup = setup();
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
    let setup = setup();
    for boundary in [Fixed(0.5), Periodic, Reflect] {
        for (case, bytes) in [(Case::new(&[3001], &[7]), 6 << 10), (Case::new(&[301, 21], &[1]), 16 << 10)] {
            let spec = case.with(&[boundary], &["sigmoid"]).spec().unwrap();
            let plan = Plan::new(&spec, Scheme::best(&spec), bytes).unwrap();
            assert!(plan.banks.len() > 1 && plan.shards.len() > plan.banks.len());
            assert_same_bits(&spec, &Setup { max_buffer: Some(bytes as u64), ..setup.clone() }, &[4]);
        }
    }
}

#[test]
fn a_streamed_lattice_takes_passes_too() {
    let setup = setup();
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
    let setup = setup();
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
    let setup = setup();
    let spec = Case::new(&[300, 200], &[1]).with(&[Reflect], &["sigmoid"]).spec().unwrap();
    let steps_per_pass = |tamper| {
        let mut setup = Setup { checks: true, max_buffer: Some(1 << 20), ..with_passes(&setup, 4) };
        setup.connection.tamper = tamper;
        Gpu::new(&spec, &setup).unwrap().unwrap().kernel.steps_per_pass()
    };
    assert_eq!(steps_per_pass(str::to_owned), 4);
    let slips: [fn(&str) -> String; 4] = [
        |source| source.replace("region.kept_start - margin()", "region.kept_start"),
        |source| source.replace("if any(MIRRORS)", "if false"),
        |source| source.replace("= records[record + index * BLOCK]", "= 0.0"),
        |source| source.replace("set_field(record, 4u, w0_4)", "set_field(record, 4u, w0_3)"),
    ];
    for (index, slip) in slips.into_iter().enumerate() {
        assert_eq!(steps_per_pass(slip), 1, "slip {index}");
    }
}

#[test]
fn passes_move_far_fewer_bytes_than_the_eight_of_a_step() {
    for (shape, radius, on_a_card, on_a_small_card) in
        [(&[1_000_000][..], 20, 1.8, 3.1), (&[2048, 2048], 1, 2.1, 3.4), (&[1024, 1024], 3, 6.5, 7.8)]
    {
        let plan = plan(&Case::new(shape, &[radius]).spec().unwrap());
        let updates = plan.spec.model.work() as f64;
        assert!((plan.bytes_a_slot(Task::Learn) * plan.layout.slots()) as f64 / updates > 8.0);
        for (capacity, most) in [(CARD, on_a_card), (SMALL_CARD, on_a_small_card)] {
            let coverage = Coverage::best(&Costs::new(&plan, capacity, 1e11), &ANY, None).unwrap();
            let moved = plan.shards.iter().map(|shard| coverage.bytes_moved(&plan, shard, Task::Learn));
            let bytes = moved.sum::<u64>() as f64 / (updates * coverage.steps as f64);
            assert!(bytes < most, "{bytes} bytes with {coverage:?}");
            assert!(coverage.shape.workgroup() <= capacity.threads);
            assert!(coverage.shape.workgroup_bytes(&plan) <= capacity.workgroup_bytes);
        }
    }
}

#[test]
fn an_h100_gets_the_regions_that_were_the_fastest_on_it() {
    let h100 = Capacity { workgroup_bytes: 48 << 10, ..CARD };
    for (shape, radius, marches, columns, steps) in [
        (&[16_000_000][..], 20, false, 1024, 8),
        (&[4096, 4096], 1, false, 64, 8),
        (&[4096, 4096], 2, false, 64, 4),
        (&[4096, 4096], 3, true, 64, 4),
    ] {
        let spec = Case::new(shape, &[radius]).spec().unwrap();
        let plan = Plan::new(&spec, Scheme::best(&spec), 1 << 30).unwrap();
        let found = Coverage::best(&Costs::new(&plan, h100, 3e12), &ANY, None).unwrap();
        assert_eq!(
            (found.shape.marches, found.shape.size()[0], found.steps),
            (marches, columns, steps),
            "{found:?}"
        );
    }
}

#[test]
fn room_for_ghosts_costs_a_lattice_of_long_rows_little_memory() {
    let spec = Case::new(&[200, 100_000], &[1]).spec().unwrap();
    let [cut, whole] = [1 << 27, 1 << 30].map(|bytes| Plan::new(&spec, Scheme::Held, bytes).unwrap());
    assert!(cut.shards.len() > 1 && whole.shards.len() == 1);
    assert!(cut.bytes() < whole.bytes() * 6 / 5, "{} and {}", cut.bytes(), whole.bytes());
}
