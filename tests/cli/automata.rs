//! Automata of a few states, held to steppers that are written from their definitions.

use crate::support::*;

fn colors(seed: u64, count: usize, colors: u8) -> Vec<f32> {
    uniform(seed, count, 0.0, colors.into()).into_iter().map(f32::floor).collect()
}

/// Runs `rule` for five steps on each back end, and compares it with `next`, which gives a cell's next state.
fn assert_follows(rule: &str, shape: &[usize], start: &[f32], next: impl Fn(&[f32], usize) -> f32) {
    let desk = Desk::new();
    desk.save("x.npy", shape, start);
    let step = |states: Vec<f32>, _| (0..states.len()).map(|cell| next(&states, cell)).collect();
    let expected = (0..5).fold(start.to_vec(), step);
    assert!(expected.iter().any(|&state| state != expected[0]), "{rule} dies out");
    for backend in backends() {
        desk.json(&format!("simulate --rule {rule} --init x.npy --steps 3 --out r --backend {backend}"));
        desk.json(&format!("relax r --steps 2 --out-state y.npy --backend {backend}"));
        assert!(desk.load("y.npy") == expected, "{rule} on {backend}");
    }
}

#[test]
fn a_line_follows_its_wolfram_code() {
    for (rule, code, base, radius) in [
        ("eca:1436965290,r=2", 1_436_965_290u64, 2u8, 2),
        ("eca:679458123456,k=3", 679_458_123_456, 3, 1),
        ("totalistic:777,k=3", 777, 3, 1),
        ("totalistic:52,k=2,r=2", 52, 2, 2),
    ] {
        let carry = if rule.starts_with("eca") { base.into() } else { 1 };
        assert_follows(rule, &[61], &colors(1, 61, base), |states, cell| {
            let neighbors = (0..=2 * radius).map(|place| states[(cell + 61 + place - radius) % 61] as u32);
            let case = neighbors.fold(0, |case, state| case * carry + state);
            (code / u64::from(base).pow(case) % u64::from(base)) as f32
        });
    }
}

const SIDE: i32 = 30;

/// The living cells at those offsets, up to 20, that `is_neighbor` takes.
fn living_around(states: &[f32], cell: usize, is_neighbor: impl Fn(i32, i32) -> bool) -> usize {
    let (row, column) = (cell as i32 / SIDE, cell as i32 % SIDE);
    let at =
        |y: i32, x: i32| states[((row + y).rem_euclid(SIDE) * SIDE + (column + x).rem_euclid(SIDE)) as usize];
    let offsets = (-20..=20).flat_map(|y| (-20..=20).map(move |x| (y, x)));
    offsets.filter(|&(y, x)| is_neighbor(y, x) && at(y, x) == 1.0).count()
}

#[test]
fn dying_cells_of_a_generations_rule_age_and_do_not_count() {
    assert_follows("generations:B2/S345/C4", &[30, 30], &colors(2, 900, 4), |states, cell| {
        let count = living_around(states, cell, |y, x| y.abs().max(x.abs()) == 1);
        match (states[cell] as u8, count) {
            (0, 2) | (1, 3..=5) => 1.0,
            (0 | 3, _) => 0.0,
            (state, _) => f32::from(state + 1),
        }
    });
}

#[test]
fn a_wide_square_is_counted_exactly_as_a_box_sum() {
    assert_follows("ltl:R5,C0,M1,S34..58,B34..45,NM", &[30, 30], &bits(5, 900, 0.4), |states, cell| {
        let count = living_around(states, cell, |y, x| y.abs().max(x.abs()) <= 5);
        matches!((states[cell] as u8, count), (0, 34..=45) | (1, 34..=58)).into()
    });
    // The cell itself and the dying do not count, and the square wraps onto itself.
    assert_follows("ltl:R20,C3,M0,S0..560,B555..800,NM", &[30, 30], &colors(6, 900, 3), |states, cell| {
        let count = living_around(states, cell, |y, x| (y, x) != (0, 0));
        match (states[cell] as u8, count) {
            (0, 555..=800) | (1, 0..=560) => 1.0,
            (1, _) => 2.0,
            _ => 0.0,
        }
    });
}

#[test]
fn a_box_kernel_agrees_with_the_reference_and_is_saved_as_it_was_given() {
    let desk = Desk::new();
    let mut kernel = [0.01; 9 * 15];
    kernel[kernel.len() / 2] = -0.7;
    desk.save("kernel.npy", &[9, 15], &kernel);
    let automaton = "--shape 37x53 --radius 4,7 --boundary reflect,fixed:0.5 --function tanh --shared";
    for backend in backends() {
        desk.json(&format!(
            "run {automaton} --weights kernel.npy --steps 0 --out r --out-weights w.npy --backend {backend}"
        ));
        desk.json(&format!("relax r --steps 5 --out-state {backend}.npy --backend {backend}"));
        assert_eq!(desk.load("w.npy"), kernel);
        assert!(
            distance(&desk.load(&format!("{backend}.npy")), &desk.load("reference.npy")) < 1e-5,
            "{backend}"
        );
    }
}

