//! Factored weights are the same model as dense ones.

use crate::support::*;

const OUTPUTS: &str = "--out-state x.npy --out-weights w.npy --out r.safetensors";

/// The state, the weights, and a replay from a random state.
fn results(desk: &Desk, line: &str, backend: &str) -> (serde_json::Value, Vec<f32>) {
    let report = desk.json(&format!("{line} --epsilon 0 --backend {backend} {OUTPUTS}"));
    desk.json(&format!("relax r.safetensors --init random --steps 3 --out-state y.npy --backend {backend}"));
    (report, ["x.npy", "w.npy", "y.npy"].map(|name| desk.load(name)).concat())
}

#[test]
fn it_matches_the_dense_reference_in_any_dimension_with_any_boundary() {
    let desk = Desk::new();
    let jobs = [
        "--n 301 --radius 20 --weights 0",
        "--shape 23x70 --radius 4,6 --weights 0.01 --bias --function tanh --eta 0.002",
        "--shape 5x6x17 --radius 2,7,1 --weights 0 --method normalized",
    ];
    for job in jobs {
        for boundary in ["fixed:0.4 --initial-boundary 1", "periodic", "reflect", "edge"] {
            let line = format!("run {job} --boundary {boundary} --steps 40");
            let (_, truth) = results(&desk, &format!("{line} --form dense"), "reference");
            for backend in &backends()[1..] {
                let (report, found) = results(&desk, &format!("{line} --form factored"), backend);
                assert_eq!((&report["form"], &report["rank"]), (&"factored".into(), &40.into()));
                assert!(
                    distance(&found, &truth) < 1e-4,
                    "{} off: {line} on {backend}",
                    distance(&found, &truth)
                );
            }
        }
    }
}

#[test]
fn the_direct_method_gives_rank_one() {
    let desk = Desk::new();
    let line = "run --shape 20x70 --radius 3 --weights 0 --method direct";
    let (_, truth) = results(&desk, &format!("{line} --form dense"), "reference");
    for backend in &backends()[1..] {
        let (report, found) = results(&desk, &format!("{line} --form factored"), backend);
        assert!(report["rank"] == 1 && distance(&found, &truth) < 1e-4);
    }
}

#[test]
fn a_resumed_run_equals_a_straight_one_before_and_through_a_fold() {
    let desk = Desk::new();
    let job = "run --shape 21x70 --radius 2 --weights 0 --eta 0.2 --initial-boundary 1";
    let (_, truth) = results(&desk, &format!("{job} --form dense --steps 80"), "reference");
    for backend in &backends()[1..] {
        let run = format!("{job} --form factored --epsilon 0 --backend {backend}");
        desk.json(&format!("{run} --steps 21 --out part.safetensors --checkpoint-every 4"));
        for (steps, form, version) in [(50, "factored", 2), (80, "dense", 1)] {
            let (report, found) = results(&desk, &format!("{job} --form factored --steps {steps}"), backend);
            assert!(report["form"] == form && (steps < 80 || distance(&found, &truth) < 1e-4));
            desk.json(&format!(
                "run --resume part.safetensors --out part.safetensors --steps {steps} --backend {backend}"
            ));
            assert!(desk.bytes("part.safetensors") == desk.bytes("r.safetensors"), "{steps} on {backend}");
            assert_eq!(desk.json("info r.safetensors")["format_version"], version);
        }
    }
}

#[test]
fn threads_buffers_and_streaming_change_no_bit() {
    let desk = Desk::new();
    let run = format!("run --shape 300x90 --radius 5 --weights 0 --form factored --steps 20 {OUTPUTS}");
    let cuts =
        [("cpu", ["--threads 1", "--threads 5"]), ("gpu", ["--max-buffer 200KiB", "--max-memory 3MiB"])];
    for (backend, cuts) in cuts.into_iter().filter(|(backend, _)| backends().contains(backend)) {
        let arrays = |cut: &str| {
            let report = desk.json(&format!("{run} --backend {backend} {cut}"));
            assert_eq!(report["streamed_slabs"].is_null(), !cut.contains("memory"));
            (desk.bytes("x.npy"), desk.bytes("w.npy"), report["relaxed_max_error"].clone())
        };
        let whole = arrays("");
        assert!(cuts.into_iter().all(|cut| arrays(cut) == whole), "{backend}");
    }
}

#[test]
fn auto_goes_by_the_job_and_names_the_flag_that_helps() {
    let desk = Desk::new();
    for (job, form, hint) in [
        ("--radius 20 --weights 0", "factored", ""),
        ("--radius 1 --weights 0", "dense", ""),
        ("--radius 20 --weights 0 --neighborhood von-neumann", "dense", ""),
        ("--radius 20 --weights random", "dense", "with --weights 0 they"),
    ] {
        let (report, warnings) =
            desk.ends(0, &format!("run --shape 400x400 {job} --steps 1 --relax-steps 0"));
        assert_eq!((&report["form"], report["rank"].is_null()), (&form.into(), form == "dense"), "{job}");
        assert!(warnings.contains(hint), "{job}: {warnings}");
    }
    for (obstacle, hint) in [
        ("--weights random", "give --weights 0 to"),
        ("--function tanh", "--weights 0 and --bias"),
        ("--function gaussian", "other than 0"),
    ] {
        desk.fails(2, &format!("run --shape 65536x65536 --radius 20 {obstacle}"), hint);
    }
}

