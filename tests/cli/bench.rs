//! `bench`: its grid, its outputs and its baseline. No test depends on how fast the machine is.

use serde_json::{Value, json};

use crate::support::*;

fn rows(report: &Value) -> &[Value] {
    report["results"].as_array().unwrap()
}

#[test]
fn bench_checks_and_times_each_kernel() {
    let report = Desk::new().json("bench --shape 40x40 --steps 2 --repeats 1");
    let results = report["results"].as_array().unwrap();
    assert_eq!(results.len(), 3);
    for result in results {
        let rate = number(result, "weight_updates_per_second");
        assert!(number(result, "reference_distance") > 0.0 && number(result, "reference_distance") < 1e-4);
        assert!((rate / number(result, "cell_updates_per_second") - 9.0).abs() < 1e-9);
        assert!(
            (rate / number(result, "streaming_limit") - number(result, "share_of_streaming_limit")).abs()
                < 1e-9
        );
    }
}

#[test]
fn a_grid_has_every_pair_in_both_forms_on_every_back_end() {
    let desk = Desk::new();
    let grid = "--shapes 24x40,500 --radii 1,2 --steps 3 --repeats 2";
    let (report, progress) = desk.ends(0, &format!("bench {grid} --csv rates.csv --plot rates.svg"));
    let mut wanted = Vec::new();
    for backend in &backends()[1..] {
        for (shape, radius) in [("24x40", 1), ("24x40", 2), ("500", 1), ("500", 2)] {
            let dense = if *backend == "gpu" { "single-steps,dense" } else { "tiles,dense" };
            wanted.extend(
                [dense, "factored,factored"].map(|kernel| format!("{backend},{kernel},{shape},{radius},")),
            );
        }
    }
    let table = String::from_utf8(desk.bytes("rates.csv")).unwrap();
    assert_eq!(
        [rows(&report).len(), table.lines().count() - 1, progress.matches("G/s").count()],
        [wanted.len(); 3]
    );
    for ((row, line), start) in rows(&report).iter().zip(table.lines().skip(1)).zip(wanted) {
        assert!(line.starts_with(&start), "{line}");
        let weights = number(row, "cells") * number(row, "neighbors");
        let seconds = row["samples"][0].as_f64().unwrap().midpoint(row["samples"][1].as_f64().unwrap());
        assert!((3.0 * weights / seconds / number(row, "weight_updates_per_second") - 1.0).abs() < 1e-9);
        assert_eq!(row["equivalent_rate"], row["form"] == "factored");
        let least_bytes = if row["form"] == "dense" { 4.0 * weights } else { 24.0 * number(row, "cells") };
        assert!(number(row, "peak_bytes") > least_bytes && row["skipped"].is_null(), "{row}");
    }
    let machine = &report["machine"];
    assert!(machine["version"] == env!("CARGO_PKG_VERSION") && machine["simd"] != "auto", "{machine}");
    assert!(machine["adapters"][0]["driver"].is_string());
    let plot = String::from_utf8(desk.bytes("rates.svg")).unwrap();
    assert!(plot.contains("streaming limit") && plot.contains(machine["cpu"].as_str().unwrap()));
    assert!(machine["adapters"][0]["name"].as_str().is_none_or(|name| plot.contains(name)));
}

#[test]
fn what_does_not_fit_is_skipped_and_the_rest_goes_on() {
    let desk = Desk::new();
    let bench = "bench --radius 20 --steps 1 --repeats 1 --backend cpu";
    let report = desk.json(&format!("{bench} --shapes 500000x500000,20x20 --plot rates.png"));
    let skipped: Vec<_> =
        rows(&report).iter().map(|row| row["skipped"].as_str().map(|why| why.contains("memory"))).collect();
    assert_eq!(skipped, [Some(true), Some(true), None, None]);
    assert!(rows(&report)[0]["weight_updates_per_second"].is_null());
    desk.fails(2, &format!("{bench} --shape 500000x500000"), "memory");
}

#[test]
fn a_missing_back_end_and_a_list_given_as_one_shape_are_pointed_out() {
    let desk = Desk::new();
    let line = "VK_ICD_FILENAMES=none VK_DRIVER_FILES=none WGPU_BACKEND=vulkan bench --shape 4x4,5x5 --steps 1 --repeats 1";
    let (report, warnings) = desk.ends(0, line);
    assert!(
        rows(&report).len() == 1 && warnings.contains("no adapter") && warnings.contains("--shapes"),
        "{warnings}"
    );
}

