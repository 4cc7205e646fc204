use caw_base::{
    data::{Array, Source},
    room::Room,
};
use fearless_simd::Level;
use proptest::{
    prelude::{ProptestConfig, Strategy},
    test_runner::RngSeed,
};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus as Random};

use super::{
    conformance::{Case, STEPS, TOLERANCE, cases, exercise, factored_cases, truth},
    cpu::{Cpu, Factored, levels},
    *,
};
use crate::{
    model::{Boundary, Neighborhood, Plane},
    rule::TruthTable,
};

/// Property tests draw the same cases in every run.
pub fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(11),
        failure_persistence: None,
        max_shrink_iters: 64,
        ..Default::default()
    }
}

pub fn any_boundary() -> impl Strategy<Value = Boundary> {
    use Boundary::{Edge, Fixed, Periodic, Reflect};
    proptest::sample::select(vec![Fixed(0.3), Fixed(0.9), Periodic, Reflect, Edge])
}

/// The conformance cases, then seeded random ones.
pub fn many_cases(count: usize) -> Vec<Case> {
    let mut random = Random::seed_from_u64(11);
    let mut case = || {
        let dims = random.random_range(1..=4);
        let (longest, widest) = [(900, 40), (45, 4), (13, 2), (7, 1)][dims - 1];
        let shape: Vec<usize> = (0..dims)
            .map(|_| {
                [1, 2, 3, 32.min(longest), random.random_range(1..longest)][random.random_range(0..9).min(4)]
            })
            .collect();
        let radius: Vec<usize> = (0..dims).map(|_| random.random_range(0..=widest)).collect();
        let kinds = [
            Boundary::Fixed(0.3),
            Boundary::Fixed(0.9),
            Boundary::Periodic,
            Boundary::Reflect,
            Boundary::Edge,
        ];
        let boundary: Vec<_> = (0..dims).map(|_| kinds[random.random_range(0..5)]).collect();
        let function = ["sigmoid", "tanh", "linear", "clamp"][random.random_range(0..4)];
        let learner =
            Learner { normalized: function == "sigmoid" && random.random(), diagnostics: random.random() };
        Case {
            neighborhood: if random.random() { Neighborhood::Moore } else { Neighborhood::VonNeumann },
            bias: random.random(),
            learner: Some(learner),
            ..Case::new(&shape, &radius).with(&boundary, &[function])
        }
    };
    cases().into_iter().chain((0..count).map(|_| case())).collect()
}

/// The factored conformance cases, then seeded random ones.
pub fn many_factored_cases(count: usize) -> Vec<Case> {
    let random = many_cases(count).into_iter().skip(cases().len()).zip([0.0, 0.8].into_iter().cycle());
    let factored = random.map(|(case, start)| Case {
        neighborhood: Neighborhood::Moore,
        factored_from: Some(start),
        ..case
    });
    factored_cases().into_iter().chain(factored).collect()
}

#[test]
fn factored_weights_match_the_dense_reference_whatever_the_level_threads_and_tiles() {
    let wide = [&[70, 150][..], &[3, 21, 70]]
        .map(|shape| Case { factored_from: Some(0.0), ..Case::new(shape, &[4]) });
    for case in many_factored_cases(60).into_iter().chain(wide) {
        let spec = case.spec().unwrap();
        let truth = truth(&spec, STEPS).unwrap();
        for level in levels() {
            let open = |threads| Factored::new(&spec, threads, level, Room::ALONE).unwrap();
            let plain = exercise(&mut open(1), STEPS).unwrap();
            assert!(
                plain.distance(&truth) <= TOLERANCE,
                "{} off on {level:?}: {case:?}",
                plain.distance(&truth)
            );
            for threads in [1, 2, 5] {
                let tiled = exercise(&mut open(threads).with_tiny_tiles(), STEPS).unwrap();
                assert!(tiled == plain, "{threads} on {level:?}: {case:?}");
            }
        }
    }
}

