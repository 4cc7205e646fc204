use std::mem::offset_of;

use caw_base::{
    data::{Array, Source, Stream},
    error::Reason,
};
use proptest::{collection::vec, prelude::*, sample::select};

use super::{
    drawing::WORTH_DRAWING, passes::Capacity, plan::Plan, streaming::Streaming, task::Task, walk::Variant, *,
};
use crate::{
    engine::{
        Compute, Engine, Learner, Mode, Spec,
        conformance::{Case, STEPS, TOLERANCE, cases, exercise, exercise_gpu, factored_cases, truth},
        tests::{any_boundary, many_cases, many_factored_cases, seeded},
    },
    model::{Boundary, Neighborhood, Plane},
};

pub const CARD: Capacity = Capacity {
    threads: 1024,
    workgroup_bytes: 32 << 10,
    registers: 64 << 10,
    registers_a_thread: 255,
    suits_strips: true,
    is_software: false,
};
/// The least that WebGPU promises.
pub const SMALL_CARD: Capacity =
    Capacity { threads: 256, workgroup_bytes: 16 << 10, registers_a_thread: 128, ..CARD };

pub fn setup() -> Setup {
    let adapter = adapter::Adapters::find().choose(None, 0).expect("run ./test.sh to install lavapipe");
    let setup = Setup::new(Connection::open(adapter).unwrap(), &Compute::default());
    // A card's kernels are the ones that matter.
    Setup { capacity: CARD, cache: None, ..setup }
}

pub fn plan(spec: &Spec) -> Plan {
    Plan::new(spec, Scheme::best(spec), 1 << 27).unwrap()
}

