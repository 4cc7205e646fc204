//! The flags that choose a kernel change its speed, and nothing else.

use crate::support::*;

const JOB: &str =
    "run --shape 61x83 --radius 2,1 --bias --steps 19 --epsilon 0 --out-weights w.npy --out-state x.npy";

#[test]
fn every_number_of_steps_a_pass_gives_the_same_bits_and_reports_its_bytes() {
    let desk = Desk::new();
    let run = |flags: &str| {
        let report = desk.json(&format!("{JOB} --check-every 16 --backend gpu {flags}"));
        (report, [desk.bytes("w.npy"), desk.bytes("x.npy")])
    };
    let (single, truth) = run("--steps-per-pass 1");
    assert_eq!(single["kernel"], "single-steps");
    assert!(single["steps_per_pass"] == 1 && number(&single, "bytes_per_update") > 8.0);
    for (steps, limit) in [(2, ""), (4, ""), (4, "--max-buffer 128KiB")] {
        let (report, files) = run(&format!("--steps-per-pass {steps} {limit}"));
        assert_eq!(report["kernel"], "passes");
        assert!(files == truth && report["steps_per_pass"] == steps, "{steps} {limit}");
    }
    let tested_singly = desk.json(
        &format!("{JOB} --backend gpu --steps-per-pass 4 --epsilon 1e-30 --check-every 1")
            .replace("--epsilon 0 ", ""),
    );
    assert!(tested_singly["kernel"] == "single-steps" && number(&tested_singly, "bytes_per_update") > 8.0);
    desk.fails(2, &format!("{JOB} --steps-per-pass 0"), "--steps-per-pass is 0");
    assert!(desk.json(&format!("{JOB} --backend cpu"))["steps_per_pass"].is_null());
}

#[test]
fn late_stores_resume_bit_for_bit_and_report_their_bytes() {
    let desk = Desk::new();
    let files = || [desk.bytes("w.npy"), desk.bytes("x.npy")];
    let job = format!("{JOB} --check-every 16 --backend gpu");
    let single = desk.json(&job);
    let truth = files();
    let shorter = job.replace("--steps 19", "--steps 11");
    let begun = desk.json(&format!("{shorter} --steps-per-store 4 --out r.safetensors"));
    assert_eq!(begun["kernel"], "late-stores");
    assert!(single["steps_per_store"] == 1 && begun["steps_per_store"] == 4);
    assert!(number(&begun, "bytes_per_update") < 0.95 * number(&single, "bytes_per_update"));
    desk.json(&format!("{job} --steps-per-store 3 --resume r.safetensors"));
    assert!(files() == truth);
    desk.fails(2, &format!("{JOB} --steps-per-store 9"), "--steps-per-store is 9");
    desk.fails(2, &format!("{JOB} --steps-per-store 2 --steps-per-pass 2"), "different kernels");
}

#[test]
fn a_simd_level_is_taken_or_refused() {
    let desk = Desk::new();
    desk.json(&format!("{JOB} --backend reference"));
    let truth = desk.load("w.npy");
    let (present, absent) = if cfg!(target_arch = "aarch64") { ("neon", "sse") } else { ("sse", "neon") };
    for level in [present, "portable"] {
        let report = desk.json(&format!("{JOB} --backend cpu --simd {level} --cache 64KiB"));
        assert!(report["device"].as_str().unwrap().to_lowercase().contains(level));
        assert!(distance(&desk.load("w.npy"), &truth) < 1e-4);
    }
    desk.fails(2, &format!("{JOB} --simd {absent}"), "lacks");
}
