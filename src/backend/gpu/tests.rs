use std::mem::offset_of;

use super::{streaming::Streaming, *};
use crate::{
    backend::{
        conformance::{Case, STEPS, TOLERANCE, cases, check_driver, exercise, exercise_gpu, truth},
        tests::many_cases,
    },
    model::{Boundary, Source},
};

/// `None` only where GPU tests are switched off.
pub fn setup() -> Option<Setup> {
    if std::env::var("CAW_SKIP_GPU").is_ok_and(|value| value == "1") {
        return None;
    }
    let adapter = adapter::choose(None, 0).expect("run ./test.sh to install lavapipe, or set CAW_SKIP_GPU=1");
    Some(Setup::new(adapter, &Compute::default()))
}

fn plan(spec: &Spec) -> Plan {
    Plan::new(spec, Scheme::best(spec), 1 << 27).unwrap()
}

#[test]
fn the_gpu_matches_the_reference_whatever_the_buffers() {
    let Some(setup) = setup() else { return };
    let mut thin = 0;
    for case in many_cases(24) {
        let spec = case.spec().unwrap();
        let whole = exercise_gpu(&spec, &setup, STEPS).unwrap();
        let distance = whole.distance(&truth(&spec, STEPS).unwrap());
        assert!(distance <= TOLERANCE, "{distance} off: {case:?}");
        let tight = |bytes| Plan::new(&spec, Scheme::best(&spec), bytes).ok().map(|plan| (bytes, plan));
        let (bytes, plan) = (2..).find_map(|kib| tight(kib << 10)).unwrap();
        thin += usize::from(plan.shards.len() > 1 && plan.shards[0].slots.len() < plan.layout.origin);
        let cut =
            exercise_gpu(&spec, &Setup { max_buffer: Some(bytes as u64), ..setup.clone() }, STEPS).unwrap();
        assert!(cut.arrays == whole.arrays && cut.distance(&whole) < 1e-5, "{bytes} bytes: {case:?}");
    }
    assert!(thin >= 5, "only {thin} cases had shards thinner than the radius");
}

#[test]
fn every_variant_gives_the_same_bits() {
    let Some(setup) = setup() else { return };
    let transposed = Case::new(&[32, 3], &[6, 3]).with(&[Boundary::Periodic], &["sigmoid"]);
    for case in cases().into_iter().chain([transposed]) {
        let spec = case.spec().unwrap();
        let naive = exercise_gpu(&spec, &Setup { scheme: Some(Scheme::Naive), ..setup.clone() }, 5).unwrap();
        for setup in setup.variants(&spec).unwrap() {
            assert!(
                exercise_gpu(&spec, &setup, 5).unwrap().arrays == naive.arrays,
                "{:?}: {case:?}",
                setup.variant
            );
        }
    }
}

#[test]
fn wide_neighbourhoods_are_right_or_refused_by_name() {
    let Some(setup) = setup() else { return };
    for case in
        [Case::new(&[23, 19], &[20]), Case::new(&[3, 5], &[130]).with(&[Boundary::Periodic], &["sigmoid"])]
    {
        let spec = case.spec().unwrap();
        assert!(
            exercise_gpu(&spec, &setup, 4).unwrap().distance(&truth(&spec, 4).unwrap()) <= TOLERANCE,
            "{case:?}"
        );
        check_driver(&spec, &setup).unwrap();
    }
    let refusal = Gpu::new(&Case::new(&[3], &[300_000]).spec().unwrap(), &setup).err().unwrap();
    assert!(refusal.to_string().contains("600001 neighbours"));
}

#[test]
fn grids_past_65535_workgroups_cover_every_cell() {
    let Some(setup) = setup() else { return };
    let cells = 8_500_003;
    let spec = Spec::frozen(&Case { learner: None, ..Case::new(&[cells], &[0]) }.model().unwrap(), false);
    let variant = Some(Variant { width: 1, workgroup: 128 });
    let mut gpu = Gpu::new(&spec, &Setup { variant, ..setup }).unwrap().unwrap();
    gpu.load(Plane::State, &Source::Constant(0.2)).unwrap();
    // Zero weights take every cell from 0.2 to 0.5.
    let error = gpu.step(Mode::Frozen, 1).unwrap()[0].error;
    assert!((error / (0.045 * cells as f64) - 1.0).abs() < 1e-5, "{error}");
}

