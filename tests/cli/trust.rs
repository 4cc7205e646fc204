use crate::support::*;

#[test]
fn every_back_end_reproduces_the_paper() {
    let desk = Desk::new();
    for backend in backends() {
        let report = desk.json(&format!("paper --backend {backend} --out-dir out"));
        assert_eq!((&report["matched"], &report["total"]), (&72.into(), &72.into()), "{backend}");
        let mut entries = report["entries"].as_array().unwrap().iter();
        let c = entries.find(|entry| entry["table"] == "Table 3: C").unwrap();
        assert!((number(c, "computed") - 0.0533).abs() < 6e-5 && c["published"] == 0.1337);
    }
    let dots = String::from_utf8(desk.bytes("out/figure3.svg")).unwrap().matches("<circle").count();
    assert_eq!(dots, 10 * (51 + 51 + 1));
}

#[test]
fn diagnostics_match_closed_forms() {
    for backend in backends() {
        // Zero weights give y = 1/2, f' = 1/4 and f'' = 0, so a = C = lambda/16 with lambda = 3/4.
        let report = Desk::new().json(&format!("run --n 9 --boundary periodic --init 0.5 --weights 0 --eta 2 --steps 1 --diagnostics --backend {backend}"));
        let a = 0.75 / 16.0;
        assert!((number(&report, "a_min") - a).abs() < 1e-7 && (number(&report, "c_max") - a).abs() < 1e-7);
        assert!((number(&report, "g") - (1.0 - 2.0 * (2.0 - 2.0 * a) * a)).abs() < 1e-6);
        assert_eq!(
            ["34", "36", "37"].map(|number| report[format!("condition_{number}")] == true),
            [false, true, false]
        );
    }
    assert!(Desk::new().json("run --n 9")["a_min"].is_null());
}

#[test]
fn a_proof_bounds_what_relaxing_does() {
    let desk = Desk::new();
    desk.json("run --shape 40x50 --radius 2 --out r.safetensors");
    let proof = desk.json("verify r.safetensors");
    assert!(proof["verdict"] == "proved" && number(&proof, "bound") <= 0.02);
    for start in ["0", "1", "random", "random:-99:99"] {
        let relaxed = desk.json(&format!("relax r.safetensors --init {start} --steps {}", proof["steps"]));
        assert!(number(&relaxed, "max_error") <= number(&proof, "bound"));
    }
}

#[test]
fn a_refutation_can_be_replayed() {
    let desk = Desk::new();
    for job in ["--n 200 --target 0.1", "--shape 20x20 --target 0.1", "--n 200 --target 0.8 --function tanh"]
    {
        desk.json(&format!("run {job} --boundary periodic --out r.safetensors"));
        let (report, _) = desk.ends(3, "verify r.safetensors --out-state bad.npy --out-faults faults.npy");
        assert_eq!(report["verdict"], "refuted", "{job}");
        assert_eq!(f64::from(desk.load("faults.npy").iter().sum::<f32>()), number(&report, "cells_at_fault"));
        assert!(number(&desk.json("relax r.safetensors --init bad.npy"), "max_error") > 0.02);
    }
}

#[test]
fn a_rule_that_works_but_defeats_the_intervals_is_unknown() {
    let desk = Desk::new();
    // On a ring of one cell these weights cancel, which intervals cannot see.
    desk.save("w.npy", &[3], &[9.0, 0.0, -9.0]);
    desk.json("run --n 1 --boundary periodic --weights w.npy --target 0.5 --steps 0 --out r.safetensors");
    let (report, _) = desk.ends(3, "verify r.safetensors");
    assert_eq!((&report["verdict"], &report["worst_cells"]), (&"unknown".into(), &serde_json::json!([[0]])));
}