#[test]
fn a_job_that_cannot_be_factored_names_the_obstacle() {
    let desk = Desk::new();
    desk.save("w.npy", &[9, 3], &[0.1; 27]);
    for (job, obstacle) in [
        ("run --n 9 --weights random", "--weights"),
        ("run --n 9 --radius 1 --weights w.npy", "--weights"),
        ("run --shape 9x9 --weights 0 --neighborhood von-neumann", "not a full box"),
        ("run --n 9 --weights 0 --function s+w[0] --steps 0", "single weights"),
        ("run --n 9 --weights 0 --backend reference", "always dense"),
        ("sweep --n 9 --eta 1,2", "--weights"),
        ("bench --n 9", "--weights"),
    ] {
        desk.fails(2, &format!("{job} --form factored"), obstacle);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_run_that_outgrows_the_memory_stops_with_its_rule_saved() {
    let desk = Desk::new();
    desk.write("proc/self/cgroup", "0::/\n");
    desk.write("sys/fs/cgroup/memory.max", "80000000");
    let line = "run --shape 700x700 --radius 20 --weights 0 --epsilon 0 --relax-steps 0 --out r.safetensors";
    let (report, warnings) = desk.ends(0, &format!("CAW_SYSTEM_ROOT=. {line}"));
    assert!(report["status"] == "memory-limit" && warnings.contains("memory"), "{warnings}");
    let steps = number(&report, "steps") + 1.0;
    assert_eq!(number(&desk.json(&format!("run --resume r.safetensors --steps {steps}")), "rank"), steps);
}

#[test]
#[cfg(target_os = "linux")]
fn a_wide_job_starts_from_zero_whatever_the_memory() {
    let desk = Desk::new();
    desk.write("proc/self/cgroup", "0::/\n");
    desk.write("sys/fs/cgroup/memory.max", "200000000");
    let job = "run --shape 200x200 --radius 20 --relax-steps 0";
    for backend in &backends()[1..] {
        let job = format!("{job} --steps 3 --backend {backend}");
        desk.json(&format!("{job} --weights 0 --out-state given.npy"));
        for machine in ["", "CAW_SYSTEM_ROOT=."] {
            let (report, warnings) = desk.ends(0, &format!("{machine} {job} --out-state chosen.npy"));
            assert!(report["start_weights"] == "0" && report["form"] == "factored", "{report}");
            assert!(!warnings.contains("weights"), "{warnings}");
            assert!(desk.bytes("chosen.npy") == desk.bytes("given.npy"));
        }
    }
    for obstacle in ["--weights random", "--form dense", "--function tanh", "--backend reference"] {
        desk.fails(2, &format!("CAW_SYSTEM_ROOT=. {job} {obstacle}"), "memory");
    }
    // Its terms would fit, but they are not the cheaper.
    desk.fails(2, "CAW_SYSTEM_ROOT=. run --n 1500000 --radius 20 --steps 2", "memory");
}

#[test]
fn the_start_weights_go_by_the_job() {
    let desk = Desk::new();
    for (job, start, form) in [
        ("--n 1000000 --radius 20", "random", "dense"),
        ("--shape 256x256 --radius 5", "random", "dense"),
        ("--shape 256x256 --radius 6", "0", "factored"),
        ("--shape 256x256 --radius 4 --method normalized", "0", "factored"),
        ("--shape 256x256 --radius 4 --method normalized --function tanh", "random", "dense"),
        ("--shape 256x256 --radius 4 --method direct --function tanh", "0", "factored"),
        ("--shape 30x30 --radius 10", "random", "dense"),
        ("--shape 64x64 --radius 10 --form factored", "0", "factored"),
        ("--shape 64x64 --radius 10 --form dense", "random", "dense"),
        ("--shape 64x64 --radius 10 --weights random", "random", "dense"),
        ("--shape 99x99 --radius 12 --neighborhood von-neumann", "random", "dense"),
        ("--shape 64x64 --radius 10 --function tanh", "random", "dense"),
        ("--shape 64x64 --radius 10 --function tanh --bias", "0", "factored"),
        ("--shape 64x64 --radius 10 --function gaussian --bias", "random", "dense"),
    ] {
        let report = desk.json(&format!("run {job} --steps 1 --relax-steps 0 --backend cpu"));
        assert!(report["start_weights"] == start && report["form"] == form, "{job}: {report}");
    }
}

#[test]
fn a_job_that_starts_from_zero_learns_as_well_as_from_random_weights() {
    let desk = Desk::new();
    for job in [
        "",
        "--method normalized",
        "--function softplus",
        "--function hard_sigmoid",
        "--function tanh --bias",
        "--function relu --bias",
        "--function linear --bias --method normalized",
        "--function tanh --method direct",
    ] {
        let run = format!("run --shape 64x64 --radius 10 {job} --steps 60 --relax-steps 0 --backend cpu");
        let (zero, random) = (desk.json(&run), desk.json(&format!("{run} --weights random")));
        assert_eq!(zero["start_weights"], "0", "{job}");
        let [zero, random] = [zero, random].map(|report| number(&report, "rms"));
        assert!(zero < 2.0 * random.max(1e-4), "{job}: {zero} and {random}");
    }
}

#[test]
fn every_way_to_run_a_wide_job_starts_from_zero() {
    let desk = Desk::new();
    let job = "--shape 64x64 --radius 10 --epsilon 0";
    let straight = desk.json(&format!("run {job} --steps 5 --out straight.safetensors --out-state x.npy"));

    desk.json(&format!("run {job} --steps 0 --out r.safetensors"));
    desk.json("run --resume r.safetensors --steps 5 --out r.safetensors");
    assert!(desk.bytes("r.safetensors") == desk.bytes("straight.safetensors"));

    let reference = desk.json(&format!("run {job} --steps 5 --backend reference --out-state truth.npy"));
    assert!(reference["start_weights"] == "0" && reference["form"] == "dense", "{reference}");
    assert!(distance(&desk.load("x.npy"), &desk.load("truth.npy")) < 1e-5);

    let runs = &desk.json("sweep --shape 64x64 --radius 1,10 --epsilon 0 --steps 5")["results"];
    assert!(runs[0]["start_weights"] == "random" && runs[1]["start_weights"] == "0", "{runs}");
    assert_eq!(runs[1]["max_error"], straight["max_error"]);

    let timed = desk.json("bench --shape 64x64 --radius 10 --steps 2 --repeats 1 --backend cpu");
    assert_eq!(timed["results"][0]["form"], "factored");
}

#[test]
fn every_command_takes_a_factored_rule() {
    let desk = Desk::new();
    let job = "--shape 40x70 --radius 3 --weights 0 --target random:0.5:0.8";
    let bound = |form: &str| {
        desk.json(&format!("run {job} --form {form} --steps 60 --out r.safetensors --plot run.png"));
        assert_eq!(desk.json("info r.safetensors --plot weights.png")["form"], form);
        number(&desk.json("verify r.safetensors --tolerance 0.05"), "bound")
    };
    assert!((bound("factored") - bound("dense")).abs() < 1e-3);
    let steps = |form: &str| {
        desk.json(&format!("sweep {job} --eta 0.2,0.4 --form {form}"))["results"][1]["steps"].clone()
    };
    assert_eq!(steps("factored"), steps("dense"));
    for backend in &backends()[1..] {
        let report =
            desk.json(&format!("bench {job} --form factored --steps 3 --repeats 2 --backend {backend}"));
        let result = &report["results"][0];
        assert!(
            result["rank"] == 3 && result["repeats"] == 2 && result["share_of_streaming_limit"].is_null()
        );
        let paper = desk.json(&format!("paper --form factored --backend {backend}"));
        assert_eq!(paper["matched"], paper["total"]);
    }
}

/// Enough weights and terms that they are not all formed.
const LARGE: &str = "run --shape 64x100 --radius 10 --weights 0 --form factored --steps 60 --epsilon 0";

#[test]
fn a_large_rule_is_proved_and_keeps_to_its_bound() {
    let desk = Desk::new();
    desk.json(&format!("{LARGE} --out r.safetensors"));
    let proof = desk.json("verify r.safetensors");
    assert!(proof["verdict"] == "proved" && number(&proof, "bound") <= 0.02, "{proof}");
    for start in ["0", "1", "random:-50:50"] {
        let relaxed = desk.json(&format!("relax r.safetensors --init {start} --steps {}", proof["steps"]));
        assert!(number(&relaxed, "max_error") <= number(&proof, "bound"), "{start}");
    }
    let settled = number(&desk.json("relax r.safetensors"), "max_error");
    assert_eq!(
        desk.ends(3, &format!("verify r.safetensors --tolerance {}", settled / 2.0)).0["verdict"],
        "refuted"
    );
}

#[test]
fn info_samples_large_factored_weights_and_knows_the_extremes_of_dense_ones() {
    let desk = Desk::new();
    // The second is too large to be held whole, so it is surveyed in pieces.
    for (job, is_sampled) in [(LARGE, true), ("run --shape 500x500 --steps 1 --relax-steps 0", false)] {
        desk.json(&format!("{job} --out r.safetensors"));
        let info = desk.json("info r.safetensors --out-weights w.npy");
        let weights = desk.load("w.npy");
        assert_eq!(info["weights_are_sampled"], is_sampled);
        for (key, pick) in [("weights_min", f32::min as fn(f32, f32) -> f32), ("weights_max", f32::max)] {
            let (found, truth) = (number(&info, key) as f32, weights.iter().copied().reduce(pick).unwrap());
            assert!(weights.contains(&found) && found / truth >= if is_sampled { 0.5 } else { 1.0 }, "{key}");
        }
    }
}
