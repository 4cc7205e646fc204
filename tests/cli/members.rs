//! Each member is held to the single run of its seed and its start.

use serde_json::Value;

use crate::support::*;

const CELLS: usize = 12 * 20;

fn desk_with_rule() -> Desk {
    let desk = Desk::new();
    desk.json("run --shape 12x20 --boundary periodic --out r.safetensors");
    desk
}

/// Gives the report and the last states. `one` gives the flags of a member's single run, beside its seed.
fn check(desk: &Desk, line: &str, all: &str, one: impl Fn(usize) -> String) -> (Value, Vec<Vec<f32>>) {
    let report = desk.json(&format!("{line} {all} --seed 5 --members 3 --out-state ends.npy"));
    let ends = desk.load("ends.npy");
    let ends: Vec<Vec<f32>> = ends.chunks(ends.len() / 3).map(<[f32]>::to_vec).collect();
    for (index, member) in report["each_member"].as_array().unwrap().iter().enumerate() {
        let alone = desk.json(&format!("{line} {} --seed {} --out-state x.npy", one(index), member["seed"]));
        assert!(desk.load("x.npy") == ends[index], "member {index}: {line}");
        assert_eq!(desk.shape("ends.npy"), [&[3], &desk.shape("x.npy")[..]].concat());
        for list in ["each_member", "each_recall", "each_end"] {
            let facts = report[list][index].as_object().into_iter().flatten();
            facts
                .filter(|(key, _)| *key != "seed")
                .for_each(|(key, own)| assert_eq!(*own, alone[key], "{key}: {line}"));
        }
    }
    assert!(report["members"] == 3 && report["each_member"][0]["seed"] == 5);
    (report, ends)
}

/// Also saves each as a file of its own.
fn save_starts(desk: &Desk, shape: &[usize], values: &[f32]) -> impl Fn(usize) -> String + use<> {
    desk.save("starts.npy", &[&[3], shape].concat(), values);
    for (member, start) in values.chunks(values.len() / 3).enumerate() {
        desk.save(&format!("{member}.npy"), shape, start);
    }
    |member| format!("{member}.npy")
}

fn all_differ(ends: &[Vec<f32>]) -> bool {
    ends[0] != ends[1] && ends[1] != ends[2] && ends[0] != ends[2]
}

#[test]
fn given_starts_end_as_their_single_runs_do_on_every_back_end() {
    let desk = desk_with_rule();
    let file = save_starts(&desk, &[12, 20], &uniform(1, 3 * CELLS, 0.0, 1.0));
    desk.json("run --shape 12x20 --radius 3 --weights 0 --form factored --steps 3 --out f.safetensors");
    for backend in ["reference", "cpu --threads 1", "cpu --threads 4", "gpu"] {
        for job in ["r.safetensors", "f.safetensors --steps 2"] {
            check(&desk, &format!("relax {job} --backend {backend} --init"), "starts.npy", &file);
        }
    }
}

#[test]
fn each_member_has_its_own_start_damage_noise_and_lost_weights() {
    let desk = desk_with_rule();
    for flags in [
        "--init random",
        "--damage 0.5",
        "--init stored --noise 0.1 --backend gpu",
        "--init 0.3 --update-rate 0.5",
        "--init target --drop-weights 0.2",
    ] {
        let (_, ends) =
            check(&desk, &format!("relax r.safetensors --steps 2 {flags}"), "", |_| String::new());
        assert!(all_differ(&ends), "{flags}");
    }
    let seeds = |seed: usize| {
        let report = desk.json(&format!("relax r.safetensors --steps 0 --members 50 --seed {seed}"));
        (0..50).map(move |member| report["each_member"][member]["seed"].as_u64().unwrap())
    };
    assert_eq!((0..3).flat_map(seeds).collect::<std::collections::BTreeSet<_>>().len(), 150);
}

