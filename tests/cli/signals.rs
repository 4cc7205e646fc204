//! Every long phase of every command answers a signal.

#![cfg(target_os = "linux")]

use std::process::Stdio;

use crate::support::*;

/// The processor time that a process has had, in hundredths of a second.
fn ticks(process: u32) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap();
    stat.split(' ').skip(13).take(2).map(|field| field.parse::<u64>().unwrap()).sum()
}

/// Signals a command that would run for hours, once it is well under way. Gives its stdout.
fn interrupt(desk: &Desk, line: &str, name: &str, status: i32) -> Vec<u8> {
    let mut child = desk.command(line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    wait_until(|| child.try_wait().unwrap().is_some() || ticks(child.id()) >= 30);
    signal(name, child.id());
    wait_until(|| child.try_wait().unwrap().is_some());
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(status), "{line}");
    output.stdout
}

#[test]
fn a_replay_that_never_settles_is_interrupted_and_the_rule_is_kept() {
    let desk = Desk::new();
    let flickers = "run --n 2000 --target 0.1 --boundary periodic --steps 300 --out r.safetensors --json";
    for (name, status) in [("INT", 130), ("TERM", 143)] {
        let report = interrupt(&desk, &format!("{flickers} --relax-steps 1e12"), name, status);
        let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
        assert!(
            report["relaxed_max_error"].is_null()
                && report["steps"] == desk.json("info r.safetensors")["steps"]
        );
    }
}

#[test]
fn every_command_ends_with_the_signals_status_and_leaves_no_partial_file() {
    let desk = Desk::new();
    desk.json("run --n 20000 --function sin(40*s) --weights 1 --target random --steps 0 --relax-steps 0 --out r.safetensors");
    desk.json("run --n 1000000 --radius 20 --steps 0 --relax-steps 0 --out big.safetensors");
    desk.save("frames.npy", &[400, 64, 64], &uniform(1, 400 * 4096, 0.1, 0.9));
    let lines = [
        "run --n 20000 --steps 1e12 --epsilon 0",
        "relax r.safetensors --steps 1e12",
        "verify r.safetensors --steps 1e12 --out-faults f.npy",
        "simulate --shape 99x99 --steps 1e12",
        "sweep --n 20000 --steps 1e12 --epsilon 0 --csv s.csv",
        "bench --n 20000 --steps 1e7 --repeats 1e6 --backend cpu",
        "fit frames.npy --radius 12 --method delta --backend reference --out f.safetensors",
        "forecast frames.npy --radius 15 --lags 2 --out m.safetensors --frames next.npy",
        "info big.safetensors --out-weights w.csv",
    ];
    for (line, (name, status)) in lines.into_iter().zip([("INT", 130), ("TERM", 143)].into_iter().cycle()) {
        interrupt(&desk, line, name, status);
        assert_eq!(desk.files(), 3, "{line}");
    }
}

#[test]
fn a_pattern_that_is_still_being_run_ahead_is_written_as_far_as_it_came() {
    let desk = Desk::new();
    desk.write("pentomino.rle", "x = 3, y = 3\nb2o$2o$bo!");
    let report = interrupt(
        &desk,
        "simulate --init pentomino.rle --steps 1e12 --out-state end.npy --json",
        "TERM",
        143,
    );
    let report: serde_json::Value = serde_json::from_slice(&report).unwrap();
    let straight =
        desk.json(&format!("simulate --init pentomino.rle --steps {} --out-state same.npy", report["steps"]));
    assert_eq!((&report["status"], &report["population"]), (&"interrupted".into(), &straight["population"]));
    assert!(kinds(&report).contains(&"interrupted"));
    let living = |name: &str| desk.load(name).iter().filter(|&&state| state != 0.0).count();
    assert!(living("end.npy") > 5 && living("end.npy") == living("same.npy"));
}