#[test]
fn a_baseline_is_repeated_and_fails_only_if_it_was_faster() {
    let desk = Desk::new();
    let job = "--shapes 20x30 --radii 2 --boundary periodic,edge --function tanh --bias --steps 5";
    let report = desk.json(&format!("bench {job} --repeats 2 --backend cpu"));
    for (speed, status) in [(1e-4, 0), (1e4, 3)] {
        let mut baseline = report.clone();
        for row in baseline["results"].as_array_mut().unwrap() {
            row["kernel"] = json!("of-another-build");
            row["weight_updates_per_second"] = json!(speed * number(row, "weight_updates_per_second"));
        }
        desk.write("old.json", baseline.to_string());
        let (compared, _) = desk.ends(status, "bench --baseline old.json --repeats 1");
        assert_eq!(rows(&compared).len(), 2);
        for (new, old) in rows(&compared).iter().zip(rows(&baseline)) {
            let keys = ["backend", "shape", "radius", "boundary", "functions", "bias", "form", "steps"];
            assert!(keys.iter().all(|key| new[key] == old[key]), "{new}");
            let ratio = number(new, "weight_updates_per_second") / number(old, "weight_updates_per_second");
            let [least, greatest] = [0, 1].map(|end| new["ratio_interval"][end].as_f64().unwrap());
            assert!((number(new, "ratio") / ratio - 1.0).abs() < 1e-9 && least < greatest, "{new}");
            assert_eq!(new["slower"], status == 3);
        }
    }
    desk.fails(2, "bench --baseline old.json --n 77 --backend cpu", "none of these jobs");
}

/// Stores a baseline that any machine outruns.
fn store_slow_baseline(desk: &Desk, jobs: &str) -> Value {
    let mut baseline = desk.json(&format!("bench {jobs} --form dense --steps 1 --repeats 1 --backend cpu"));
    for row in baseline["results"].as_array_mut().unwrap().iter_mut().filter(|row| row["skipped"].is_null()) {
        row["weight_updates_per_second"] = json!(1.0);
    }
    desk.write("old.json", baseline.to_string());
    baseline
}

#[test]
#[cfg(target_os = "linux")]
fn a_baseline_does_not_pass_if_a_row_was_not_compared() {
    let desk = Desk::new();
    desk.write("proc/self/cgroup", "0::/\n");
    desk.write("sys/fs/cgroup/memory.max", "40000000");
    let mut baseline = store_slow_baseline(&desk, "--shapes 20x20,500x500 --radii 4");
    let compare = "bench --baseline old.json --repeats 1 --quiet";
    let fails = |line: String, why: &str| {
        let (report, warnings) = desk.ends(3, &line);
        assert!(kinds(&report).contains(&"baseline"));
        let reasons = report["not_compared"].as_array().unwrap();
        assert!(reasons.len() == 1 && reasons[0].as_str().unwrap().contains(why), "{reasons:?}");
        assert!(
            warnings.contains(why) && rows(&report).iter().all(|row| row["slower"] != true),
            "{warnings}"
        );
    };
    assert_eq!(desk.json(&format!("{compare} --backend cpu"))["not_compared"], json!([]));
    fails(format!("CAW_SYSTEM_ROOT=. {compare} --backend cpu"), "500x500 at radius 4 on cpu was skipped");
    fails(format!("{compare} --backend cpu --shapes 20x20 --radii 3,4 --form dense"), "not in the baseline");

    baseline["results"][1]["backend"] = json!("gpu");
    desk.write("old.json", baseline.to_string());
    fails(format!("WGPU_BACKEND=gl {compare}"), "jobs on gpu are left out");
}

#[test]
fn a_baseline_passes_without_the_rows_that_it_skipped_or_that_are_left_out_on_purpose() {
    let desk = Desk::new();
    let mut baseline = store_slow_baseline(&desk, "--shapes 20x20,30x30,500000x500000 --radii 4");
    let compare = "bench --baseline old.json --repeats 1 --backend cpu";
    assert!(rows(&desk.json(compare))[2]["skipped"].is_string());
    assert_eq!(rows(&desk.json(&format!("{compare} --shape 30x30 --radius 4"))).len(), 1);

    baseline["results"][1]["backend"] = json!("gpu");
    desk.write("old.json", baseline.to_string());
    assert!(desk.ends(0, compare).1.contains("jobs on gpu are left out"));
}

#[test]
fn a_report_from_before_the_samples_is_a_baseline_too() {
    let desk = Desk::new();
    let row = json!({
        "backend": "cpu", "kernel": "tuned", "shape": [100], "neighbors": 3, "neighborhood": "moore", "radius": [1],
        "boundary": ["fixed:0"], "functions": ["sigmoid"], "bias": false, "steps": 4,
        "weight_updates_per_second": 1e15, "spread": 0.1
    });
    desk.write("old.json", json!({ "results": [row] }).to_string());
    desk.ends(3, "bench --baseline old.json --repeats 1 --backend cpu");
}

#[test]
fn bad_grids_and_baselines_are_refused() {
    let desk = Desk::new();
    desk.write("empty.json", r#"{"results": []}"#);
    desk.write("run.json", desk.json("run --n 9").to_string());
    for (flags, cause) in [
        ("--shapes 9x9 --shape 9x9", "both give the lattice"),
        ("--radii 1,2 --radius 1", "both give the radius"),
        ("--shapes 9x9,x", "not a list of shapes"),
        ("--shapes 9x9,0x9", "0"),
        ("--tolerance 0.2", "nothing to compare"),
        ("--baseline empty.json --tolerance 1", "share"),
        ("--baseline empty.json", "none of these jobs"),
        ("--baseline run.json", "not a report of bench"),
        ("--baseline missing.json", "missing.json"),
    ] {
        desk.fails(2, &format!("bench {flags} --backend cpu"), cause);
    }
}
