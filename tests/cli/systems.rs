use crate::support::*;

#[test]
fn an_expression_learns_like_the_named_function() {
    let desk = Desk::new();
    for backend in backends() {
        let [named, spelled] = ["sigmoid", "1/(1+exp(-s))"].map(|function| {
            desk.json(&format!("run --n 500 --radius 20 --steps 64 --epsilon 0 --function {function} --out-weights w.npy --backend {backend}"));
            desk.load("w.npy")
        });
        assert!(distance(&named, &spelled) < 1e-5);
    }
}

#[test]
fn a_mask_shared_weights_and_a_logical_function_relax() {
    let desk = Desk::new();
    desk.write("mask.txt", "0 1 0\n0 0 1\n0 0 0\n");
    desk.save("w.npy", &[2], &[1.0, 10.0]);
    desk.save("x.npy", &[2, 2], &[1.0, 2.0, 3.0, 4.0]);
    desk.json("run --init x.npy --neighborhood mask.txt --weights w.npy --shared --function s>5&&x!=1?s:-w[0,1] --steps 0 --out r.safetensors");
    desk.json("info r.safetensors --out-weights stored.npy");
    assert_eq!(desk.shape("stored.npy"), [2]);
    for backend in backends() {
        desk.json(&format!(
            "relax r.safetensors --init stored --steps 1 --out-state y.npy --backend {backend}"
        ));
        assert_eq!(desk.load("y.npy"), [-10.0, -10.0, 41.0, -10.0]);
    }
}

#[test]
fn the_r_pentomino_ends_with_116_cells() {
    let desk = Desk::new();
    desk.write("r.rle", "#N R-pentomino\nx = 3, y = 3, rule = B3/S23\nb2o$2ob$bo!\n");
    for backend in &backends()[1..] {
        assert_eq!(
            desk.json(&format!(
                "simulate --rule life:B3/S23 --init r.rle --shape 600x600 --steps 1103 --backend {backend}"
            ))["population"],
            116
        );
    }
}

#[test]
fn a_glider_returns_home_on_a_torus_across_a_save() {
    let desk = Desk::new();
    desk.write("glider.cells", "!Glider\n.O.\n..O\nOOO\n");
    for backend in backends() {
        desk.json(&format!("simulate --init glider.cells --shape 11x11 --steps 20 --frames f.npy --out r.safetensors --backend {backend}"));
        desk.json(&format!("relax r.safetensors --steps 24 --out-state home.npy --backend {backend}"));
        let (frames, home) = (desk.load("f.npy"), desk.load("home.npy"));
        assert!(frames.chunks(121).enumerate().all(|(step, frame)| (frame == home) == (step == 0)));
    }
}

#[test]
fn a_hopfield_network_recalls_each_pattern() {
    let desk = Desk::new();
    let patterns: Vec<f32> = bits(3, 500, 0.5).iter().map(|bit| 2.0 * bit - 1.0).collect();
    for (backend, shape) in backends().into_iter().zip([&[100][..], &[10, 10], &[4, 25]]) {
        desk.save("p.npy", &[&[5], shape].concat(), &patterns);
        for (index, pattern) in patterns.chunks(100).enumerate() {
            let noisy: Vec<f32> = (0..100)
                .map(|cell| if cell % 10 == index { -pattern[cell] } else { pattern[cell] })
                .collect();
            desk.save("x.npy", shape, &noisy);
            let report = desk.json(&format!(
                "simulate --rule hopfield:p.npy --init x.npy --out-state y.npy --backend {backend}"
            ));
            assert!(desk.load("y.npy") == pattern && report["pattern"] == index);
        }
    }
}

#[test]
fn cellular_neural_networks_do_what_their_names_say() {
    const SIDE: i32 = 24;
    let desk = Desk::new();
    desk.write("left.json", r#"{"A": [[1]], "B": [[0, 0, 1]], "bias": 0}"#);
    for (seed, backend) in (0..).zip(backends()) {
        let ink = bits(seed, 576, 0.6);
        let inside = |y: i32, x: i32| (0..SIDE).contains(&y) && (0..SIDE).contains(&x);
        let black = |y: i32, x: i32| inside(y, x) && ink[(y * SIDE + x) as usize] == 1.0;
        let whites = |y: i32, x: i32| (0..9).filter(|k| !black(y + k / 3 - 1, x + k % 3 - 1)).count();
        let (mut flooded, mut front) = (std::collections::HashSet::new(), vec![(-1, -1)]);
        while let Some((y, x)) = front.pop() {
            if (-1..=SIDE).contains(&y) && (-1..=SIDE).contains(&x) && !black(y, x) && flooded.insert((y, x))
            {
                front.extend([(y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)]);
            }
        }
        image::GrayImage::from_fn(24, 24, |x, y| {
            image::Luma([if black(y as i32, x as i32) { 0 } else { 255 }])
        })
        .save(desk.path("in.png"))
        .unwrap();
        type IsBlack<'a> = &'a dyn Fn(i32, i32) -> bool;
        let truths: [(&str, IsBlack); 7] = [
            ("edge", &|y, x| black(y, x) && whites(y, x) > 0),
            ("hole-fill", &|y, x| !flooded.contains(&(y, x))),
            ("corner", &|y, x| black(y, x) && whites(y, x) >= 5),
            ("erosion", &|y, x| whites(y, x) == 0),
            ("dilation", &|y, x| whites(y, x) < 9),
            ("shadow", &|y, x| (x..SIDE).any(|x| black(y, x))),
            ("left.json", &|y, x| black(y, x + 1)),
        ];
        for (name, truth) in truths {
            let report = desk.json(&format!(
                "simulate --rule cnn:{name} --input in.png --out-state y.npy --backend {backend}"
            ));
            let expected: Vec<f32> = (0..SIDE * SIDE)
                .map(|cell| if truth(cell / SIDE, cell % SIDE) { 1.0 } else { -1.0 })
                .collect();
            assert!(desk.load("y.npy") == expected && report["status"] == "settled", "{name} on {backend}");
        }
    }
}
