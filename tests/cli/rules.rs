use std::process::Stdio;

use safetensors::SafeTensors;

use crate::support::*;

const VERSION_1: &[u8] = include_bytes!("../fixtures/version-1.safetensors");

const VERSION_2: &[u8] = include_bytes!("../fixtures/version-2.safetensors");

fn tensor(file: &[u8], name: &str) -> Vec<f32> {
    bytemuck::pod_collect_to_vec(SafeTensors::deserialize(file).unwrap().tensor(name).unwrap().data())
}

#[test]
fn a_version_1_file_opens_whole_and_steps_as_documented() {
    let desk = Desk::new();
    desk.write("r.safetensors", VERSION_1);
    let info = desk.json("info r.safetensors");
    assert_eq!(info["boundary"], serde_json::json!(["periodic", "fixed:0.5"]));
    assert_eq!(
        (&info["steps"], &info["seed"], &info["learning"]["eta"], &info["levels"]["white"]),
        (&6.into(), &7.into(), &2.0.into(), &0.75.into())
    );

    let [weights, state, bias, choice] =
        ["weights", "state", "bias", "function_map"].map(|name| tensor(VERSION_1, name));
    let offsets: Vec<i32> = tensor(VERSION_1, "offsets").iter().map(|bits| bits.to_bits() as i32).collect();
    let next = |cell: usize| {
        let near = |offset: &[i32]| match (cell as i32 / 5 + offset[0], cell as i32 % 5 + offset[1]) {
            (row, column @ 0..5) => state[(row.rem_euclid(4) * 5 + column) as usize],
            _ => 0.5,
        };
        let sum = bias[cell]
            + offsets
                .chunks(2)
                .zip(&weights[cell * 5..])
                .map(|(offset, weight)| weight * near(offset))
                .sum::<f32>();
        if choice[cell] == 0.0 { 1.0 / (1.0 + (-sum).exp()) } else { (sum / 2.0).tanh() }
    };
    for backend in backends() {
        desk.json(&format!("relax r.safetensors --init stored --steps 1 --frames f.npy --backend {backend}"));
        assert_eq!(desk.shape("f.npy"), [2, 4, 5]);
        assert!(distance(&desk.load("f.npy"), &[state.clone(), (0..20).map(next).collect()].concat()) < 1e-6);
    }
    desk.json("run --resume r.safetensors --steps 6 --out again.safetensors");
    for name in SafeTensors::deserialize(VERSION_1).unwrap().names() {
        let data =
            |file: &[u8]| SafeTensors::deserialize(file).unwrap().tensor(name).unwrap().data().to_vec();
        assert_eq!(data(&desk.bytes("again.safetensors")), data(VERSION_1), "{name}");
    }
}

#[test]
fn a_version_2_file_opens_whole_and_has_the_documented_weights() {
    let desk = Desk::new();
    desk.write("r.safetensors", VERSION_2);
    let info = desk.json("info r.safetensors");
    assert_eq!((&info["form"], &info["rank"], &info["seed"]), (&"factored".into(), &3.into(), &7.into()));

    // 4x5 cells at radius 1, periodic and fixed:0.5, from weights of 0.125, with a first boundary of 1.
    let [gains, inputs] = ["gains", "inputs"].map(|name| tensor(VERSION_2, name));
    let weight = |at: usize| {
        let (cell, k) = (at / 9, at % 9);
        let input = |term: usize| match ((cell / 5 + k / 3 + 3) % 4, (cell % 5 + k % 3).wrapping_sub(1)) {
            (row, column @ 0..5) => inputs[term * 20 + row * 5 + column],
            _ if term == 0 => 1.0,
            _ => 0.5,
        };
        0.125 + (0..3).map(|term| gains[term * 20 + cell] * input(term)).sum::<f32>()
    };
    desk.json("run --resume r.safetensors --out again.safetensors --out-weights w.npy");
    desk.fails(2, "run --resume r.safetensors --weights 0", "holds its own");
    assert!(distance(&desk.load("w.npy"), &(0..180).map(weight).collect::<Vec<_>>()) < 1e-6);
    assert!(desk.bytes("again.safetensors") == VERSION_2);
}

#[test]
fn a_resumed_run_equals_a_straight_one_bit_for_bit() {
    let desk = Desk::new();
    for backend in &backends()[1..] {
        for job in [
            "--n 3001 --radius 9 --initial-boundary 1",
            "--shape 37x70 --bias --boundary periodic --method normalized --diagnostics",
        ] {
            let run = format!("run {job} --epsilon 0 --seed 3 --backend {backend}");
            desk.json(&format!("{run} --steps 80 --out straight.safetensors"));
            desk.json(&format!("{run} --steps 40 --out r.safetensors --checkpoint-every 7"));
            let report = desk.json(&format!(
                "run --resume r.safetensors --steps 60 --out r.safetensors --backend {backend}"
            ));
            assert_eq!(report["steps"], 60);
            desk.json(&format!("{run} --steps 80 --resume r.safetensors --out r.safetensors"));
            assert!(desk.bytes("r.safetensors") == desk.bytes("straight.safetensors"), "{run}");
        }
    }
    desk.fails(
        2,
        "run --resume r.safetensors --radius 2 --target 0.5",
        "--radius or --neighborhood and --target",
    );
}