#[test]
fn the_faster_learners_are_faster_on_every_back_end() {
    let desk = Desk::new();
    for backend in backends() {
        let run =
            |method| desk.json(&format!("run --n 2000 --radius 20 --method {method} --backend {backend}"));
        assert!(3.0 * number(&run("normalized"), "steps") <= number(&run("delta"), "steps"));
        let direct = run("direct");
        assert!(
            direct["steps"] == 1
                && direct["status"] == "converged"
                && number(&direct, "relaxed_max_error") < 1e-4
        );
    }
}

#[test]
fn a_sweep_equals_its_single_runs() {
    let desk = Desk::new();
    let report = desk.json("sweep --n 50 --function linear --eta 0.1,99 --radius 1,2 --seeds 4,5 --steps 60 --csv s.csv --plot s.svg");
    let results = report["results"].as_array().unwrap();
    assert_eq!(
        results[3]["error"],
        desk.json("run --n 50 --function linear --eta 0.1 --radius 2 --seed 5 --steps 60")["error"]
    );
    assert!(results.len() == 8 && results[4..].iter().all(|result| result["outcome"] == "divergent"));
    assert_eq!(String::from_utf8(desk.bytes("s.csv")).unwrap().lines().count(), 9);
    assert_eq!(String::from_utf8(desk.bytes("s.svg")).unwrap().matches("blew up").count(), 4);
}

#[test]
fn a_proof_covers_every_value_within_the_function() {
    let desk = Desk::new();
    let verify = |function: &str, status| {
        desk.json(&format!("run --n 9 --function {function} --weights 0.01 --target 0.5 --steps 0 --relax-steps 0 --out r.safetensors"));
        desk.ends(status, "verify r.safetensors").0
    };
    assert_eq!(verify("sigmoid(s)*1e25*1e25/1e25/1e25", 3)["verdict"], "refuted");
    // Each is bounded as a whole, and spoiled on the way from some state.
    for spoiled in ["sigmoid(s)*1e25*1e25-x*1e25*1e25", "log(s)", "sqrt(s)", "1/s", "s^8-s^9"] {
        assert!(verify(&format!("0.5+tanh({spoiled})/1000"), 3)["largest_start"].is_null(), "{spoiled}");
    }
    assert_eq!(verify("sigmoid(s)*1e15*1e15/1e15/1e15", 0)["largest_start"], 1e30);
    assert_eq!(verify("0.5+tanh(sqrt(s*s))/1000", 0)["largest_start"], 1e18);
}

#[test]
fn a_large_state_is_stepped_and_only_one_beyond_the_limit_blows_up() {
    let desk = Desk::new();
    desk.json(
        "run --n 9 --function linear --boundary periodic --weights 0.25 --target 0.5 --steps 0 --out shrinks",
    );
    desk.json("run --n 9 --function linear --boundary periodic --weights 10 --steps 0 --out grows");
    for backend in backends() {
        for size in [1e16, 1e22, -9e29] {
            let report = desk.json(&format!("relax shrinks --init {size:e} --steps 2 --backend {backend}"));
            assert!(
                (number(&report, "rms") / (0.5625 * f64::abs(size)) - 1.0).abs() < 1e-5,
                "{backend} {report}"
            );
        }
        // 30 to the power of 21 is the first above 2e30.
        desk.fails(1, &format!("relax grows --init 1 --steps 99 --backend {backend}"), "at step 21");
    }
}

#[test]
fn a_rule_whose_replay_flickers_for_ever_is_refuted() {
    let desk = Desk::new();
    // Like a photograph, it has dark and light regions, and every grey between them.
    let shade = |cell: usize| ((cell / 96) as f32 / 9.0).sin() * ((cell % 96) as f32 / 13.0).cos();
    let grain = uniform(0, 96 * 96, -0.1, 0.1);
    desk.save(
        "picture.npy",
        &[96, 96],
        &(0..96 * 96).map(|cell| shade(cell) + grain[cell]).collect::<Vec<_>>(),
    );
    desk.json("run --target picture.npy --levels 0.05:0.95 --radius 2 --out rule");
    assert_eq!(desk.ends(3, "verify rule").0["verdict"], "refuted");
}
