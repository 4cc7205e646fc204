use crate::{
    engine::{
        Engine, Mode, Stop,
        conformance::{Case, STEPS, TOLERANCE, exercise, exercise_gpu, memory_case, truth},
        gpu::{Gpu, Setup, tests::setup},
    },
    model::Plane,
};

#[test]
fn a_memory_matches_the_dense_reference_whatever_the_buffers() {
    let setup = setup();
    let setup = Setup { checks: true, ..setup };
    for case in [memory_case(), Case::memory(&[301, 3], 7, 1), Case::memory(&[5, 4, 7, 9], 2, 6)] {
        let spec = case.spec().unwrap();
        let whole = exercise_gpu(&spec, &setup, STEPS).unwrap();
        let distance = whole.distance(&truth(&spec, STEPS).unwrap());
        assert!(distance <= TOLERANCE, "{distance} off: {case:?}");
        let least = 16 * spec.model.cells() / case.shape.last().unwrap();
        let mut gpu =
            Gpu::new(&spec, &Setup { max_buffer: Some(least as u64), ..setup.clone() }).unwrap().unwrap();
        assert!(gpu.lattice.shards.len() > 1);
        assert!(exercise(&mut gpu, STEPS).unwrap() == whole, "{case:?}");
    }
}

#[test]
fn a_memory_stops_on_the_device_at_the_step_that_settles() {
    let setup = setup();
    let spec = memory_case().spec().unwrap();
    let open = || {
        let mut gpu: Box<dyn Engine> = Box::new(Gpu::new(&spec, &setup).unwrap().unwrap());
        exercise(gpu.as_mut(), 1).unwrap();
        gpu
    };
    let changes: Vec<f64> =
        open().step(Mode::Frozen, 12).unwrap().iter().map(|stats| stats.greatest).collect();
    let threshold = changes.iter().copied().fold(f64::INFINITY, f64::min);
    let steps = 1 + changes.iter().position(|&change| change == threshold).unwrap();
    let [mut stopped, mut stepped] = [open(), open()];
    let stop = Stop { threshold, every: 1, ..Stop::never() };
    assert_eq!(stopped.advance(Mode::Frozen, 40, &stop).unwrap().len(), steps);
    stepped.step(Mode::Frozen, steps).unwrap();
    assert!(stopped.read_all(Plane::State).unwrap() == stepped.read_all(Plane::State).unwrap());
}

#[test]
fn a_slip_in_a_memorys_shaders_is_caught() {
    let setup = setup();
    let spec = Case::memory(&[50, 45, 8], 20, 70).spec().unwrap();
    let passes = |tamper| {
        let mut setup = Setup { checks: true, max_buffer: Some(256 << 10), ..setup.clone() };
        setup.connection.tamper = tamper;
        Gpu::new(&spec, &setup).map(drop).map_err(|error| error.to_string())
    };
    assert_eq!(passes(str::to_owned), Ok(()));
    let slips: [fn(&str) -> String; 6] = [
        |source| source.replace("var plane = 0u;", "var plane = 1u;"),
        |source| source.replace("vec4(1u, 2u, 4u, 8u)", "vec4(1u, 2u, 4u, 4u)"),
        |source| source.replace("place + 1u < end + SIDE", "place + 2u < end + SIDE"),
        |source| source.replace("bitcast<vec4<i32>>(halves)", "halves"),
        |source| source.replace("sum = next[cell];", ""),
        |source| source.replace("change = max(change,", "change = min(change,"),
    ];
    for (index, slip) in slips.into_iter().enumerate() {
        assert!(passes(slip).is_err_and(|text| text.contains("fails the check")), "slip {index}");
    }
}
