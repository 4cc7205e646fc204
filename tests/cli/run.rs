use caw_gpu::{Compute, Job};

use crate::support::*;

#[test]
fn the_headline_job_converges_and_its_rule_holds() {
    for backend in ["auto", "gpu"] {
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

/// The message of a report's warning.
fn said<'a>(report: &'a serde_json::Value, kind: &str) -> &'a str {
    let index = kinds(report).iter().position(|&given| given == kind).unwrap();
    report["warnings"][index]["message"].as_str().unwrap()
}

#[test]
fn trouble_is_named_with_what_to_try() {
    let desk = Desk::new();
    assert!(
        said(&desk.warns("step-limit", "run --n 60 --steps 3"), "step-limit").contains("try more --steps")
    );
    let job = "run --n 60 --radius 10 --target 0.5 --steps 200";
    let report = desk.warns("divergent", &format!("{job} --eta 16"));
    let (_, advice) = said(&report, "divergent").split_once("try ").unwrap();
    assert!(kinds(&desk.json(&format!("{job} {advice}"))).is_empty());
    desk.warns("oscillating", "run --n 60 --radius 10 --eta 5");
    desk.warns("misses-target", "run --n 60 --target 0.1 --boundary periodic");
    desk.save("dark.npy", &[60], &uniform(1, 60, 0.0, 1.0));
    let report = desk.warns("dark-target", "run --target dark.npy --steps 1");
    assert!(said(&report, "dark-target").contains("--levels 0.3:0.9 or --bias"));
    desk.warns("no-replay", "run --n 9 --function linear --weights 10 --steps 1 --eta 0");
    desk.json("run --n 9 --function linear --weights -0.45 --steps 0 --out swings");
    desk.warns("not-settled", "relax swings --noise 0 --init 1 --update-rate 0.0001");
    assert_eq!(desk.ends(0, "run --n 60").1, "");
}

#[test]
fn advice_leaves_out_what_was_given_or_would_be_refused() {
    let desk = Desk::new();
    for (flags, absent) in [
        ("--bias --steps 3", "--bias"),
        ("--method normalized --steps 2", "--method"),
        ("--function silu --bias --steps 2", "--method"),
        ("--target 1 --steps 20", "--method"),
        ("--target 0.1 --boundary periodic", "--levels"),
        ("--target 0.1 --boundary periodic --method direct", "--steps"),
        ("--eta 0 --steps 20", "--steps"),
    ] {
        let (_, warnings) = desk.ends(0, &format!("run --n 60 {flags}"));
        assert!(warnings.contains("try") && !warnings.contains(absent), "{flags}: {warnings}");
    }
    desk.json("run --n 60 --steps 2 --out begun");
    assert!(desk.ends(0, "run --resume begun --steps 3").1.contains("a new run with --bias"));
}

#[test]
fn a_lattice_that_has_died_is_stalled_and_the_advice_revives_it() {
    let desk = Desk::new();
    for (job, eta) in [
        ("--shape 12x12 --function tanh", ""),
        ("--shape 12x12 --function tanh", "--eta 0.01"),
        ("--shape 12x12 --function relu", ""),
        ("--shape 12x12 --function relu --bias", ""),
        ("--n 90 --radius 3 --function linear --target 3", "--eta 0.02"),
        ("--shape 5x5x5 --function sin(s)", ""),
    ] {
        let report = desk.warns("stalled", &format!("run {job} {eta}"));
        assert!(report["outcome"] == "stalled" && kinds(&report) == ["stalled"], "{job}: {report}");
        let (_, advice) = said(&report, "stalled").split_once("again with ").unwrap();
        let eta = if advice.contains("--eta") { "" } else { eta };
        assert_eq!(desk.json(&format!("run {job} {eta} {advice}"))["status"], "converged", "{job} {advice}");
    }
    let report = desk.warns("stalled", "sweep --shape 12x12 --function tanh --eta 0.01,0.1 --steps 100");
    assert!(report["results"].as_array().unwrap().iter().all(|run| run["outcome"] == "stalled"));
    // States that are meant to be 0 have not died.
    assert_eq!(desk.json("run --n 9 --function tanh --target 0 --epsilon 0")["outcome"], "convergent");
}

#[test]
#[cfg(target_os = "linux")]
fn a_run_says_what_memory_and_its_start_cost_it() {
    let desk = Desk::new();
    desk.warns("slow-start", "run --shape 410x410 --radius 20 --weights random --steps 1 --relax-steps 0");
    desk.write("proc/self/cgroup", "0::/\n");
    desk.write("sys/fs/cgroup/memory.max", "80000000");
    let job = "CAW_SYSTEM_ROOT=. run --weights 0 --epsilon 0 --relax-steps 0";
    desk.warns("memory-limit", &format!("{job} --shape 700x700 --radius 20"));
    desk.write("sys/fs/cgroup/memory.max", "155000000");
    desk.warns("stays-factored", &format!("{job} --shape 330x330 --radius 7 --form factored --steps 70"));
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
    for (name, flags) in [("whole", ""), ("streamed", "--max-memory 256KiB")] {
        let line = format!(
            "run --n 20000 --radius 2 --steps 40 --epsilon 0 --backend gpu {flags} --out-weights {name}.npy"
        );
        let report = if name == "streamed" { desk.warns("streamed", &line) } else { desk.json(&line) };
        assert_eq!(kinds(&report).contains(&"streamed"), name == "streamed");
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
    let (report, shown) = Desk::new().ends(0, "devices --check --device 0");
    let checks = report["devices"][0]["checks"].as_array().unwrap();
    assert!(checks.len() > 10 && checks.iter().all(|check| check["passed"] == true));
    assert!(checks.iter().all(|check| shown.contains(check["case"].as_str().unwrap())), "{shown}");
}

#[test]
fn help_has_examples_and_completions_know_the_flags() {
    let text = |line: &str| String::from_utf8(Desk::new().command(line).output().unwrap().stdout).unwrap();
    for command in "run relax info verify sweep paper simulate fit bench devices".split(' ') {
        assert!(text(&format!("{command} --help")).contains(&format!("  caw-gpu {command}")));
    }
    assert!(text("completions bash").contains("--checkpoint-every"));
}

#[test]
fn a_random_target_that_is_asked_for_is_kept_beside_imported_weights() {
    let (desk, line) = (Desk::new(), "run --n 9 --weights 0.1 --steps 0");
    assert!(desk.json(line)["rms"].is_null());
    assert!(number(&desk.json(&format!("{line} --target random:0.3:0.9")), "rms") > 0.0);
}
