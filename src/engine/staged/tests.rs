//! Every back end's kernel is held to closed forms, and to the reference.

use std::sync::Arc;

use caw_base::data::{Array, Source, Stream};

use crate::{
    engine::{Backend, Compute, Disturbance, Mode, Session, Simd, Spec, open},
    model::{
        Boundary, Model, Neighborhood, Plane, Stencil,
        expr::{Binary, Unary},
        stages::{Builder, Course, Driver, Heading, Stages},
    },
};

const BACKENDS: [Backend; 3] = [Backend::Reference, Backend::Cpu, Backend::Gpu];

fn noise(shape: &[usize], seed: u64) -> Array {
    Source::random(0.0, 1.0, seed, Stream::State).to_array(shape).unwrap()
}

/// The last state, and each step's largest change.
fn stepped(course: &Course, start: &[f32], steps: usize, compute: &Compute) -> (Vec<f32>, Vec<f64>) {
    let stencil = Stencil::new(&Neighborhood::Moore, &[0], 1).unwrap();
    let model = Model::new(&[start.len()], stencil, &[Boundary::Edge], &["x".to_owned()]).unwrap();
    let model = Model { course: Some(Arc::new(course.clone())), ..model };
    let spec = Spec { model, target: false, learner: None, first_row: 0, own_weight: None };
    let run = |session: &Session| {
        let mut engine = open(&spec, steps, session)?.engine;
        engine.write(Plane::State, 0, start)?;
        let stats = engine.step(Mode::Disturbed(Disturbance::new(1.0, 0.0, 7, start.len())), steps)?;
        Ok((engine.read_all(Plane::State)?, stats.iter().map(|stats| stats.greatest).collect()))
    };
    Session::new(compute).unwrap().task(run).unwrap()
}

fn alone(stages: Stages) -> Course {
    Course { stages, drivers: Vec::new() }
}

/// Two fields, a series of maps and one of numbers, chance, branches, and neighbours of neighbours.
fn tangle(shape: &[usize], boundary: &[Boundary], steps: usize) -> Course {
    let mut builder = Builder::new(shape, boundary, &Heading::unturned(shape.len()));
    let (u, v) = (builder.field(Some(0.25)), builder.field(None));
    let (map, number) = (builder.given_map(None), builder.given_number());
    let mut mixed = builder.product(u, map);
    for axis in 0..shape.len() {
        let parts = [builder.along(mixed, axis, -2), builder.along(v, axis, 1), builder.along(u, axis, -1)];
        let cubic = builder.product(parts[1], parts[2]);
        let cubic = builder.product(cubic, number);
        mixed = builder.weighted_sum([(0.4, parts[0]), (-0.3, parts[1]), (0.2, cubic), (0.3, parts[2])]);
    }
    let (draw, other) = (builder.draw(), builder.draw());
    let is_rare = builder.graph.constant_with(0.99, Binary::Less, draw);
    let (bent, corner) = (builder.graph.unary(Unary::Tanh, mixed), builder.at(map, &[1, -1, 1]));
    let struck = builder.product(bent, other);
    let usual = builder.weighted_sum([(0.5, bent), (0.5, corner)]);
    let new = builder.graph.select(is_rare, struck, usual);
    let cells = shape.iter().product();
    let series =
        |width, seed| Driver { name: String::new(), values: noise(&[steps, width], seed), is_series: true };
    Course { stages: builder.into_step(&[new, u], 2), drivers: vec![series(cells, 1), series(1, 2)] }
}

#[test]
fn each_boundary_gives_what_numpy_pads_with() {
    let cases = [
        (Boundary::Periodic, [3.0, 4.0, 1.0, 2.0]),
        (Boundary::Reflect, [3.0, 2.0, 1.0, 2.0]),
        (Boundary::Edge, [1.0, 1.0, 1.0, 2.0]),
        (Boundary::Fixed(9.0), [9.0, 9.0, 1.0, 2.0]),
    ];
    for (boundary, wanted) in cases {
        let mut builder = Builder::new(&[4], &[boundary], &Heading::unturned(1));
        let field = builder.field(Some(9.0));
        let moved = builder.along(field, 0, -2);
        let course = alone(builder.into_step(&[moved], 1));
        for backend in BACKENDS {
            assert_eq!(
                stepped(&course, &[1.0, 2.0, 3.0, 4.0], 1, &Compute::on(backend)).0,
                wanted,
                "{backend}"
            );
        }
    }
}

