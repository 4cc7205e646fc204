//! Tests of the library as its users call it.

use std::{sync::mpsc, thread};

use caw_gpu::{
    Array, Backend, Boundary, Cancel, Compute, ErrorKind, Field, Frames, Job, Method, Observer, Progress,
    Reason, Rule, Session, Snapshot, Status, bench, devices, fit, inspect, learn, live::Live, paper, relax,
    simulate, sweep, verify,
};

fn session() -> Session {
    Session::new(&Compute::default()).unwrap()
}

fn job(cells: usize, steps: usize) -> Job {
    let mut job = Job::new(&[cells]);
    (job.radius, job.steps, job.epsilon) = (vec![3], steps, Some(0.0));
    job
}

fn learned(job: Job) -> Rule {
    learn::run(learn::Request::new(job), &session(), &mut ()).unwrap().rule
}

fn file_of(rule: &Rule) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    rule.save(folder.path().join("rule")).unwrap();
    std::fs::read(folder.path().join("rule")).unwrap()
}

/// Reports each batch of learning, and waits for leave to go on.
struct Paced(mpsc::Sender<Progress>, mpsc::Receiver<()>);

impl Observer for Paced {
    fn steps_to_frame(&self, _step: usize) -> usize {
        10
    }

    fn progress(&mut self, progress: Progress) {
        if progress.phase == "learning" && self.0.send(progress).is_ok() {
            let _ = self.1.recv();
        }
    }
}

#[test]
fn two_jobs_run_at_once_and_one_is_cancelled_alone() {
    let start = |job: Job| {
        let (cancel, (reports, progress), (leave, waits)) =
            (Cancel::default(), mpsc::channel(), mpsc::channel());
        let session = session().cancelled_by(&cancel);
        let thread =
            thread::spawn(move || learn::run(learn::Request::new(job), &session, &mut Paced(reports, waits)));
        (cancel, progress, leave, thread)
    };
    let (cancel, first_progress, first_leave, first) = start(job(3000, 90));
    let (_, second_progress, second_leave, second) = start(job(5000, 70));
    // Both are in the middle of their runs now.
    let seen = [&first_progress, &second_progress].map(|progress| progress.recv().unwrap());
    assert_eq!(seen.map(|progress| (progress.done, progress.total)), [(10, 90), (10, 70)]);
    cancel.cancel();
    drop(first_leave);
    let stopped = first.join().unwrap().unwrap();
    assert_eq!((stopped.report.status, stopped.report.steps), (Status::Interrupted, 10));

    drop(second_leave);
    let untouched = second.join().unwrap().unwrap();
    assert!(
        untouched.report.status == Status::StepLimit
            && file_of(&untouched.rule) == file_of(&learned(job(5000, 70)))
    );

    let folder = tempfile::tempdir().unwrap();
    stopped.rule.save(folder.path().join("stopped")).unwrap();
    let request =
        learn::Request::resume(Rule::open(folder.path().join("stopped")).unwrap(), Default::default());
    assert!(
        file_of(&learn::run(request, &session(), &mut ()).unwrap().rule) == file_of(&learned(job(3000, 90)))
    );
}

#[test]
fn a_replay_changes_neither_what_is_saved_nor_how_learning_goes_on() {
    let folder = tempfile::tempdir().unwrap();
    let mut automaton = job(500, 20).start(&Compute::default()).unwrap();
    automaton.relax(&Field::Constant(0.1), 1).unwrap();
    automaton.learn().unwrap();
    let learned_state = automaton.state().unwrap();
    automaton.relax(&Field::Constant(0.1), 1).unwrap();
    assert_ne!(automaton.state().unwrap(), learned_state);
    automaton.save(folder.path().join("rule")).unwrap();
    assert!(std::fs::read(folder.path().join("rule")).unwrap() == file_of(&learned(job(500, 20))));
    assert_eq!(automaton.into_rule().unwrap().state().unwrap(), learned_state);
}

#[test]
fn a_rule_kept_from_a_snapshot_refuses_to_show_later_steps() {
    struct Keeper(Option<Rule>);
    impl Observer for Keeper {
        fn observe(&mut self, snapshot: &Snapshot<'_>) -> caw_gpu::Result<()> {
            self.0.get_or_insert_with(|| snapshot.rule());
            Ok(())
        }
    }
    let mut keeper = Keeper(None);
    learn::report(learn::Request::new(job(50, 5)), &session(), &mut keeper).unwrap();
    assert!(keeper.0.unwrap().weights().unwrap_err().to_string().contains("has gone on"));
}