#[test]
fn every_flipped_byte_and_every_cut_is_refused() {
    let desk = Desk::new();
    let open = |bytes: &[u8]| {
        desk.write("r.safetensors", bytes);
        caw_gpu::Automaton::open(desk.path("r.safetensors"), &Default::default())
            .map(drop)
            .map_err(|error| error.kind())
    };
    for whole in [VERSION_1, VERSION_2] {
        assert_eq!(open(whole), Ok(()));
        for at in 0..whole.len() {
            let mut flipped = whole.to_vec();
            flipped[at] ^= 1 << (at % 8);
            assert_eq!(
                [open(&flipped), open(&whole[..at])],
                [Err(caw_gpu::ErrorKind::Input); 2],
                "byte {at}"
            );
        }
    }
    let mut newer = VERSION_1.to_vec();
    let mark = b"\"format_version\":\"";
    newer[VERSION_1.windows(mark.len()).position(|text| text == mark).unwrap() + mark.len()] = b'5';
    desk.write("r.safetensors", newer);
    desk.fails(2, "info r.safetensors", "upgrade");
}

#[test]
#[cfg(unix)]
fn a_signal_saves_the_rule_and_a_kill_never_spoils_it() {
    let desk = Desk::new();
    for (round, name) in ["INT", "TERM"].into_iter().chain(["KILL"; 12]).enumerate() {
        let _ = std::fs::remove_file(desk.path("r.safetensors"));
        let line = "run --n 30000 --radius 5 --steps 99999999 --epsilon 0 --out r.safetensors --checkpoint-every 3 --json";
        let child = desk.command(line).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        wait_until(|| desk.path("r.safetensors").exists());
        std::thread::sleep(std::time::Duration::from_millis(round as u64 * 3));
        signal(name, child.id());
        let (output, saved) = (child.wait_with_output().unwrap(), desk.json("info r.safetensors"));
        if name != "KILL" {
            let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
            assert_eq!((&report["status"], &report["steps"]), (&"interrupted".into(), &saved["steps"]));
            assert_eq!(output.status.code(), Some(if name == "INT" { 130 } else { 143 }));
        }
    }
    desk.json("run --n 9 --out r.safetensors");
    assert_eq!(desk.files(), 1, "a partial file was left behind");
}

#[test]
#[cfg(unix)]
fn a_failed_write_leaves_the_old_file_whole() {
    let desk = Desk::new();
    desk.write("r.safetensors", VERSION_1);
    let script = "trap '' XFSZ; ulimit -f 8; exec \"$0\" run --n 9000 --out r.safetensors";
    let output = desk.start("sh", "-c").args([script, PROGRAM]).output().unwrap();
    assert!(
        output.status.code() == Some(1) && stderr(&output).contains("old file is unchanged"),
        "{}",
        stderr(&output)
    );
    assert!(desk.bytes("r.safetensors") == VERSION_1 && desk.files() == 1);
}

#[test]
fn damage_replaces_exactly_its_region() {
    let desk = Desk::new();
    desk.json("run --shape 4x5x2 --target 2 --function linear --steps 0 --out r.safetensors");
    desk.json("relax r.safetensors --damage 1:3,3: --steps 0 --out-state x.npy");
    let damaged: Vec<usize> = (0..40).filter(|&cell| desk.load("x.npy")[cell] != 2.0).collect();
    assert_eq!(damaged, [16, 17, 18, 19, 26, 27, 28, 29]);
}

#[test]
fn every_saved_setting_holds_unless_a_flag_changes_it() {
    let desk = Desk::new();
    let settings =
        "--method normalized --eta 0.25 --epsilon 1e-20 --check-every 3 --initial-boundary 1 --diagnostics";
    for steps in [0, 7, 1200] {
        desk.json(&format!(
            "run --n 40 {settings} --seed 9 --levels 0.2:0.7 --steps {steps} --out a.safetensors"
        ));
        let (report, warnings) = desk.ends(0, "run --resume a.safetensors --out b.safetensors");
        assert!(report["steps"] == steps && warnings.contains("larger --steps"), "{warnings}");
        assert!(desk.bytes("a.safetensors") == desk.bytes("b.safetensors"));
    }
    let mut expected = desk.json("info a.safetensors")["learning"].clone();
    expected["eta"] = 0.5.into();
    desk.json("run --resume a.safetensors --eta 0.5 --out b.safetensors");
    assert_eq!(desk.json("info b.safetensors")["learning"], expected);
}

/// Windows cannot replace a file that is open or mapped.
#[test]
#[cfg(target_os = "linux")]
fn a_resumed_rule_is_let_go_before_it_is_replaced() {
    let desk = Desk::new();
    desk.json("run --n 30000 --steps 1 --out r.safetensors");
    let before = desk.bytes("r.safetensors");
    let line =
        "run --resume r.safetensors --steps 99999999 --epsilon 0 --out r.safetensors --checkpoint-every 50";
    let mut child = desk.command(line).spawn().unwrap();
    wait_until(|| desk.bytes("r.safetensors") != before);
    let open = std::fs::read_dir(format!("/proc/{}/fd", child.id())).unwrap().flatten();
    let mut held: String =
        open.filter_map(|entry| Some(format!("{:?}", entry.path().read_link().ok()?))).collect();
    held += &std::fs::read_to_string(format!("/proc/{}/maps", child.id())).unwrap();
    child.kill().unwrap();
    child.wait().unwrap();
    assert!(!held.contains("r.safetensors (deleted)"), "{held}");
}
