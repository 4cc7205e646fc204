use caw_gpu::{Compute, Job};

use crate::support::*;

#[test]
fn the_headline_job_converges_and_its_rule_holds() {
    for backend in ["auto"].into_iter().chain(has_gpu().then_some("gpu")) {
        let report = Desk::new().json(&format!("run --n 1000000 --radius 20 --backend {backend}"));
        assert_eq!(
            (&report["status"], &report["steps"], &report["neighbors"]),
            (&"converged".into(), &64.into(), &41.into())
        );
        assert!(number(&report, "rms") <= 1e-4 && number(&report, "relaxed_max_error") < 0.02, "{report}");
        assert!(backend == "gpu" || !report["device"].as_str().unwrap().contains("software"));
    }
}

#[test]
fn every_back_end_gives_figure_4_and_logs_each_error() {
    let desk = Desk::new();
    for backend in backends() {
        let job = "--n 44 --radius 3 --eta 2 --init 0 --target 1 --weights 0.1 --boundary fixed:1 --initial-boundary 0";
        let report =
            desk.json(&format!("run {job} --steps 49 --epsilon 0 --errors e.csv --backend {backend}"));
        assert!((number(&report, "error") - 0.0169).abs() < 6e-5 && report["backend"] == backend);
        let table = String::from_utf8(desk.bytes("e.csv")).unwrap();
        let rows: Vec<&str> = table.lines().collect();
        assert_eq!((rows.len(), rows[0]), (50, "step,error"));
        assert!((rows[4].strip_prefix("4,").unwrap().parse::<f64>().unwrap() - 0.8873).abs() < 6e-5);
    }
}

#[test]
fn back_ends_stop_at_the_same_test() {
    let desk = Desk::new();
    for (flags, every) in
        [("", 1.0), ("--check-every 7", 7.0), ("--check-every 100 --initial-boundary 1", 100.0)]
    {
        let steps = |backend| {
            number(
                &desk.json(&format!(
                    "run --n 300 --radius 2 {flags} --backend {backend} --out-weights {backend}.npy"
                )),
                "steps",
            )
        };
        let truth = steps("reference");
        assert!(truth % every == 0.0 && truth < 1000.0);
        for backend in backends() {
            assert_eq!(steps(backend), truth, "{backend} {flags}");
            assert!(distance(&desk.load(&format!("{backend}.npy")), &desk.load("reference.npy")) < 1e-5);
        }
    }
}

#[test]
fn five_million_errors_sum_to_the_closed_form() {
    // With zero weights every state becomes 1/2.
    let exact = 5e6 * (f64::from(0.7f32) - 0.5).powi(2) / 2.0;
    for backend in &backends()[1..] {
        let report = Desk::new().json(&format!(
            "run --n 5000000 --weights 0 --target 0.7 --steps 1 --relax-steps 0 --backend {backend}"
        ));
        assert!((number(&report, "error") / exact - 1.0).abs() < 1e-5, "{report}");
    }
}

#[test]
fn huge_sums_saturate() {
    let desk = Desk::new();
    for backend in backends() {
        for (function, weight, state) in [
            ("sigmoid", 1e4, 1.0),
            ("sigmoid", -1e4, 0.0),
            ("tanh", 1e4, 1.0),
            ("tanh", -1e4, -1.0),
            ("1/(1+exp(-s))", -1e4, 0.0),
        ] {
            desk.json(&format!("run --n 9 --radius 0 --init 1 --weights {weight} --function {function} --steps 1 --backend {backend} --out-state x.npy --out-weights w.npy"));
            assert!(
                distance(&desk.load("x.npy"), &[state; 9]) < 1e-6 && desk.load("w.npy") == [weight; 9],
                "{function} on {backend}"
            );
        }
    }
}

#[test]
fn a_blow_up_exits_1_and_writes_nothing() {
    let desk = Desk::new();
    for backend in backends() {
        desk.fails(
            1,
            &format!("run --n 99 --function linear --eta 50 --out r.safetensors --backend {backend}"),
            "blew up",
        );
    }
    assert_eq!(desk.files(), 0);
}

#[test]
fn trouble_is_named_with_what_to_try() {
    for (flags, advice) in [
        ("--steps 3", "try more --steps"),
        ("--radius 10 --eta 16 --target 0.5 --steps 200", "try a lower --eta"),
        ("--target 0.1 --boundary periodic", "misses the target"),
        ("--target 0.1 --steps 1", "--levels 0.3:0.9 or --bias"),
    ] {
        let (_, warnings) = Desk::new().ends(0, &format!("run --n 60 {flags}"));
        assert!(warnings.contains(advice), "{flags}: {warnings}");
    }
    assert_eq!(Desk::new().ends(0, "run --n 60").1, "");
}

#[test]
fn the_library_and_the_program_give_the_same_bits() {
    let (desk, mut job) = (Desk::new(), Job::new(&[12, 17]));
    job.seed = 5;
    let mut automaton = job.start(&Compute::default()).unwrap();
    automaton.learn().unwrap();
    automaton.save(desk.path("library.safetensors")).unwrap();
    desk.json("run --shape 12x17 --seed 5 --out program.safetensors --out-weights w.npy");
    assert_eq!(desk.shape("w.npy"), [12, 17, 9]);
    assert_eq!(desk.load("w.npy"), automaton.weights().unwrap().values());
    assert!(desk.bytes("library.safetensors") == desk.bytes("program.safetensors"));
}

#[test]
fn streaming_says_so_and_changes_no_bit() {
    let desk = Desk::new();
    for (name, flags) in
        [("whole", ""), ("streamed", "--max-memory 256KiB")].into_iter().filter(|_| has_gpu())
    {
        let (_, warnings) = desk.ends(0, &format!("run --n 20000 --radius 2 --steps 40 --epsilon 0 --backend gpu {flags} --out-weights {name}.npy"));
        assert_eq!(warnings.contains("streamed through"), name == "streamed");
        assert!(desk.bytes(&format!("{name}.npy")) == desk.bytes("whole.npy"));
    }
}

#[test]
fn the_parts_of_the_time_add_up() {
    let desk = Desk::new();
    let start = std::time::Instant::now();
    let seconds = &desk.json("run --n 5000 --out rule.safetensors")["seconds"];
    let parts = ["setup", "learn", "replay", "write"].map(|part| number(seconds, part));
    assert!(parts.iter().all(|&part| part > 0.0) && seconds["tuning"] == 0.0, "{seconds}");
    assert!((parts.iter().sum::<f64>() - number(seconds, "total")).abs() < 1e-9);
    assert!(number(seconds, "total") < start.elapsed().as_secs_f64());
    assert_eq!(desk.json("run --n 5000 --relax-steps 0")["seconds"]["replay"], 0.0);
}

#[test]
fn every_adapter_passes_its_check() {
    if has_gpu() {
        let (report, shown) = Desk::new().ends(0, "devices --check --device 0");
        let checks = report["devices"][0]["checks"].as_array().unwrap();
        assert!(checks.len() > 10 && checks.iter().all(|check| check["passed"] == true));
        assert!(checks.iter().all(|check| shown.contains(check["case"].as_str().unwrap())), "{shown}");
    }
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let text = |line: &str| String::from_utf8(Desk::new().command(line).output().unwrap().stdout).unwrap();
    for command in "run relax info verify sweep paper simulate fit bench devices".split(' ') {
        assert!(text(&format!("{command} --help")).contains(&format!("  caw-gpu {command}")));
    }
    assert!(text("completions bash").contains("--checkpoint-every"));
}