#[test]
fn an_error_names_the_setting_at_fault() {
    type Spoiler = fn(&mut Job);
    let cases: [(Spoiler, &str); 12] = [
        (|job| job.shape = vec![0], "shape"),
        (|job| job.shape.clear(), "shape"),
        (|job| job.radius = vec![1, 2], "radius"),
        (|job| job.radius = vec![1 << 30], "radius"),
        (|job| job.boundary = vec![Boundary::Fixed(f64::NAN)], "boundary"),
        (|job| job.function = "tanh(--eta".into(), "function"),
        (|job| job.function = "s > 1".into(), "function"),
        (|job| job.target = Field::Constant(7.0), "target"),
        (|job| job.init = Field::Random(1.0, 0.0), "init"),
        (|job| job.weights = Some(Field::Array(Array::new(&[2], vec![0.0; 2]).unwrap())), "weights"),
        (|job| job.eta = Some(-1.0), "eta"),
        (|job| (job.method, job.function) = (Method::Direct, "relu".into()), "method"),
    ];
    for (spoil, setting) in cases {
        let mut job = job(9, 5);
        spoil(&mut job);
        let error = job.start(&Compute::default()).unwrap_err();
        assert_eq!((error.kind(), error.setting()), (ErrorKind::Input, Some(setting)), "{error}");
        let worded = error.worded(|name, _| name.to_owned());
        assert_eq!(
            worded.contains("--"),
            job.function.contains("--") && error.to_string().contains("--eta"),
            "{worded}"
        );
    }
    let too_large = job(1 << 39, 5).start(&Compute::on(Backend::Cpu)).unwrap_err();
    assert_eq!((too_large.kind(), too_large.reason()), (ErrorKind::Input, Reason::Memory));
    assert_eq!(Rule::open("absent").unwrap_err().reason(), Reason::File);
}

/// The global pool has no threads in a forked child, where anything that used it would hang.
#[test]
fn no_task_starts_rayons_global_pool() {
    let (session, folder) = (Session::new(&Compute::on(Backend::Cpu)).unwrap(), tempfile::tempdir().unwrap());
    let mut automaton = Job::new(&[300, 300]).start(&Compute::default()).unwrap();
    automaton.learn().unwrap();
    automaton.relax(&Field::Noise, 3).unwrap();
    let rule = automaton.into_rule().unwrap();
    rule.write_weights(folder.path().join("weights.npy")).unwrap();
    rule.plot_weights(folder.path().join("weights.png")).unwrap();
    assert_eq!(
        verify::run(&rule, &Default::default(), &session, &mut ()).unwrap().verdict,
        verify::Verdict::Proved
    );
    inspect::run(&rule, &session).unwrap();
    let frames = Frames::from_array(&rule.weights().unwrap(), &Default::default()).unwrap();
    relax::run(rule, Default::default(), &session, &mut ()).unwrap();
    let mut request = fit::Request::default();
    request.structure.functions = vec!["linear".into()];
    fit::run(&frames, &request, &session, &mut ()).unwrap();
    let mut life = simulate::Request::new(simulate::System::named("life").unwrap());
    life.shape = Some(vec![300, 300]);
    simulate::run(life, &session, &mut ()).unwrap().rule.state().unwrap();
    // Small lattices are read and stepped without a pool.
    for cells in [1 << 15, (1 << 15) + 1, 1 << 20] {
        let rule = Job::new(&[cells]).start(&Compute::on(Backend::Cpu)).unwrap().into_rule().unwrap();
        let mut live = Live::of_rule(rule, Default::default(), &session).unwrap();
        live.step(1).unwrap();
        live.state().unwrap();
    }
    sweep::run(&sweep::Request::new(job(90_000, 5)), &session, &mut ()).unwrap();
    let mut timing = bench::Request::default();
    (timing.job, timing.repeats) = (job(90_000, 5), 1);
    bench::run(&timing, &session, &mut ()).unwrap();
    paper::run(&Default::default(), &session).unwrap();
    devices::run(&Default::default(), &session, &mut ()).unwrap();
    assert!(rayon::ThreadPoolBuilder::new().build_global().is_ok());
}
