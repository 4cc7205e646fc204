//! Criterion benchmarks of set-up, learning and relaxing, in weight updates a second.

use caw_gpu::{Backend, Compute, Field, Job};
use criterion::{BatchSize, Criterion, SamplingMode, Throughput};

const STEPS: usize = 64;
const JOBS: [(&str, &[usize], usize); 4] = [
    ("line r=20", &[1_000_000], 20),
    ("plane r=1", &[2048, 2048], 1),
    ("plane r=3", &[1024, 1024], 3),
    ("cube r=1", &[128, 128, 128], 1),
];

fn main() {
    let mut criterion = Criterion::default().sample_size(10).configure_from_args();
    let on_gpu = std::env::var("CAW_BENCH_BACKEND").is_ok_and(|name| name == "gpu");
    let compute = Compute::on(if on_gpu { Backend::Gpu } else { Backend::Cpu });
    for (name, shape, radius) in JOBS {
        let mut job = Job::new(shape);
        (job.radius, job.steps, job.epsilon) = (vec![radius], STEPS, Some(0.0));
        let weights = shape.iter().map(|extent| extent * (2 * radius + 1)).product::<usize>() as u64;
        let start = || job.start(&compute).expect("the job should start");
        let mut group = criterion.benchmark_group(name);
        group.sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(weights));
        group.bench_function("set up", |bencher| bencher.iter(start));
        group.bench_function("relax one step", |bencher| {
            let mut automaton = start();
            bencher.iter(|| automaton.relax(&Field::Constant(0.5), 1).expect("it should relax"));
        });
        group.throughput(Throughput::Elements(weights * STEPS as u64)).bench_function("learn", |bencher| {
            bencher.iter_batched_ref(
                start,
                |automaton| automaton.learn().expect("it should learn"),
                BatchSize::PerIteration,
            );
        });
    }
    criterion.final_summary();
}
