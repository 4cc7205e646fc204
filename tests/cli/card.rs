//! The branches that only hardware reaches, on the mock card of `tests/mock/card.c`.

#![cfg(target_os = "linux")]

use std::{path::Path, process::Command, sync::LazyLock};

use serde_json::Value;

use crate::support::*;

/// More threads would be done before a card had started.
const HEADLINE: &str = "run --n 1000000 --radius 20 --threads 2";
const KINDS: [&str; 2] = ["MOCK_TYPE=2", "MOCK_TYPE=1"];

/// The driver files of two cards.
static CARDS: LazyLock<[String; 2]> = LazyLock::new(|| {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR"));
    [0, 1].map(|card| {
        let (library, manifest) =
            (folder.join(format!("card{card}.so")), folder.join(format!("card{card}.json")));
        // Other test processes may be loading the finished files.
        let unfinished = folder.join(format!("card{card}.{}", std::process::id()));
        let mut compiler = Command::new("cc");
        compiler.args([
            "-Wall",
            "-shared",
            "-fPIC",
            &format!("-DCARD={card}"),
            "tests/mock/card.c",
            "-ldl",
            "-o",
        ]);
        let is_built = compiler.arg(&unfinished).status().is_ok_and(|status| status.success());
        assert!(is_built, "run ./test.sh to install libvulkan-dev");
        std::fs::rename(&unfinished, &library).unwrap();
        let driver = serde_json::json!({ "api_version": "1.1.230", "library_path": library });
        std::fs::write(&unfinished, format!(r#"{{"file_format_version": "1.0.0", "ICD": {driver}}}"#))
            .unwrap();
        std::fs::rename(&unfinished, &manifest).unwrap();
        manifest.display().to_string()
    })
});

fn desk_with_cards(count: usize) -> Desk {
    let mut desk = Desk::new();
    let drivers = CARDS[..count].join(":");
    desk.variables = vec![("VK_ICD_FILENAMES", drivers.clone()), ("VK_DRIVER_FILES", drivers)];
    desk
}

/// The report, what the card counted, and the warnings.
fn counted(desk: &Desk, line: &str) -> (Value, Value, String) {
    let (report, warnings) = desk.ends(0, &format!("MOCK_STATS=1 {line}"));
    let (warnings, counts) = warnings.split_once("mock: ").expect("no device was opened");
    (report, serde_json::from_str(counts.lines().next().unwrap()).unwrap(), warnings.to_owned())
}

#[test]
fn the_headline_job_takes_the_card_and_opens_it_once() {
    let desk = desk_with_cards(1);
    let (report, counts, warnings) = counted(&desk, HEADLINE);
    assert_eq!((&report["backend"], &report["status"]), (&"gpu".into(), &"converged".into()));
    assert!(report["kernel"] == "passes" && number(&report, "bytes_per_update") <= 2.5, "{report}");
    assert!(number(&report, "relaxed_max_error") < 0.002 && counts["devices"] == 1 && warnings.is_empty());
}

#[test]
fn a_disturbed_step_copies_no_state() {
    let desk = desk_with_cards(1);
    desk.save("p.npy", &[3, 128, 128], &bits(1, 3 * 128 * 128, 0.5));
    for rule in [
        "run --shape 128x128",
        "run --shape 128x128 --radius 3 --weights 0 --form factored --steps 3",
        "memorize p.npy",
    ] {
        desk.json(&format!("{rule} --backend cpu --out r.safetensors"));
        let copied = |steps| {
            let flags = "--init random --backend gpu --update-rate 0.5 --noise 0.1";
            number(&counted(&desk, &format!("relax r.safetensors {flags} --steps {steps}")).1, "copied_bytes")
        };
        // The first run pays for the driver check. The statistics of 20 steps take less than one state.
        let [_, few, many] = [1, 1, 21].map(copied);
        assert!(many - few < 4.0 * 128.0 * 128.0, "{rule}: {few} and {many}");
    }
}

#[test]
fn the_headline_job_makes_few_dispatches_and_copies_little() {
    let desk = desk_with_cards(1);
    let (report, counts, _) = counted(&desk, &format!("{HEADLINE} --steps-per-pass 8"));
    assert!(number(&report, "bytes_per_update") <= 2.5, "{report}");
    // Passes are cut into pieces of 2^27 operations. Their tiles overlap, and the function counts too.
    let pieces = 2.0 * 41e6 * (number(&report, "steps") + 16.0) / f64::from(1 << 27);
    assert!(
        number(&counts, "dispatches") < 300.0 + pieces && number(&counts, "copied_bytes") < 20e6,
        "{counts}"
    );
}

#[test]
fn a_default_run_on_a_known_card_moves_no_plane_across_the_bus() {
    let desk = desk_with_cards(1);
    for job in ["--n 200000 --radius 2", "--shape 400x500 --radius 6 --weights 0 --form factored --steps 3"] {
        let [_, (report, counts, _)] = [(); 2].map(|()| counted(&desk, &format!("run {job} --backend gpu")));
        assert!(number(&counts, "copied_bytes") < 4.0 * 200_000.0, "{job}: {counts}");
        let on_cpu = desk.json(&format!("run {job} --backend cpu"));
        for key in ["max_error", "relaxed_max_error"] {
            assert!((number(&report, key) - number(&on_cpu, key)).abs() < 1e-4, "{report} {on_cpu}");
        }
    }
}

#[test]
fn a_wide_shared_kernel_is_cut_into_short_dispatches() {
    let desk = desk_with_cards(1);
    let neighbors = 201 * 201;
    desk.save("w.npy", &[neighbors], &uniform(1, neighbors, -0.01, 0.01));
    desk.json("run --shape 48x72 --radius 100 --shared --weights w.npy --steps 0 --relax-steps 0 --out r.safetensors");
    let relax = "relax r.safetensors --init random --out-state x.npy";
    let dispatches = |steps: usize| {
        let line =
            format!("CAW_MOST_WORK=134217728 CAW_BANDWIDTH=1e10 {relax} --backend gpu --steps {steps}");
        number(&counted(&desk, &line).1, "dispatches")
    };
    // A step is just over 2^27 weight updates, so it takes two dispatches and its reduction.
    let [_, one_step, two_steps] = [1, 1, 2].map(dispatches);
    assert_eq!(two_steps - one_step, 3.0);
    let found = desk.load("x.npy");
    desk.json(&format!("{relax} --backend cpu --steps 2"));
    assert!(distance(&found, &desk.load("x.npy")) < 1e-4);
}

#[test]
fn a_fast_card_takes_whole_passes_in_one_submission_from_its_first_run() {
    let counts = |card: &str, steps: usize| {
        let job = "run --n 300000 --radius 20 --backend gpu --steps-per-pass 8 --epsilon 0 --relax-steps 0";
        let (_, counts, _) = counted(&desk_with_cards(1), &format!("{card} {job} --steps {steps}"));
        ["dispatches", "submits", "waits"].map(|count| number(&counts, count))
    };
    let for_six_more_passes = |card: &str| {
        let (short, long) = (counts(card, 16), counts(card, 64));
        [0, 1, 2].map(|count| long[count] - short[count])
    };
    // Two passes share a reduction.
    let fast = for_six_more_passes("MOCK_SPEEDUP=1000");
    assert_eq!(fast, [9.0, 0.0, 0.0]);
    let slow = for_six_more_passes("MOCK_TYPE=1 CAW_BANDWIDTH=1e10");
    assert!(slow[0] >= 15.0 && slow[1] >= 3.0, "{slow:?}");
}

#[test]
fn a_card_is_measured_once_with_timestamps_or_without() {
    for card in ["MOCK_TIMESTAMPS=1", "MOCK_TIMESTAMPS=0"] {
        let desk = desk_with_cards(1);
        let is_measured = |other: &str| {
            let line = format!("{card} {other} RUST_LOG=caw_gpu=debug run --n 9 --backend gpu");
            desk.ends(0, &line).1.contains("the device streams")
        };
        assert_eq!(["", "", "MOCK_VENDOR=1"].map(is_measured), [true, false, true], "{card}");
    }
}

#[test]
fn a_bound_that_is_no_number_is_refused() {
    let desk = desk_with_cards(1);
    for variable in ["CAW_MOST_WORK", "CAW_BANDWIDTH"] {
        for value in ["lots", "0", "-1e9", "nan"] {
            desk.fails(2, &format!("{variable}={value} run --n 9 --backend gpu"), variable);
        }
    }
}

#[test]
fn weights_come_and_go_through_a_standing_ring() {
    let desk = desk_with_cards(1);
    // They are 40 pieces of 4 MiB.
    let weights = uniform(1, 41_000_000, -0.1, 0.1);
    desk.save("w.npy", &[1_000_000, 41], &weights);
    let counts = |files: &str| {
        let job = "run --n 1000000 --radius 20 --backend gpu --steps 0 --relax-steps 0";
        let (_, counts, _) = counted(&desk, &format!("CAW_BANDWIDTH=1e10 {job} {files}"));
        ["buffers", "waits"].map(|count| number(&counts, count))
    };
    let [_, drawn, loaded, saved] = ["", "", "--weights w.npy", "--out-weights out.npy"].map(counts);
    assert!(loaded[0] - drawn[0] <= 20.0 && loaded[1] - drawn[1] <= 10.0, "{loaded:?} {drawn:?}");
    assert!(saved[0] - drawn[0] <= 8.0, "{saved:?} {drawn:?}");
    counts("--weights w.npy --out-weights out.npy");
    assert!(desk.load("out.npy") == weights);
}

#[test]
fn steps_compile_and_allocate_nothing_and_engines_share_their_pipelines() {
    let desk = desk_with_cards(1);
    let counts = |line: &str| {
        let (_, counts, _) =
            counted(&desk, &format!("CAW_BANDWIDTH=1e12 {line} --n 4000 --radius 20 --backend gpu"));
        ["pipelines", "buffers"].map(|count| number(&counts, count))
    };
    let run = "run --epsilon 0 --relax-steps 0 --steps-per-pass 4";
    let [_, short, long] = [4, 4, 1000].map(|steps| counts(&format!("{run} --steps {steps}")));
    assert_eq!(short, long);
    let [_, one, three] = ["1", "1", "1,2,3"].map(|etas| counts(&format!("sweep --steps 2 --eta {etas}")));
    assert!(one[0] == three[0] && one[1] < three[1], "{one:?} {three:?}");
}

#[test]
fn a_sound_card_is_never_refused() {
    let desk = desk_with_cards(1);
    for kind in KINDS {
        for job in [
            "--shape 304x304 --radius 5",
            "--shape 160x176 --radius 13",
            "--shape 160x176 --radius 13 --form dense",
            "--shape 40x40x128 --radius 4 --form dense",
            "--n 999 --function sin(40*x)+s",
            "--n 999 --function 1/s --weights 1 --eta 1e-9",
            "--n 999 --function log(s-100) --weights 400 --init 1 --eta 0.01",
        ] {
            let (report, warnings) =
                desk.ends(0, &format!("{kind} run {job} --backend gpu --steps 1 --relax-steps 0"));
            assert!(
                report["device"] == "Mock GPU 0 (vulkan)" && !warnings.contains("check"),
                "{job}: {warnings}"
            );
        }
    }
}

#[test]
fn bench_runs_on_large_moore_lattices() {
    let card = desk_with_cards(1);
    for (desk, radius) in [(&Desk::new(), 5), (&card, 1), (&card, 3), (&card, 5), (&card, 10)] {
        let report = desk.json(&format!(
            "bench --shape 304x304 --radius {radius} --form dense --backend gpu --steps 1 --repeats 1"
        ));
        let results = report["results"].as_array().unwrap();
        assert!(
            results.len() == 2 && results.iter().all(|result| number(result, "reference_distance") < 1e-4)
        );
    }
}

#[test]
fn factored_weights_report_the_bytes_of_a_term() {
    let desk = desk_with_cards(1);
    let job = "run --shape 123x246 --form factored --weights 0 --steps 33 --epsilon 0 --relax-steps 0";
    let [tiled, by_axis] =
        [20, 23].map(|radius| desk.json(&format!("{job} --radius {radius} --backend gpu")));
    assert!(tiled["kernel"] == "factored" && tiled["bytes_per_update"].is_null());
    // A term is two planes, so no kernel gets by with less than 8.
    let [tiled, by_axis] = [tiled, by_axis].map(|report| number(&report, "bytes_per_term"));
    assert!(8.0 < tiled && tiled < 0.7 * by_axis, "{tiled} and {by_axis}");
    let on_cpu = desk.json(&format!("{job} --radius 20 --backend cpu"));
    assert!(on_cpu["kernel"] == "factored" && on_cpu["bytes_per_term"].is_null());
}

#[test]
fn bench_takes_the_kernel_that_a_run_does() {
    let desk = desk_with_cards(1);
    for (job, kernel) in
        [("--n 9999 --radius 3 --steps 64", "single-steps"), ("--n 250000 --radius 20 --steps 16", "passes")]
    {
        let run = desk.json(&format!("run {job} --epsilon 0 --relax-steps 0 --backend gpu"));
        let grid = job.replace("--n", "--shapes");
        let bench = desk.json(&format!("bench {grid} --form dense --repeats 1 --backend gpu"));
        assert!(run["kernel"] == kernel && bench["results"][0]["kernel"] == kernel, "{run} {bench}");
    }
}

#[test]
fn bench_times_by_the_cards_own_clock_if_it_has_one() {
    let desk = desk_with_cards(1);
    for form in ["--form dense", "--form factored --weights 0"] {
        let row = |card: &str| {
            let job = format!("bench --n 9999 --radius 20 {form} --backend gpu --steps 8 --repeats 1");
            desk.json(&format!("CAW_BANDWIDTH=1e10 {card} {job}"))["results"][0].clone()
        };
        // The dispatches take a part of the host's time, and this card's clock shows a thousandth of that.
        let timed = row("MOCK_SPEEDUP=1000");
        let (on_device, on_host) = (number(&timed, "device_seconds"), timed["samples"][0].as_f64().unwrap());
        assert!(0.0 < on_device && on_device <= on_host / 1000.0, "{timed}");
        let untimed = row("MOCK_TIMESTAMPS=0");
        assert!(untimed["device_seconds"].is_null() && number(&untimed, "weight_updates_per_second") > 0.0);
    }
}

#[test]
fn a_wrong_kernel_is_refused() {
    let desk = desk_with_cards(1);
    for kind in KINDS {
        for command in [
            "run --shape 304x304 --radius 5",
            "run --n 999 --function sin(40*x)+s",
            "run --n 999 --function log(s-100)",
            "run --n 99999 --max-memory 1MiB",
            "simulate --shape 64x64",
            "bench --n 999",
        ] {
            desk.fails(1, &format!("{kind} MOCK_MISCOMPILE=1 {command} --backend gpu"), "fails the check");
        }
    }
    let (report, warnings) = desk.ends(0, &format!("MOCK_MISCOMPILE=1 {HEADLINE}"));
    assert!(report["backend"] == "cpu" && warnings.contains("fails the check"));
    desk.ends(3, "MOCK_MISCOMPILE=1 devices --check");
}

#[test]
fn a_step_takes_few_waits_and_fewer_once_the_card_is_known() {
    for (kernel, card) in [("", ""), ("--steps-per-pass 4", "MOCK_SPEEDUP=1000")] {
        let desk = desk_with_cards(1);
        let line =
            format!("{card} run --n 500000 --radius 20 --backend gpu --steps 1 --relax-steps 0 {kernel}");
        let [cold, warm] = [(); 2].map(|()| number(&counted(&desk, &line).1, "waits"));
        assert!(cold <= 15.0 && warm <= 6.0, "{line}: {cold} and {warm}");
    }
}

#[test]
fn a_remembered_pass_holds_for_no_other_driver_or_shader() {
    let desk = desk_with_cards(1);
    let run = "run --n 999 --backend gpu --steps 1";
    desk.json(run);
    // The same driver would not compile the same shader in another way, so this is not checked.
    desk.json(&format!("MOCK_MISCOMPILE=1 {run}"));
    for _ in 0..2 {
        desk.fails(1, &format!("MOCK_MISCOMPILE=1 MOCK_RELEASE=2 {run}"), "fails the check");
        desk.fails(1, &format!("MOCK_MISCOMPILE=1 {run} --function tanh"), "fails the check");
    }
}

#[test]
fn a_check_that_saw_nothing_warns_every_time() {
    let desk = desk_with_cards(1);
    for _ in 0..2 {
        let line = "run --n 9 --backend gpu --function s+log(x-1e9) --init 2e9 --steps 1 --relax-steps 0";
        desk.warns("unchecked-kernel", line);
    }
}

#[test]
fn a_cache_that_is_damaged_or_cannot_be_written_is_no_error() {
    let desk = desk_with_cards(1);
    let run = "run --n 4000 --radius 20 --backend gpu --steps 4 --relax-steps 0 --steps-per-pass 4";
    let error = desk.json(&format!("CAW_CACHE_DIR=cache {run}"))["error"].clone();
    let files: Vec<_> =
        std::fs::read_dir(desk.path("cache")).unwrap().map(|file| file.unwrap().path()).collect();
    assert!(files.len() >= 4, "{files:?}");
    for (file, damage) in files.iter().zip(["", "{", r#"{"key": "", "finding": true}"#].into_iter().cycle()) {
        std::fs::write(file, damage).unwrap();
    }
    desk.fails(1, &format!("CAW_CACHE_DIR=cache MOCK_MISCOMPILE=1 {run}"), "fails the check");
    desk.write("file", "");
    for folder in ["cache", "file", "file/cache"] {
        let (report, warnings) = desk.ends(0, &format!("CAW_CACHE_DIR={folder} {run}"));
        assert!(report["error"] == error && !warnings.contains("cache"), "{folder}: {warnings}");
    }
}

#[test]
fn a_job_runs_or_streams_however_full_the_card_is() {
    let desk = desk_with_cards(1);
    let job = "run --n 500000 --radius 3 --backend gpu --steps 3 --initial-boundary 1 --relax-steps 1 --out-weights w.npy";
    desk.json(job);
    let truth = desk.bytes("w.npy");
    for card in ["MOCK_TYPE=2", "MOCK_TYPE=1", "MOCK_OVERCOMMIT=1", "MOCK_OVERCOMMIT=1 MOCK_BAR=1"] {
        let mut streamed = Vec::new();
        for megabytes in [22, 30, 36, 42, 50, 90] {
            let (report, counts, _) = counted(&desk, &format!("{card} MOCK_VRAM={megabytes} {job}"));
            assert!(desk.bytes("w.npy") == truth && counts["devices"] == 1, "{card} {megabytes}");
            // The allocator rounds up to its blocks, which the budget learns of only afterwards.
            assert!(
                number(&counts, "peak_bytes") <= f64::from((megabytes + 16) << 20),
                "{card} {megabytes}: {counts}"
            );
            streamed.push(!report["streamed_slabs"].is_null());
        }
        assert!(streamed[0] && !streamed[5], "{card}: {streamed:?}");
    }
}

#[test]
fn a_budget_of_nothing_does_not_rule_a_device_out() {
    let desk = desk_with_cards(1);
    for kind in KINDS {
        let (_, warnings) =
            desk.ends(0, &format!("{kind} MOCK_OVERCOMMIT=1 MOCK_BUDGET=0 run --n 999 --backend gpu"));
        assert_eq!(warnings.contains("no free memory"), kind == KINDS[0], "{warnings}");
    }
}

#[test]
fn a_device_lost_at_any_point_gives_one_message_and_spares_the_checkpoint() {
    let desk = desk_with_cards(1);
    let steps = "--steps 6 --epsilon 0 --relax-steps 2 --backend gpu";
    desk.json(&format!("run --n 3000 {steps} --out straight.safetensors"));
    let run = format!("run --n 3000 {steps} --out r.safetensors --checkpoint-every 2");
    let jobs = [
        (run.clone(), 1),
        (format!("MOCK_TYPE=1 {run} --max-memory 48KiB"), 7),
        (format!("sweep --n 50 --eta 1,2 {steps}"), 3),
        ("relax straight.safetensors --steps 2 --frames f.npy --device mock".to_owned(), 3),
    ];
    let mut checkpoints = 0;
    for (job, spacing) in jobs {
        // Each run has an empty cache, so that the device is lost during the checks too.
        let job = format!("CAW_CACHE_DIR=straight.safetensors {job}");
        let (_, counts, _) = counted(&desk, &job);
        for (setting, count) in [("MOCK_LOSE_SUBMIT", "submits"), ("MOCK_LOSE_WAIT", "waits")] {
            // How steps are batched depends on the clock, so the very last calls may not be made.
            for after in (0..number(&counts, count) as usize - 2).step_by(spacing) {
                let _ = std::fs::remove_file(desk.path("r.safetensors"));
                let output = desk.command(&format!("{setting}={after} {job}")).output().unwrap();
                let message = stderr(&output);
                let lines: Vec<&str> =
                    message.lines().filter(|line| !line.starts_with("warning: ")).collect();
                assert_eq!(output.status.code(), Some(1), "{setting}={after} {job}: {message}");
                assert!(
                    lines.len() == 1 && lines[0].contains("lost") && output.stdout.is_empty(),
                    "{setting}={after} {job}: {message}"
                );
                if spacing == 1 && desk.path("r.safetensors").exists() {
                    desk.json("run --resume r.safetensors --out r.safetensors --backend gpu --relax-steps 0");
                    assert!(
                        desk.bytes("r.safetensors") == desk.bytes("straight.safetensors"),
                        "{setting}={after}"
                    );
                    checkpoints += 1;
                }
            }
        }
    }
    assert!(checkpoints > 20, "{checkpoints}");
    for command in [HEADLINE, "devices --check --quiet", "paper --backend gpu", "bench --n 99 --backend gpu"]
    {
        desk.fails(1, &format!("MOCK_LOSE_WAIT=5 {command}"), "lost");
    }
}

#[test]
fn auto_weighs_the_steps_and_says_why() {
    let desk = desk_with_cards(1);
    for (line, backend, reason) in [
        ("run --n 1000000 --radius 20 --steps 3", "cpu", "3 step(s)"),
        ("run --n 1000000 --radius 20 --method direct", "cpu", "2 step(s)"),
        ("run --n 100000 --radius 20", "cpu", "about 64 step(s) should take 0.0"),
        ("run --n 1000000 --radius 20 --threads 16", "cpu", "on 16 thread(s)"),
        ("run --n 1000 --steps 1e9", "cpu", "on a GPU with its start"),
        ("MOCK_TYPE=1 run --n 1000000 --radius 20 --threads 2", "cpu", "memory bus"),
        ("MOCK_TYPE=1 run --n 9 --device mock", "gpu", "asked for"),
        // It would take all its steps, so only its blow-up keeps the test short.
        (
            "run --n 100000 --radius 20 --steps 1e6 --epsilon 0 --function linear --eta 50 --threads 2",
            "",
            "blew up",
        ),
    ] {
        if backend.is_empty() {
            let output = desk.command(&format!("MOCK_STATS=1 {line}")).output().unwrap();
            assert!(stderr(&output).contains(reason) && stderr(&output).contains(r#""devices": 1"#));
            continue;
        }
        let report = desk.json(&format!("{line} --relax-steps 0"));
        assert!(
            report["backend"] == backend && report["backend_reason"].as_str().unwrap().contains(reason),
            "{report}"
        );
    }
}

#[test]
fn a_job_keeps_to_the_cards_that_it_was_given() {
    let desk = desk_with_cards(2);
    for (node, card) in [1, 0].into_iter().enumerate() {
        let properties = format!("location_id {}\n", (0x10 + card) << 8);
        desk.write(&format!("sys/class/kfd/kfd/topology/nodes/{node}/properties"), properties);
    }
    let (nvidia, amd) =
        ("MOCK_VENDOR=4318 CUDA_VISIBLE_DEVICES", "MOCK_VENDOR=4098 CAW_SYSTEM_ROOT=. ROCR_VISIBLE_DEVICES");
    let run = "run --n 9 --backend gpu";
    for (variable, list, card) in
        [(nvidia, "0", 0), (nvidia, "1", 1), (nvidia, "1,0", 1), (amd, "0", 1), (amd, "1", 0)]
    {
        let (report, warnings) = desk.ends(0, &format!("{variable}={list} {run}"));
        assert!(
            report["device"] == format!("Mock GPU {card} (vulkan)") && warnings.is_empty(),
            "{variable}={list}"
        );
    }
    let report = desk.warns("adapters", &format!("{nvidia}=MIG-1 {run}"));
    assert!(report["warnings"].to_string().contains("another job's card"));
    desk.fails(2, &format!("{nvidia}= {run}"), "CUDA_VISIBLE_DEVICES gives this job no GPU");
    assert_eq!(desk.json(&format!("{nvidia}= {HEADLINE}"))["backend"], "cpu");
}

#[test]
fn a_card_without_a_vulkan_device_is_pointed_out() {
    let desk = Desk::new();
    desk.write("dev/nvidia0", "");
    let container = "CAW_SYSTEM_ROOT=. NVIDIA_DRIVER_CAPABILITIES=compute,utility VK_ICD_FILENAMES=none VK_DRIVER_FILES=none";
    let (report, warnings) = desk.ends(0, &format!("{container} {HEADLINE}"));
    assert!(report["backend"] == "cpu" && warnings.contains("compute,utility,graphics"), "{warnings}");
    desk.fails(2, &format!("{container} run --n 9 --backend gpu"), "compute,utility,graphics");
    assert!(desk.json(&format!("{container} devices"))["unseen"].is_string());
}

#[test]
fn a_variable_that_hides_every_adapter_is_named() {
    let desk = Desk::new();
    for (name, value) in [("WGPU_BACKEND", "gl"), ("VK_ICD_FILENAMES", "gone.json")] {
        let (machine, fix) = (format!("CAW_SYSTEM_ROOT=. {name}={value}"), format!("unset {name}"));
        desk.fails(2, &format!("{machine} run --n 9 --backend gpu"), &fix);
        assert!(desk.json(&format!("{machine} devices"))["unseen"].as_str().unwrap().contains(&fix));
        assert!(desk.ends(0, &format!("{machine} bench --n 9 --steps 1 --repeats 1")).1.contains(&fix));
    }
}

#[test]
fn wgpus_variable_names_the_adapter_unless_a_device_is_given() {
    let mut desk = desk_with_cards(2);
    let run = "run --n 9 --backend gpu";
    desk.fails(2, &format!("WGPU_ADAPTER_NAME=4090 {run}"), r#"WGPU_ADAPTER_NAME="4090"; unset it"#);
    assert_eq!(desk.json("WGPU_ADAPTER_NAME=4090 run --n 9")["backend"], "cpu");
    assert_eq!(desk.json(&format!("WGPU_ADAPTER_NAME=4090 {run} --device mock"))["backend"], "gpu");
    for card in 0..2 {
        desk.variables.push(("WGPU_ADAPTER_NAME", format!("gpu {card}")));
        assert_eq!(desk.json(run)["device"], format!("Mock GPU {card} (vulkan)"));
    }
}

#[test]
fn a_memory_is_checked_on_a_card_and_refused_by_one_that_is_wrong_or_full() {
    let desk = desk_with_cards(1);
    let shades: Vec<f32> = uniform(1, 37 * 48 * 40, 0.0, 256.0).into_iter().map(f32::floor).collect();
    desk.save("p.npy", &[37, 48, 40], &shades);
    desk.json("memorize p.npy --radius 5 --out m.safetensors");
    let line = "recall m.safetensors --pattern 36 --damage 0.5 --backend gpu";
    for kind in KINDS {
        let report = desk.json(&format!("{kind} {line}"));
        assert!(report["exact"] == true && report["nearest"] == 36, "{report}");
    }
    desk.fails(1, &format!("MOCK_MISCOMPILE=1 MOCK_RELEASE=2 {line}"), "fails the check");
    let waits = |steps: usize| {
        number(&counted(&desk, &format!("CAW_BANDWIDTH=1e12 {line} --steps {steps}")).1, "waits")
    };
    assert!(waits(20) <= 10.0);
    desk.fails(2, &format!("{line} --max-memory 1MiB"), "--backend cpu");
    desk.fails(2, &format!("{line} --max-buffer 4096"), "--max-buffer");
}