#[test]
fn the_gpu_matches_the_reference_whatever_the_buffers() {
    let setup = setup();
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
fn factored_weights_match_the_dense_reference_whatever_the_buffers() {
    let setup = setup();
    let mut sharded = 0;
    for case in many_factored_cases(16) {
        let spec = case.spec().unwrap();
        let whole = exercise_gpu(&spec, &setup, STEPS).unwrap();
        let distance = whole.distance(&truth(&spec, STEPS).unwrap());
        assert!(distance <= TOLERANCE, "{distance} off: {case:?}");
        let tight = |bytes| Plan::new(&spec, Scheme::Factored, bytes).ok().map(|plan| (bytes, plan));
        let (bytes, plan) = (2..).find_map(|kib| tight(kib << 10)).unwrap();
        sharded += usize::from(plan.shards.len() > 1);
        let setup = Setup { max_buffer: Some(bytes as u64), checks: true, ..setup.clone() };
        let cut = exercise_gpu(&spec, &setup, STEPS).unwrap();
        assert!(cut.arrays == whole.arrays && cut.distance(&whole) < 1e-5, "{bytes} bytes: {case:?}");
    }
    assert!(sharded >= 8, "only {sharded} cases had several shards");
}

#[test]
fn box_tiles_match_the_reference_and_give_the_same_bits_on_any_device() {
    let setup = setup();
    let learner = Some(Learner { normalized: true, diagnostics: true });
    // The first two have several tiles each way. The last is too wide for tiles.
    for (case, start, is_tiled) in [
        (Case::new(&[47, 300], &[2, 6]).with(&[Boundary::Periodic], &["sigmoid"]), 0.0, true),
        (Case { learner, ..Case::new(&[50, 99], &[20]) }, 0.001, true),
        (Case::new(&[9, 31], &[22, 0]).with(&[Boundary::Reflect], &["sigmoid"]), 0.0, true),
        (Case::new(&[9, 31], &[1, 23]), 0.0, false),
    ] {
        let spec = Case { factored_from: Some(start), ..case }.spec().unwrap();
        assert_eq!(plan(&spec).grouping.unwrap().is_tiled, is_tiled);
        let on_a_card = exercise_gpu(&spec, &setup, 5).unwrap();
        assert!(on_a_card.distance(&truth(&spec, 5).unwrap()) <= TOLERANCE, "{:?}", spec.model.shape);
        let small = Setup { capacity: SMALL_CARD, ..setup.clone() };
        assert!(exercise_gpu(&spec, &small, 5).unwrap().arrays == on_a_card.arrays, "{:?}", spec.model.shape);
    }
}

#[test]
fn factored_weights_give_the_same_bits_when_they_stream_or_spill() {
    for boundary in [Boundary::Fixed(0.5), Boundary::Periodic, Boundary::Reflect, Boundary::Edge] {
        for (case, start) in
            [(Case::new(&[3001], &[7]), 0.0), (Case { bias: true, ..Case::new(&[203, 9], &[2, 1]) }, 0.5)]
        {
            let setup = setup();
            let spec =
                Case { factored_from: Some(start), ..case.with(&[boundary], &["sigmoid"]) }.spec().unwrap();
            let whole = exercise_gpu(&spec, &setup, STEPS).unwrap();
            // The second is enough for the first group of terms alone.
            for (bytes, starts_resident) in [(plan(&spec).bytes() / 2, false), (plan(&spec).bytes(), true)] {
                // Synchronisation validation slows down with each submission that a device has seen.
                let tight = Setup { max_memory: Some(bytes as u64), ..self::setup() };
                let mut engine = crate::engine::open_gpu(&spec, &tight).unwrap();
                assert_eq!(engine.placement().streamed_slabs.is_none(), starts_resident);
                let streamed = exercise(engine.as_mut(), STEPS).unwrap();
                assert!(engine.placement().streamed_slabs.is_some());
                assert!(
                    streamed.arrays == whole.arrays && streamed.distance(&whole) < 1e-5,
                    "{boundary} {:?} in {bytes} bytes",
                    spec.model.shape
                );
            }
        }
    }
}

#[test]
fn every_variant_gives_the_same_bits() {
    let setup = setup();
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

/// Lattices of up to three axes, half of them a whole number of vectors long.
fn any_geometry() -> impl Strategy<Value = (Vec<usize>, Vec<usize>, Vec<Boundary>)> {
    select(vec![(1, 700usize, 45usize), (2, 41, 7), (3, 12, 2)]).prop_flat_map(|(dims, longest, widest)| {
        let extent = prop_oneof![1..longest, (1..=longest / 8).prop_map(|vectors| 8 * vectors)];
        (vec(extent, dims), vec(0..=widest, dims), vec(any_boundary(), dims))
    })
}

pub fn any_case() -> impl Strategy<Value = Case> {
    let functions = select(vec![
        &["sigmoid"][..],
        &["tanh"],
        &["linear"],
        &["softsign"],
        &["x/4 + sigmoid(s)"],
        &["softplus", "sin(s)/2"],
    ]);
    let parts = (any_geometry(), functions, 0..4u8, any::<[bool; 3]>(), 0..5u8, any::<u64>());
    parts.prop_map(
        |((shape, radius, boundary), functions, kind, [bias, normalized, diagnostics], task, bits)| {
            let sides: Vec<usize> = radius.iter().map(|reach| 2 * reach + 1).collect();
            let marks = (0..sides.iter().product()).map(|at: usize| ((bits | 1) >> (at % 64) & 1) as f32);
            let neighborhood = match kind {
                0 => Neighborhood::VonNeumann,
                1 => Neighborhood::Mask(Array::new(&sides, marks.collect()).unwrap()),
                _ => Neighborhood::Moore,
            };
            let learner = Learner { normalized: normalized && functions == ["sigmoid"], diagnostics };
            let case = Case::new(&shape, &radius).with(&boundary, functions);
            Case { neighborhood, bias, learner: (task > 0).then_some(learner), ..case }
        },
    )
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn every_variant_matches_the_reference_and_passes_the_driver_check(case in any_case(), kib in 1..200usize) {
        let setup = setup();
        let spec = case.spec().unwrap();
        let bytes = (kib..).map(|kib| kib << 10).find(|&bytes| Plan::new(&spec, Scheme::best(&spec), bytes).is_ok());
        let setup = Setup { max_buffer: bytes.map(|bytes| bytes as u64), checks: true, ..setup };
        let truth = truth(&spec, 6).unwrap();
        for setup in setup.variants(&spec).unwrap() {
            let distance = exercise_gpu(&spec, &setup, 6).unwrap().distance(&truth);
            prop_assert!(distance <= TOLERANCE, "{distance} off with {:?}", setup.variant);
        }
    }
}

#[test]
fn wide_neighbourhoods_are_right_or_refused_by_name() {
    let setup = setup();
    for case in
        [Case::new(&[23, 19], &[20]), Case::new(&[3, 5], &[130]).with(&[Boundary::Periodic], &["sigmoid"])]
    {
        let spec = case.spec().unwrap();
        assert!(
            exercise_gpu(&spec, &setup, 4).unwrap().distance(&truth(&spec, 4).unwrap()) <= TOLERANCE,
            "{case:?}"
        );
        assert!(Gpu::new(&spec, &Setup { checks: true, ..setup.clone() }).unwrap().is_some());
    }
    let refusal = Gpu::new(&Case::new(&[3], &[300_000]).spec().unwrap(), &setup).err().unwrap();
    assert!(refusal.to_string().contains("600001 neighbours"));
}

#[test]
fn grids_past_65535_workgroups_cover_every_cell() {
    let setup = setup();
    let cells = 8_500_003;
    let spec = Case { learner: None, ..Case::new(&[cells], &[0]) }.spec().unwrap();
    let variant = Some(Variant { width: 1, workgroup: 128 });
    let mut gpu = Gpu::new(&spec, &Setup { variant, ..setup }).unwrap().unwrap();
    <dyn Engine>::load(&mut gpu, Plane::State, &Source::Constant(0.2)).unwrap();
    // Zero weights take every cell from 0.2 to 0.5.
    let error = <dyn Engine>::step(&mut gpu, Mode::Frozen, 1).unwrap()[0].error;
    assert!((error / (0.045 * cells as f64) - 1.0).abs() < 1e-5, "{error}");
}

#[test]
fn streaming_gives_the_same_bits() {
    let setup = setup();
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
fn the_device_draws_the_bits_that_the_host_does() {
    let setup = setup();
    let setup = Setup { max_buffer: Some(16 << 10), ..setup };
    let sources = [
        Source::random(-0.3, 0.7, 9, Stream::Weights),
        Source::random(0.0, 1e9, u64::MAX, Stream::State),
        Source::Constant(0.1),
    ];
    for case in [Case::new(&[1031], &[20]), Case::new(&[5, 32, 3], &[1, 1, 0]), Case::new(&[13, 29], &[3])] {
        let mut gpu = Gpu::new(&case.spec().unwrap(), &setup).unwrap().unwrap();
        for plane in [Plane::State, Plane::Weights, Plane::Target] {
            for source in &sources {
                assert!(gpu.draw(plane, source).unwrap());
                let found = (&mut gpu as &mut dyn Engine).read_all(plane).unwrap();
                assert_eq!(found, source.to_array(&[found.len()]).unwrap().values(), "{plane:?} of {case:?}");
            }
        }
    }
}

#[test]
fn a_device_that_rounds_otherwise_gets_its_numbers_from_the_host() {
    let mut setup = setup();
    setup.connection.tamper = |source| source.replace("^ draw.zero", "^ 1u");
    let mut gpu = Gpu::new(&Case::new(&[WORTH_DRAWING], &[0]).spec().unwrap(), &setup).unwrap().unwrap();
    let source = Source::random(0.0, 1.0, 3, Stream::State);
    assert!(!gpu.draw(Plane::State, &source).unwrap());
    <dyn Engine>::load(&mut gpu, Plane::State, &source).unwrap();
    let found = (&mut gpu as &mut dyn Engine).read_all(Plane::State).unwrap();
    assert!(found == source.to_array(&[WORTH_DRAWING]).unwrap().values());
}

#[test]
fn a_piece_that_was_read_ahead_is_never_stale() {
    const PIECE: usize = 1 << 19;
    let setup = setup();
    let spec = Case { learner: None, ..Case::new(&[9 * PIECE + 5], &[0]) }.spec().unwrap();
    let mut gpu = Gpu::new(&spec, &setup).unwrap().unwrap();
    let states: Vec<f32> = (0..9 * PIECE + 5).map(|cell| cell as f32).collect();
    gpu.write(Plane::State, 0, &states).unwrap();
    assert!((&mut gpu as &mut dyn Engine).read_all(Plane::State).unwrap() == states);
    let read = |gpu: &mut Gpu, piece: usize, cells: usize| {
        let mut found = vec![0.0; cells];
        gpu.read(Plane::State, piece * PIECE, &mut found).unwrap();
        found
    };
    for (piece, cells) in
        [(0, PIECE), (1, PIECE), (2, PIECE), (3, 7), (0, PIECE), (1, PIECE), (3, PIECE), (4, PIECE)]
    {
        assert!(read(&mut gpu, piece, cells) == states[piece * PIECE..][..cells], "{piece}");
    }
    assert!(gpu.reading.ahead.is_some());
    gpu.write(Plane::State, 5 * PIECE, &[-1.0]).unwrap();
    assert_eq!(read(&mut gpu, 5, PIECE)[0], -1.0);
    read(&mut gpu, 6, PIECE);
    // Zero weights take every cell to 0.5.
    <dyn Engine>::step(&mut gpu, Mode::Frozen, 1).unwrap();
    assert_eq!(read(&mut gpu, 7, PIECE)[0], 0.5);
}

#[test]
fn the_driver_check_leaves_no_shared_weight_behind() {
    let setup = setup();
    let spec = Case { learner: None, ..Case::new(&[100], &[1]) }.spec().unwrap();
    let gpu: &mut dyn Engine = &mut Gpu::new(&spec, &Setup { checks: true, ..setup }).unwrap().unwrap();
    gpu.load(Plane::State, &Source::Constant(0.2)).unwrap();
    gpu.step(Mode::Frozen, 1).unwrap();
    assert_eq!(gpu.read_all(Plane::Weights).unwrap(), [0.0; 3]);
    assert_eq!(gpu.read_all(Plane::State).unwrap(), [0.5; 100]);
}

#[test]
fn a_lost_device_is_an_error() {
    let setup = setup();
    let mut gpu = Gpu::new(&Case::new(&[50], &[1]).spec().unwrap(), &setup).unwrap().unwrap();
    gpu.executor.device.connection.device.destroy();
    let error = <dyn Engine>::step(&mut gpu, Mode::Learn { eta: 1.0 }, 200).unwrap_err();
    assert_eq!(error.kind(), crate::ErrorKind::Failed);
    assert!(error.to_string().contains("lost"), "{error}");
    assert!(gpu.read(Plane::State, 0, &mut [0.0; 50]).is_err());
}

#[test]
fn every_shader_translates_to_msl_hlsl_and_spirv() {
    let mut sources = vec![source::HALO.to_owned(), stream_limit::FOR_CARDS.source()];
    for case in cases().into_iter().chain(factored_cases()) {
        let plan = plan(&case.spec().unwrap());
        if let Some(grouping) = &plan.grouping {
            sources.push(factored::source::terms(&plan, grouping));
            if grouping.is_tiled {
                sources.push(factored::tiles::Tile::new(&plan, SMALL_CARD).source(&plan, grouping));
            } else {
                let passes = 0..grouping.axes.len();
                sources.extend(passes.map(|pass| factored::source::boxes(&plan, grouping, pass)));
            }
        }
        sources.extend([source::transfer(&plan), source::reduce(&plan), drawing::source(&plan)]);
        sources.push(measuring::source(&plan, 0));
        for wishes in passes::tests::BOTH_REGIONS {
            let Ok(coverage) =
                passes::Coverage::best(&passes::Costs::new(&plan, SMALL_CARD, 1e11), &wishes, Some(4))
            else {
                continue;
            };
            sources.push(passes::source::gather(&plan, &coverage));
            sources.extend(
                [plan.main_task(), Task::Relax].map(|task| passes::source::pass(&plan, &coverage, task)),
            );
        }
        for variant in Variant::candidates(&plan) {
            if plan.scheme == Scheme::Deferred {
                sources.push(late_stores::source(&plan, variant, 3));
            }
            for task in plan.tasks() {
                let advance = match &plan.grouping {
                    Some(grouping) => factored::source::advance(&plan, grouping),
                    None => walk::advance(&plan, variant, task),
                };
                sources.push(source::step(&plan, variant, task, &advance));
            }
        }
    }
    let memory = crate::engine::conformance::memory_case().spec().unwrap();
    let cut = recalling::Cut::new(&memory, 1 << 27).unwrap();
    let shaders = recalling::Shaders::new(&cut.plan(&memory).unwrap(), &cut);
    sources.extend(
        [Task::Relax, Task::Disturb]
            .into_iter()
            .flat_map(|task| shaders.of(task))
            .map(|shader| shader.source.clone()),
    );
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
    let plan = plan(&cases()[0].spec().unwrap());
    let modules = [source::transfer(&plan), drawing::source(&plan)]
        .map(|source| naga::front::wgsl::parse_str(&source).unwrap());
    macro_rules! agree {
        ($name:ident: $($field:ident)+) => {
            let found = modules.iter().flat_map(|module| module.types.iter()).find(|(_, ty)| ty.name.as_deref() == Some(stringify!($name))).unwrap();
            let naga::TypeInner::Struct { members, span } = &found.1.inner else { panic!("not a struct") };
            let members: Vec<_> = members.iter().map(|member| (member.name.as_deref().unwrap(), member.offset as usize)).collect();
            assert_eq!(members, [$((stringify!($field), offset_of!(abi::$name, $field))),+]);
            assert_eq!(*span as usize, size_of::<abi::$name>());
        };
    }
    agree!(Run: eta threshold every phase frozen counted_start counted_end rank block_phase overrides outside disturbance);
    agree!(Disturbance: updates noise step update_limit deviation first cells inside_start inside_end);
    agree!(Shard: first_slot slots window positions is_last);
    agree!(Control: stopped taken history);
    agree!(Draw: key low scale width field zero);
    agree!(Transfer: first_cell cells width field spacing lane);
}

#[test]
fn shards_past_32_bits_of_weights_stay_within_32_bit_indices() {
    let plan = Plan::new(&Case::new(&[8192, 8192], &[5]).spec().unwrap(), Scheme::Deferred, 1 << 30).unwrap();
    assert!(plan.spec.model.work() > 1 << 32);
    assert_eq!(plan.shards.iter().map(|shard| shard.slots.len()).sum::<usize>(), 8192 * 8192);
    assert!(plan.shards.iter().all(|shard| plan.record_words(shard) <= 1 << 28));
    assert_eq!(plan.owner(8192 * 8192 - 1), plan.shards.len() - 1);
}

#[test]
fn the_tolerance_for_trigonometry_admits_what_wgsl_does_and_no_more() {
    let mut setup = setup();
    // On hardware the driver check would refuse the last before the tolerance could.
    setup.checks = false;
    let case = cases().into_iter().find(|case| case.tolerance() > TOLERANCE).unwrap();
    let spec = case.spec().unwrap();
    let mut passes_with = |tamper: fn(&str) -> String| {
        setup.connection.tamper = tamper;
        let distance = exercise_gpu(&spec, &setup, STEPS).unwrap().distance(&truth(&spec, STEPS).unwrap());
        distance <= case.tolerance()
    };
    fn off_by(source: &str, error: f32) -> String {
        source
            .replace("return sin(", &format!("return {error:e} + sin("))
            .replace("return cos(", &format!("return {:e} + cos(", -error))
            .replace("= atan(", &format!("= {} * atan(", 1.0 + error))
    }
    let verdicts = [
        passes_with(|source| off_by(source, 4.9e-4)),
        passes_with(|source| off_by(source, -4.9e-4)),
        passes_with(|source| off_by(source, 5e-3)),
    ];
    assert_eq!(verdicts, [true, true, false]);
}

#[test]
fn a_panic_during_a_wait_is_a_lost_device_only_if_it_says_so() {
    let reason_after = |words: &'static str| setup().connection.after_panic(&words).reason();
    assert_eq!(
        ["index out of bounds", "Parent device is lost"].map(reason_after),
        [Reason::Other, Reason::DeviceLost]
    );
}

#[test]
fn one_case_has_every_kind_of_kernel_on_any_driver() {
    let setup = setup();
    let spec = crate::engine::conformance::case_for_every_kernel().spec().unwrap();
    for is_software in [false, true] {
        let setup = Setup { capacity: Capacity { is_software, ..setup.capacity }, ..setup.clone() };
        let kind = |setup: &Setup| {
            let placement = Gpu::new(&spec, setup).unwrap().unwrap().placement();
            let width = setup.variant.map(|variant| variant.width);
            (width, placement.steps_per_pass > Some(1), placement.steps_per_store > Some(1))
        };
        let kinds: Vec<_> = setup.variants(&spec).unwrap().iter().map(kind).collect();
        let widths = [4, 8, 1].map(|width| (Some(width), false, false));
        assert_eq!(kinds, [&widths[..], &[(None, true, false), (None, false, true)]].concat());
    }
}