#[test]
fn memories_and_systems_report_on_each_member() {
    let desk = Desk::new();
    let mut patterns = bits(2, 3 * CELLS, 0.5);
    desk.save("p.npy", &[3, 12, 20], &patterns);
    desk.json("memorize p.npy --out m.safetensors");
    let file = save_starts(&desk, &[12, 20], &patterns);
    let (report, ends) = check(&desk, "recall m.safetensors --damage 0.1", "starts.npy", &file);
    assert!(ends.concat() == patterns && report["exact"] == true && report["each_recall"][2]["nearest"] == 2);
    check(&desk, "simulate --rule life --steps 5 --init", "starts.npy", &file);
    for system in [
        "life --shape 9x9 --steps 2",
        "eca:30 --n 40 --init random",
        "totalistic:777,k=3 --n 9 --steps 1 --init random",
    ] {
        assert!(all_differ(&check(&desk, &format!("simulate --rule {system}"), "", |_| String::new()).1));
    }
    patterns.iter_mut().for_each(|bit| *bit = 2.0 * *bit - 1.0);
    desk.save("p.npy", &[3, 12, 20], &patterns);
    for order in ["", "--asynchronous"] {
        check(&desk, &format!("simulate --rule hopfield:p.npy {order}"), "", |_| String::new());
    }
}

#[test]
fn frames_gain_a_first_axis_and_a_member_that_has_settled_stays() {
    let desk = Desk::new();
    // It counts down to 0.
    desk.json("run --n 2 --radius 0 --function max(s-1,0) --weights 1 --steps 0 --out r.safetensors");
    desk.write("starts.csv", "1,0\n3,2\n");
    let line = "relax r.safetensors --init starts.csv --members 2";
    let report = desk.json(&format!("{line} --frames f.npy --plot all.png"));
    assert_eq!(
        (desk.shape("f.npy"), &report["steps"], &report["each_member"][0]["steps"]),
        (vec![2, 5, 2], &4.into(), &2.into())
    );
    let frames: [u8; 20] = [1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 3, 2, 2, 1, 1, 0, 0, 0, 0, 0];
    assert_eq!(desk.load("f.npy"), frames.map(f32::from));
    desk.json(&format!("{line} --frames f.npy --steps 0"));
    assert_eq!(desk.load("f.npy"), [1.0, 0.0, 3.0, 2.0]);
    desk.save("first.npy", &[2], &[1.0, 0.0]);
    desk.json("relax r.safetensors --init first.npy --plot first.png");
    assert!(desk.bytes("all.png") == desk.bytes("first.png"));
    desk.write("starts.csv", "1,0\n3000,2\n");
    assert_eq!(desk.warns("not-settled", line)["status"], "step-limit");
}

#[test]
fn a_table_of_ends_can_start_the_members_again() {
    let desk = desk_with_rule();
    desk.json("relax r.safetensors --members 3 --steps 4 --out-state straight.npy");
    desk.json("relax r.safetensors --members 3 --steps 2 --out-state half.csv");
    desk.json("relax r.safetensors --members 3 --steps 2 --init half.csv --out-state again.npy");
    assert!(desk.bytes("again.npy") == desk.bytes("straight.npy"));
}

#[test]
fn what_members_cannot_do_is_refused_before_anything_is_written() {
    let desk = desk_with_rule();
    let mut starts = vec![1.0; 3 * CELLS];
    desk.save("three.npy", &[3, 12, 20], &starts);
    starts[2 * CELLS] = f32::NAN;
    desk.save("torn.npy", &[3, 12, 20], &starts);
    desk.save("large.npy", &[4], &[0.0, 0.0, 2.0, 3.0]);
    desk.json("run --n 1 --radius 0 --function s*s --weights 1 --steps 0 --out square.safetensors");
    let files = desk.files();
    for (status, line, cause) in [
        (2, "r.safetensors --members 0", "--members"),
        (2, "r.safetensors --members 4 --init three.npy", "--members 3"),
        (2, "r.safetensors --init three.npy", "--members 3"),
        (2, "r.safetensors --members 3 --init torn.npy", "member 2"),
        (2, "r.safetensors --members 1000000000000000", "fewer --members"),
        (1, "square.safetensors --members 4 --init large.npy", "member 2"),
    ] {
        desk.fails(status, &format!("relax {line} --out-state x.npy --frames f.npy"), cause);
    }
    desk.fails(2, "relax r.safetensors --members 3 --out-state x.png", ".npy");
    assert_eq!(desk.files(), files);
}