#[test]
fn streaming_gives_the_same_bits() {
    let Some(setup) = setup() else { return };
    for boundary in [Boundary::Fixed(0.5), Boundary::Periodic, Boundary::Reflect, Boundary::Edge] {
        let flat = Case { bias: true, ..Case::new(&[101, 9], &[2, 1]) };
        for case in [Case::new(&[3001], &[7]), flat, Case { learner: None, ..Case::new(&[47, 5, 8], &[1]) }] {
            let spec = case.with(&[boundary], &["sigmoid"]).spec().unwrap();
            let whole = exercise_gpu(&spec, &setup, STEPS).unwrap();
            let tight = Setup { max_memory: Some(plan(&spec).bytes() as u64 / 3), ..setup.clone() };
            assert!(Gpu::new(&spec, &tight).unwrap().is_none());
            let streamed = exercise(&mut Streaming::new(&spec, &tight).unwrap(), STEPS).unwrap();
            assert!(
                streamed.arrays == whole.arrays && streamed.distance(&whole) < 1e-5,
                "{boundary} {:?}",
                spec.model.shape
            );
        }
    }
}

#[test]
fn a_lost_device_is_an_error() {
    let Some(setup) = setup() else { return };
    let mut gpu = Gpu::new(&Case::new(&[50], &[1]).spec().unwrap(), &setup).unwrap().unwrap();
    gpu.device.raw.destroy();
    let error = gpu.step(Mode::Learn { eta: 1.0 }, 200).unwrap_err();
    assert_eq!(error.kind(), crate::ErrorKind::Failed);
    assert!(error.to_string().contains("lost"), "{error}");
    assert!(gpu.read(Plane::State, 0, &mut [0.0; 50]).is_err());
}

#[test]
fn every_shader_translates_to_msl_hlsl_and_spirv() {
    let mut sources = vec![source::HALO.to_owned(), source::stream(4)];
    for case in cases() {
        let plan = plan(&case.spec().unwrap());
        sources.push(source::transfer(&plan));
        for variant in Variant::candidates(&plan) {
            sources.push(source::reduce(&plan, variant));
            let tasks = [
                (Task::Relax, true),
                (Task::Learn, case.learner.is_some()),
                (Task::Settle, plan.scheme == Scheme::Deferred),
            ];
            sources
                .extend(tasks.iter().filter(|task| task.1).map(|task| source::step(&plan, variant, task.0)));
        }
    }
    for source in sources {
        use naga::back::{hlsl, msl, spv};
        let module = naga::front::wgsl::parse_str(&source)
            .unwrap_or_else(|error| panic!("{}", error.emit_to_string(&source)));
        let mut validator = naga::valid::Validator::new(
            naga::valid::ValidationFlags::all(),
            naga::valid::Capabilities::empty(),
        );
        let info = validator.validate(&module).unwrap();
        let options = msl::Options { lang_version: (2, 0), ..Default::default() };
        let (metal, entries) = msl::write_string(&module, &info, &options, &Default::default()).unwrap();
        assert!(metal.contains("kernel void") && entries.entry_point_names.iter().all(|name| name.is_ok()));
        let mut direct3d = String::new();
        hlsl::Writer::new(&mut direct3d, &Default::default(), &Default::default())
            .write(&module, &info, None)
            .unwrap();
        assert!(direct3d.contains("[numthreads("));
        assert_eq!(spv::write_vec(&module, &info, &Default::default(), None).unwrap()[0], 0x0723_0203);
    }
}

#[test]
fn rust_and_wgsl_lay_out_their_structs_alike() {
    let module = naga::front::wgsl::parse_str(&source::transfer(&plan(&cases()[0].spec().unwrap()))).unwrap();
    macro_rules! agree {
        ($name:ident: $($field:ident)+) => {
            let found = module.types.iter().find(|(_, ty)| ty.name.as_deref() == Some(stringify!($name))).unwrap();
            let naga::TypeInner::Struct { members, span } = &found.1.inner else { panic!("not a struct") };
            let members: Vec<_> = members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize)).collect();
            assert_eq!(members, [$((stringify!($field), offset_of!(abi::$name, $field))),+]);
            assert_eq!(*span as usize, size_of::<abi::$name>());
        };
    }
    agree!(Run: eta threshold every phase frozen counted_start counted_end unused);
    agree!(Shard: first_slot slots window is_last);
    agree!(Control: stopped taken running history);
    agree!(Transfer: first_cell cells width field);
}

#[test]
fn shards_past_32_bits_of_weights_stay_within_32_bit_indices() {
    let plan = Plan::new(&Case::new(&[8192, 8192], &[5]).spec().unwrap(), Scheme::Deferred, 1 << 30).unwrap();
    assert!(plan.spec.model.work() > 1 << 32);
    assert_eq!(plan.shards.iter().map(|shard| shard.slots.len()).sum::<usize>(), 8192 * 8192);
    assert!(plan.shards.iter().all(|shard| plan.record_words(shard) <= 1 << 28));
    assert_eq!(plan.owner(8192 * 8192 - 1), plan.shards.len() - 1);
}