#[test]
fn a_huge_cell_does_not_drown_the_neighbours_that_it_sums() {
    let desk = Desk::new();
    for (shape, radius, own, boundary) in [
        (&[30, 37][..], 5usize, 0.0, "fixed:0.5"),
        (&[30, 37], 5, 1e-9, "periodic"),
        (&[700], 60, 0.0, "reflect"),
        (&[9, 8, 21], 2, -1e-8, "fixed"),
        // More neighbours than lavapipe allows a loop turns.
        (&[5, 9], 140, 0.0, "fixed:0.5"),
    ] {
        let mut weights = vec![0.3; (2 * radius + 1).pow(shape.len() as u32)];
        let centre = weights.len() / 2;
        weights[centre] = own;
        desk.save("w.npy", &[weights.len()], &weights);
        let mut state = uniform(1, shape.iter().product(), 0.0, 1.0);
        let cells = state.len();
        for (cell, spike) in [(0, 3e5), (cells / 2, 1e9), (cells - 1, 1e7)] {
            state[cell] = if cells > 100 || cell == cells / 2 { spike } else { 0.5 };
        }
        desk.save("x.npy", shape, &state);
        let automaton =
            format!("--init x.npy --radius {radius} --boundary {boundary} --function linear --shared");
        desk.json(&format!("run {automaton} --weights w.npy --steps 0 --out r --backend reference"));
        let step = |flags: &str| {
            desk.json(&format!("relax r --init x.npy --steps 1 --out-state y.npy --backend {flags}"));
            desk.load("y.npy")
        };
        let truth = step("reference");
        for backend in &backends()[1..] {
            let found = step(backend);
            let shares: Vec<f32> = found.iter().zip(&truth).map(|(found, truth)| found / truth).collect();
            let miss = distance(&shares, &vec![1.0; cells]);
            assert!(miss < 1e-5, "{shape:?} on {backend}: {miss}");
        }
        if shape == [30, 37] {
            assert!(step("gpu") == step("gpu --max-buffer 16384"), "{boundary}");
        }
    }
}

#[test]
fn a_box_sum_gives_the_same_bits_in_any_buffers_or_is_refused() {
    let desk = Desk::new();
    desk.json("run --shape 200x100 --radius 5 --weights 0.0124 --shared --function tanh --steps 0 --out r");
    let relax = "relax r --init random:-1:1 --steps 3 --backend gpu --out-state x.npy";
    desk.json(relax);
    let whole = desk.bytes("x.npy");
    for cut in ["--max-buffer 65536", "--max-memory 600000"] {
        desk.json(&format!("{relax} {cut}"));
        assert!(desk.bytes("x.npy") == whole, "{cut}");
    }
    desk.fails(2, &format!("{relax} --max-buffer 16384"), "--max-buffer");
    desk.fails(2, &format!("{relax} --max-memory 50000"), "--max-memory");
}

#[test]
fn a_box_too_wide_for_the_gpus_box_sums_is_summed_one_by_one() {
    let desk = Desk::new();
    desk.json(
        "run --n 64 --radius 15000 --weights 0.01 --shared --function linear --steps 0 --out r --backend cpu",
    );
    for backend in backends() {
        desk.json(&format!("relax r --init 1 --steps 1 --out-state x.npy --backend {backend}"));
        assert!(distance(&desk.load("x.npy"), &[0.64; 64]) < 1e-5, "{backend}");
    }
}

#[test]
fn larger_than_life_counts_its_square_or_diamond() {
    assert_follows("ltl:R3,C0,M1,S14..23,B14..18,NM", &[30, 30], &bits(3, 900, 0.35), |states, cell| {
        let count = living_around(states, cell, |y, x| y.abs().max(x.abs()) <= 3);
        matches!((states[cell] as u8, count), (0, 14..=18) | (1, 14..=23)).into()
    });
    assert_follows("ltl:R2,C0,M0,S3..6,B4..5,NN", &[30, 30], &bits(4, 900, 0.35), |states, cell| {
        let count = living_around(states, cell, |y, x| (1..=2).contains(&(y.abs() + x.abs())));
        matches!((states[cell] as u8, count), (0, 4..=5) | (1, 3..=6)).into()
    });
}

