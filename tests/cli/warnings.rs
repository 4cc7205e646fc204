//! Warnings are in the report, and doubts are refused.

use std::{
    fs,
    io::{BufRead, BufReader},
    path::Path,
    process::Stdio,
};

use caw_gpu::WarningKind;

use crate::support::*;

#[test]
fn a_report_lists_what_was_printed() {
    let desk = Desk::new();
    let (report, printed) = desk.ends(0, "run --n 200 --radius 3 --steps 2 --relax-steps 0");
    assert_eq!(report["warnings"][0]["kind"], "step-limit");
    assert_eq!(printed, format!("warning: {}\n", report["warnings"][0]["message"].as_str().unwrap()));
    assert_eq!(desk.json("run --n 200 --radius 3 --strict")["warnings"], serde_json::json!([]));
}

#[test]
fn strict_exits_with_3_after_the_outputs_are_written() {
    let desk = Desk::new();
    desk.ends(3, "run --n 200 --radius 3 --steps 2 --out rule.safetensors --strict");
    assert_eq!(desk.json("info rule.safetensors")["steps"], 2);
}

#[test]
fn a_doubt_is_refused_until_its_own_kind_is_accepted() {
    let desk = Desk::new();
    let mut frames = uniform(1, 20 * 30, 0.0, 1.0);
    frames[77] = -9999.0;
    desk.save("frames.npy", &[20, 30], &frames);
    let line = "fit frames.npy --function linear --shared";
    desk.doubts("fill-value", line);
    desk.fails(2, &format!("{line} --accept step-limit"), "not a kind of doubt");
}

#[test]
fn a_known_system_says_where_it_differs_from_its_file() {
    let desk = Desk::new();
    desk.write("glider.rle", "x = 3, y = 3, rule = B3/S23\nbo$2bo$3o!");
    desk.write("torus.rle", "x = 3, y = 3, rule = B3/S23:T8,8\nbo$2bo$3o!");
    desk.warns("other-rule", "simulate --init glider.rle --rule life:B36/S23 --steps 1");
    desk.warns("reaches-edge", "simulate --init glider.rle --shape 8x8 --steps 40");
    desk.warns("unlike-golly", "simulate --init torus.rle --shape 9x9 --steps 1");
}

#[test]
fn settings_that_were_not_followed_are_named() {
    let desk = Desk::new();
    desk.save("patterns.npy", &[2, 8, 8], &bits(1, 128, 0.5));
    desk.warns("on-cpu", "memorize patterns.npy --backend gpu --out m.safetensors");
    desk.warns("unused-setting", "verify m.safetensors --tolerance 0.5");
    let run = "run --steps 2 --backend gpu --relax-steps 0";
    desk.warns("slower-kernel", &format!("{run} --shape 4x4x4 --steps-per-pass 2"));
    desk.warns("streamed", &format!("{run} --n 20000 --radius 2 --max-memory 256KiB"));
}

#[test]
#[cfg(target_os = "linux")]
fn the_page_is_served_though_no_browser_opens() {
    let desk = Desk::new();
    let mut child = desk.command("PATH=nowhere view --json").stdout(Stdio::piped()).spawn().unwrap();
    let line = BufReader::new(child.stdout.take().unwrap()).lines().next().unwrap().unwrap();
    signal("TERM", child.id());
    child.wait().unwrap();
    let report = serde_json::from_str(&line).unwrap();
    assert!(kinds(&report).contains(&"other-program") && report["url"].is_string());
}

#[test]
fn a_fit_says_what_one_frame_cannot_tell() {
    let desk = Desk::new();
    // Each cell swings by itself, so its next state depends on the last two.
    let phases = uniform(1, 30, 0.0, 6.0);
    let mut frames: Vec<f32> =
        (0..60 * 30).map(|cell| (0.2 * (cell / 30) as f32 + phases[cell % 30]).sin()).collect();
    frames[59 * 30] = f32::NAN;
    desk.save("swings.npy", &[60, 30], &frames);
    let report = desk.warns("needs-history", "fit swings.npy --function linear --shared --radius 0");
    assert!(kinds(&report).contains(&"stale-cells"));
}

#[test]
fn every_kind_is_provoked_by_a_test_and_listed_in_the_manual() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = fs::read_dir(root.join("tests/cli")).unwrap();
    let tests: String = files.filter_map(|file| fs::read_to_string(file.unwrap().path()).ok()).collect();
    let tests = tests.replace(char::is_whitespace, "");
    let manual = fs::read_to_string(root.join("docs/warnings.md")).unwrap();
    let (doubts, warnings) = manual.split_once("\n## Warnings").unwrap();
    for kind in WarningKind::all() {
        let (table, calls) = if kind.is_doubt() {
            (doubts, &["doubts("][..])
        } else {
            (warnings, &["warns(", "contains(&"][..])
        };
        assert!(
            calls.iter().any(|call| tests.contains(&format!("{call}\"{kind}\""))),
            "no test provokes {kind}"
        );
        assert!(table.contains(&format!("\n| `{kind}` |")), "the manual lacks {kind}");
    }
    assert_eq!(manual.matches("\n| `").count(), WarningKind::all().count());
}