#[test]
fn every_simd_level_matches_the_reference_whatever_the_threads_and_tiles() {
    for case in many_cases(80) {
        let spec = case.spec().unwrap();
        let truth = truth(&spec, STEPS).unwrap();
        for level in levels() {
            let plain = exercise(&mut Cpu::new(&spec, 1, level, Default::default()).unwrap(), STEPS).unwrap();
            assert!(
                plain.distance(&truth) <= TOLERANCE,
                "{} off on {level:?}: {case:?}",
                plain.distance(&truth)
            );
            for threads in [1, 2, 5] {
                let tiled = exercise(
                    &mut Cpu::new(&spec, threads, level, Default::default()).unwrap().with_tiny_tiles(),
                    STEPS,
                )
                .unwrap();
                assert!(
                    tiled.arrays == plain.arrays && tiled.distance(&plain) < 1e-6,
                    "{threads} on {level:?}: {case:?}"
                );
            }
        }
    }
}

#[test]
fn lattices_larger_than_a_tile_do_not_depend_on_the_threads() {
    for boundary in [Boundary::Fixed(0.5), Boundary::Periodic, Boundary::Reflect, Boundary::Edge] {
        for case in
            [Case::new(&[30_011], &[20]), Case::new(&[211, 707], &[1]), Case::new(&[31, 37, 41], &[1])]
        {
            let spec = case.with(&[boundary], &["sigmoid"]).spec().unwrap();
            let run = |threads| {
                exercise(&mut Cpu::new(&spec, threads, Level::new(), Default::default()).unwrap(), STEPS)
                    .unwrap()
            };
            let one = run(1);
            assert!(one.distance(&truth(&spec, STEPS).unwrap()) <= TOLERANCE);
            assert!(run(2).arrays == one.arrays && run(7).arrays == one.arrays);
        }
    }
}

#[test]
fn the_plain_short_cuts_give_the_same_bits_as_the_general_kernel() {
    // Rows of these lengths start at every place in a record.
    for shape in [&[333][..], &[9, 128], &[9, 203], &[7, 171], &[3, 4, 141]] {
        for radius in 1..=4 {
            let plain = Case::new(shape, &[radius]).with(&[Boundary::Periodic], &["sigmoid"]);
            let general =
                Case { learner: Some(Learner { normalized: false, diagnostics: true }), ..plain.clone() };
            let [plain, general] = [plain, general].map(|case| {
                exercise(
                    &mut Cpu::new(&case.spec().unwrap(), 1, Level::new(), Default::default()).unwrap(),
                    5,
                )
                .unwrap()
            });
            assert!(plain.arrays == general.arrays, "{shape:?}, radius {radius}");
            assert!((plain.stats[4].error / general.stats[4].error - 1.0).abs() < 1e-6);
        }
    }
}

#[test]
fn rows_in_strips_give_the_bits_of_rows_in_order() {
    for boundary in [Boundary::Fixed(0.5), Boundary::Periodic, Boundary::Reflect, Boundary::Edge] {
        for (case, function) in [
            (Case::new(&[9, 328], &[1]), "sigmoid"),
            (Case::new(&[5, 400], &[1, 2]), "sigmoid"),
            (Case::new(&[11, 256], &[3]), "sigmoid"),
            (Case::new(&[3, 136, 3], &[1, 2, 0]), "sigmoid"),
            (Case { bias: true, ..Case::new(&[23, 168], &[5]) }, "x/4 + sigmoid(s + x[1,-2]/8)"),
        ] {
            let case = case.with(&[boundary], &[function]);
            let mut whole = Cpu::new(&case.spec().unwrap(), 1, Level::new(), Default::default()).unwrap();
            assert!(check::examine(&mut whole, &[]).unwrap().is_ok(), "parts of rows: {case:?}");
            // Diagnostics keep the rows in order.
            let in_order =
                Case { learner: Some(Learner { normalized: false, diagnostics: true }), ..case.clone() };
            for level in levels() {
                let open = |case: &Case, threads| {
                    Cpu::new(&case.spec().unwrap(), threads, level, Default::default()).unwrap()
                };
                let truth = exercise(&mut open(&in_order, 1), 6).unwrap();
                for mut engine in
                    [open(&case, 1), open(&case, 2).with_tiny_tiles(), open(&case, 5).with_tiny_tiles()]
                {
                    let found = exercise(&mut engine, 6).unwrap();
                    assert!(found.arrays == truth.arrays, "{level:?}: {case:?}");
                    assert!((found.stats[5].error / truth.stats[5].error - 1.0).abs() < 1e-6);
                }
            }
        }
    }
}