#[test]
fn a_pattern_gets_room_to_grow_or_a_warning() {
    let desk = Desk::new();
    desk.write("r.rle", "x = 3, y = 3\nb2o$2ob$bo!");
    let (report, warnings) = desk.ends(0, "simulate --init r.rle --steps 1103");
    assert!(report["population"] == 116 && warnings.is_empty(), "{warnings}");
    assert!(desk.ends(0, "simulate --init r.rle --steps 300 --shape 64x64").1.contains("reaches the edge"));
    desk.write("klein.rle", "x = 3, y = 3, rule = B3/S23:K20*,20\nb2o$2ob$bo!");
    desk.fails(2, "simulate --init klein.rle", "Klein bottle");
}

#[test]
fn a_run_goes_on_from_the_pattern_that_it_wrote() {
    let desk = Desk::new();
    desk.save("x.npy", &[20, 31], &colors(5, 620, 3));
    desk.json("simulate --rule generations:B2/S/C3 --init x.npy --steps 4 --out-state half.rle");
    desk.json("simulate --init half.rle --steps 4 --out-state resumed.npy");
    desk.json("simulate --rule generations:B2/S/C3 --init x.npy --steps 8 --out-state straight.npy");
    assert!(desk.bytes("resumed.npy") == desk.bytes("straight.npy"));
}

#[test]
fn asynchronous_recall_settles_where_synchronous_recall_blinks() {
    let desk = Desk::new();
    desk.save("p.npy", &[1, 2], &[1.0, -1.0]);
    desk.save("x.npy", &[2], &[1.0, 1.0]);
    let recall = "simulate --rule hopfield:p.npy --init x.npy";
    assert_ne!(desk.json(recall)["status"], "settled");
    let report = desk.json(&format!("{recall} --asynchronous"));
    assert!(report["status"] == "settled" && number(&report, "overlap").abs() == 1.0, "{report}");
}

#[test]
fn a_template_sets_its_own_boundary() {
    let desk = Desk::new();
    desk.save("u.npy", &[1, 3], &[1.0, -1.0, -1.0]);
    for (boundary, last) in [("\"periodic\"", 1.0), ("\"zero-flux\"", -1.0), ("1", 1.0), ("-1", -1.0)] {
        desk.write(
            "t.json",
            format!(r#"{{"A": [[1]], "B": [[0, 0, 1]], "bias": 0, "boundary": {boundary}}}"#),
        );
        desk.json("simulate --rule cnn:t.json --input u.npy --out-state y.npy");
        assert_eq!(desk.load("y.npy"), [-1.0, -1.0, last], "{boundary}");
    }
}

#[test]
fn the_rule_of_an_animation_is_found_again() {
    let desk = Desk::new();
    for (rule, lattice) in [("eca:110", "--n 64"), ("life:B36/S23", "--shape 48x40")] {
        desk.json(&format!("simulate --rule {rule} {lattice} --init random --steps 20 --animate run.gif"));
        assert_eq!(desk.json("fit run.gif --discrete")["rule"], rule);
    }
}

#[test]
fn a_generations_rule_keeps_its_states_on_each_neighbourhood() {
    let diamond = [(0, 1), (1, 0), (0, -1), (-1, 0)];
    let hexagon = [&diamond[..], &[(1, 1), (-1, -1)]].concat();
    for (letter, around) in [("V", &diamond[..]), ("H", &hexagon)] {
        let desk = Desk::new();
        let mut state = bits(0, 256, 0.4);
        desk.save("start.npy", &[16, 16], &state);
        for _ in 0..3 {
            let next = |cell: i32| {
                let at = |(down, across): (i32, i32)| {
                    state[((cell / 16 + down + 16) % 16 * 16 + (cell + across + 16) % 16) as usize]
                };
                match (at((0, 0)), around.iter().filter(|&&by| at(by) == 1.0).count()) {
                    (0.0, 2) | (1.0, 1 | 2) => 1.0,
                    (0.0, _) => 0.0,
                    (age, _) => (age + 1.0) % 4.0,
                }
            };
            state = (0..256).map(next).collect();
        }
        desk.json(&format!(
            "simulate --rule generations:B2/S12/C4{letter} --init start.npy --steps 3 --out-state end.npy"
        ));
        assert_eq!(desk.load("end.npy"), state, "{letter}");
    }
}

#[test]
fn a_rule_with_b0_on_a_bounded_grid_is_said_to_differ_from_golly() {
    let desk = Desk::new();
    for (rule, differs) in [("B03/S23:T8,8", true), ("B0123/S8:P8,8", true), ("B3/S23:T8,8", false)] {
        desk.write("p.rle", format!("x = 3, y = 1, rule = {rule}\n3o!"));
        assert_eq!(desk.ends(0, "simulate --init p.rle --steps 3").1.contains("Golly"), differs, "{rule}");
    }
    desk.write("p.mcl", "#MCell 4.20\n#GAME Life\n#L 3A");
    desk.fails(2, "simulate --init p.mcl", ".rle");
}
