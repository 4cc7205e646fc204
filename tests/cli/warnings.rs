//! Warnings are in the report, and doubts are refused.

use crate::support::{Desk, uniform};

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