#[test]
fn a_rule_follows_its_own_axes_in_a_turned_grid() {
    let headings = [Heading { axis: 1, is_reversed: true }, Heading { axis: 0, is_reversed: false }];
    let mut builder = Builder::new(&[2, 3], &[Boundary::Periodic, Boundary::Edge], &headings);
    let field = builder.field(None);
    let moved = builder.along(field, 0, 1);
    let course = alone(builder.into_step(&[moved], 1));
    let (last, changes) = stepped(&course, &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0], 1, &Compute::on(Backend::Cpu));
    assert_eq!((last, changes), (vec![3.0, 1.0, 2.0, 6.0, 4.0, 5.0], vec![2.0]));
}

#[test]
fn fields_that_change_places_are_read_before_either_is_written() {
    let mut builder = Builder::new(&[1], &[Boundary::Edge], &Heading::unturned(1));
    let (u, v) = (builder.field(None), builder.field(None));
    let course = alone(builder.into_step(&[v, u], 3));
    for backend in BACKENDS {
        assert_eq!(stepped(&course, &[1.0, 2.0], 1, &Compute::on(backend)).0, [2.0, 1.0], "{backend}");
    }
}

#[test]
fn every_back_end_agrees_with_the_reference() {
    use Boundary::{Edge, Fixed, Periodic, Reflect};
    let cases: [(&[usize], &[Boundary]); 3] = [
        (&[301], &[Fixed(0.0)]),
        (&[9, 131], &[Reflect, Periodic]),
        (&[5, 1, 7], &[Periodic, Edge, Fixed(0.0)]),
    ];
    for (shape, boundary) in cases {
        let (course, start) = (tangle(shape, boundary, 3), noise(&[&[2], shape].concat(), 3));
        let (truth, true_changes) = stepped(&course, start.values(), 3, &Compute::on(Backend::Reference));
        let portable = Compute { simd: Simd::Portable, ..Compute::on(Backend::Cpu) };
        let in_small_buffers =
            Compute { max_buffer: Some(12 * start.values().len() as u64 / 2), ..Compute::on(Backend::Gpu) };
        for compute in [Compute::on(Backend::Cpu), portable, in_small_buffers] {
            let (last, changes) = stepped(&course, start.values(), 3, &compute);
            assert!(last.iter().zip(&truth).all(|(a, b)| (a - b).abs() < 1e-5), "{shape:?} {compute:?}");
            assert!(changes.iter().zip(&true_changes).all(|(a, b)| (a - b).abs() < 1e-5));
        }
    }
}

#[test]
fn bands_and_threads_change_no_bit() {
    let shape = [157, 130];
    for boundary in [Boundary::Periodic, Boundary::Reflect, Boundary::Fixed(0.0)] {
        let (course, start) = (tangle(&shape, &[boundary; 2], 1), noise(&[2, 157, 130], 3));
        let on = |threads| Compute { threads: Some(threads), ..Compute::on(Backend::Cpu) };
        let results = [1, 5, 64].map(|threads| stepped(&course, start.values(), 1, &on(threads)));
        assert!(results[0] == results[1] && results[0] == results[2], "{boundary}");
    }
}

#[test]
fn draws_are_uniform_and_new_in_each_step() {
    let mut builder = Builder::new(&[4096], &[Boundary::Edge], &Heading::unturned(1));
    let (field, draw) = (builder.field(None), builder.draw());
    let sum = builder.weighted_sum([(1.0, field), (1.0, draw)]);
    let (sums, _) =
        stepped(&alone(builder.into_step(&[sum], 3)), &[-6.0; 4096], 4, &Compute::on(Backend::Cpu));
    // Twelve independent ones have the mean 6 and the variance 1.
    let moment = |power| sums.iter().map(|sum| sum.powi(power)).sum::<f32>() / 4096.0;
    assert!(moment(1).abs() < 0.06 && (moment(2) - 1.0).abs() < 0.09);
}

#[test]
fn a_state_that_is_no_number_is_a_blow_up() {
    let mut builder = Builder::new(&[3], &[Boundary::Edge], &Heading::unturned(1));
    let field = builder.field(None);
    let square = builder.product(field, field);
    let course = alone(builder.into_step(&[square], 1));
    for backend in BACKENDS {
        let (_, changes) = stepped(&course, &[0.0, 1e9, 1.0], 3, &Compute::on(backend));
        assert!(changes[0] < 2e18 && changes[1] > 1e35 && changes[2] > 1e35, "{backend}");
    }
}
