//! `discover --states`. `python/tests/test_discover_classes.py` has the systems.

use crate::support::*;

/// Cars on a ring of 300 cells, each of which moves on with a chance if the next cell is free.
fn traffic(chance: f32) -> Vec<f32> {
    let mut frames = bits(1, 300, 0.4);
    for step in 0..40 {
        let (now, lots) = (frames[step * 300..].to_vec(), uniform(2 + step as u64, 300, 0.0, 1.0));
        let moves = |cell: usize| now[cell] == 1.0 && now[(cell + 1) % 300] == 0.0 && lots[cell] < chance;
        frames.extend(
            (0..300).map(|cell| now[cell] - f32::from(moves(cell)) + f32::from(moves((cell + 299) % 300))),
        );
    }
    frames
}

#[test]
fn a_rule_that_loses_cars_says_so_and_an_exact_one_has_no_need_to() {
    let desk = Desk::new();
    desk.save("hesitant.npy", &[41, 300], &traffic(0.7));
    assert_eq!(
        desk.warns("drift", "discover hesitant.npy --states")["conserved"],
        serde_json::json!([0.0, 1.0])
    );
    desk.save("prompt.npy", &[41, 300], &traffic(2.0));
    let report = desk.json("discover prompt.npy --states");
    assert_eq!(report["equations"][0], "0 -> 1: where the class at x-1 is 1");
    assert!(report["deterministic"] == true && kinds(&report).is_empty());
}

#[test]
fn noise_has_no_rule_of_classes() {
    let desk = Desk::new();
    desk.save("noise.npy", &[8, 30, 30], &bits(3, 8 * 900, 0.3));
    let report = desk.warns("no-rule", "discover noise.npy --states");
    let entropy = -0.3 * 0.3f64.ln() - 0.7 * 0.7f64.ln();
    assert!(report["found"] == false && (number(&report, "markov_log_loss") - entropy).abs() < 0.04);
}

#[test]
fn every_back_end_steps_found_classes_alike() {
    let desk = Desk::new();
    desk.save("hesitant.npy", &[41, 300], &traffic(0.7));
    desk.warns("drift", "discover hesitant.npy --states --out traffic.safetensors");
    desk.save("road.npy", &[500], &bits(4, 500, 0.5));
    let bosco = "simulate --rule ltl:R5,C0,M1,S34..58,B34..45,NM --boundary periodic --steps 6";
    desk.save("soup.npy", &[64, 64], &bits(5, 64 * 64, 0.45));
    desk.json(&format!("{bosco} --init soup.npy --frames bosco.npy --out-state truth.npy"));
    desk.warns("undetermined", "discover bosco.npy --states --out bosco.safetensors");
    let relax = |line: &str, backend: &str| {
        desk.json(&format!("relax {line} --steps 6 --backend {backend} --out-state {backend}.npy"));
        desk.load(&format!("{backend}.npy"))
    };
    let cars = relax("traffic.safetensors --init road.npy", "reference");
    assert_ne!(cars, desk.load("road.npy"));
    for backend in backends() {
        assert_eq!(relax("traffic.safetensors --init road.npy", backend), cars, "{backend}");
        assert_eq!(relax("bosco.safetensors --init soup.npy", backend), desk.load("truth.npy"), "{backend}");
    }
}

/// It was found for cells that leave class 1 at once, and enter it with the log odds `2 wet - 1`.
#[test]
fn a_stored_rule_of_version_4_keeps_its_chances() {
    let desk = Desk::new();
    desk.write("old.safetensors", include_bytes!("../fixtures/version-4-classes.safetensors"));
    desk.save("start.npy", &[20_000], &[[0.0; 10_000], [1.0; 10_000]].concat());
    desk.json("relax old.safetensors --init start.npy --inputs wet=1 --steps 1 --out-state next.npy");
    let shares: Vec<f32> =
        desk.load("next.npy").chunks(10_000).map(|half| half.iter().sum::<f32>() / 1e4).collect();
    assert!((shares[0] - 1.0 / (1.0 + (-1f32).exp())).abs() < 0.03 && shares[1] == 0.0, "{shares:?}");
}