#[test]
fn a_zigzag_gives_the_same_bits_as_tiles() {
    for boundary in [Boundary::Fixed(0.5), Boundary::Periodic, Boundary::Reflect, Boundary::Edge] {
        let diamond =
            Case { neighborhood: Neighborhood::VonNeumann, bias: true, ..Case::new(&[53, 75], &[8]) };
        for case in [Case::new(&[41, 143], &[3, 17]), diamond, Case::new(&[17, 5, 64], &[2])] {
            let spec = case.with(&[boundary], &["tanh"]).spec().unwrap();
            // Two threads take tiny tiles, and any other number the zigzag.
            let run = |threads| {
                exercise(
                    &mut Cpu::new(&spec, threads, Level::new(), Default::default())
                        .unwrap()
                        .with_tiny_tiles(),
                    8,
                )
                .unwrap()
            };
            let tiled = run(2);
            assert!(tiled.distance(&truth(&spec, 8).unwrap()) <= TOLERANCE);
            assert!(
                [run(1), run(3)]
                    .iter()
                    .all(|zigzag| zigzag.arrays == tiled.arrays && zigzag.distance(&tiled) < 1e-6)
            );
        }
    }
}

#[test]
fn the_comparison_rejects_a_nan_a_nudge_and_a_missing_value() {
    let spec = Case::new(&[9], &[1]).spec().unwrap();
    let exact = truth(&spec, 3).unwrap();
    assert_eq!(exact.distance(&exact), 0.0);
    let spoilers: [fn(&mut conformance::Outcome); 4] = [
        |outcome| outcome.arrays[1][4] = f32::NAN,
        |outcome| outcome.arrays[0][8] += 2e-4,
        |outcome| outcome.stats[1].error *= 1.01,
        |outcome| outcome.arrays[2].truncate(8),
    ];
    for spoil in spoilers {
        let mut outcome = truth(&spec, 3).unwrap();
        spoil(&mut outcome);
        assert!(outcome.distance(&exact) > TOLERANCE);
    }
}

#[test]
fn all_256_elementary_rules_equal_their_truth_tables() {
    // On a ring, this holds each of the eight cases once.
    let ring = [0, 0, 0, 1, 0, 1, 1, 1];
    let state = Source::Array(Array::new(&[8], ring.map(|bit| bit as f32).to_vec()).unwrap());
    let sessions = [Backend::Reference, Backend::Cpu, Backend::Gpu]
        .map(|backend| Session::new(&Compute::on(backend)).unwrap());
    for number in 0..256 {
        let rule = TruthTable::elementary(&number.to_string())
            .unwrap()
            .rule(&[8], &[Boundary::Periodic], 0)
            .unwrap();
        let next =
            |at: usize| (number >> (ring[(at + 7) % 8] * 4 + ring[at] * 2 + ring[(at + 1) % 8]) & 1) as f32;
        for session in &sessions {
            let mut engine =
                rule.clone().with(Plane::State, state.clone()).load(None, 1, session).unwrap().engine;
            engine.step(Mode::Frozen, 1).unwrap();
            assert_eq!(
                engine.read_all(Plane::State).unwrap(),
                (0..8).map(next).collect::<Vec<_>>(),
                "{number} on {session:?}"
            );
        }
    }
}
