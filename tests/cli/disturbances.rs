//! Disturbances are held to their distributions, on a rule that adds 1 to each state in each step.

use crate::support::*;

const CELLS: usize = 20_000;

fn counter() -> Desk {
    let desk = Desk::new();
    desk.json(
        "run --shape 100x200 --radius 0 --function s+1 --weights 1 --init 0 --steps 0 --out r.safetensors",
    );
    desk
}

fn states(desk: &Desk, flags: &str) -> Vec<f32> {
    desk.json(&format!("relax r.safetensors --out-state x.npy {flags}"));
    desk.load("x.npy")
}

fn moment(values: &[f32], mean: f64, power: i32) -> f64 {
    values.iter().map(|&value| (f64::from(value) - mean).powi(power)).sum::<f64>() / CELLS as f64
}

#[test]
fn updates_are_binomial_and_noise_is_a_gaussian_walk() {
    let desk = counter();
    let updates = states(&desk, "--update-rate 0.25 --steps 16");
    assert!(moment(&updates, 4.0, 1).abs() < 0.05 && (moment(&updates, 4.0, 2) - 3.0).abs() < 0.12);
    let walks = states(&desk, "--noise 0.5 --steps 4");
    assert!(moment(&walks, 4.0, 1).abs() < 0.03 && (moment(&walks, 4.0, 2) - 1.0).abs() < 0.04);
    let once = states(&desk, "--noise 1 --steps 1");
    assert!((moment(&once, 1.0, 4) - 3.0).abs() < 0.25);
    assert_ne!(states(&desk, "--noise 1 --steps 1 --seed 1"), once);
    assert_eq!(desk.json("relax r.safetensors --noise 0.1")["steps"], 100);
}

#[test]
fn a_dropped_weight_stays_lost_and_the_file_is_spared() {
    let desk = counter();
    let before = desk.bytes("r.safetensors");
    let counts = states(&desk, "--drop-weights 0.3 --steps 5");
    assert!(counts.iter().all(|&count| count == 1.0 || count == 5.0));
    assert!((moment(&counts, 0.3 + 0.7 * 5.0, 1)).abs() < 0.05);
    assert_eq!(desk.bytes("r.safetensors"), before);
}

#[test]
fn the_result_is_the_same_however_the_work_is_cut() {
    let desk = Desk::new();
    for form in ["--form dense", "--form factored --weights 0.01", "--shared --weights 0.1"] {
        let steps = if form.contains("shared") { 0 } else { 3 };
        desk.json(&format!("run --shape 23x37 --radius 2 {form} --steps {steps} --out r.safetensors"));
        let disturbed = |flags: &str| {
            states(
                &desk,
                &format!("--init random --steps 6 --update-rate 0.6 --noise 0.1 --drop-weights 0.2 {flags}"),
            )
        };
        let (truth, cpu) = (disturbed("--backend reference"), disturbed("--backend cpu --threads 1"));
        assert!(distance(&cpu, &truth) < 1e-5, "{form}");
        assert_eq!(disturbed("--backend cpu --threads 3 --frames f.npy"), cpu);
        let gpu = disturbed("--backend gpu");
        assert!(distance(&gpu, &truth) < 1e-5, "{form}");
        assert_eq!(disturbed("--backend gpu --max-buffer 16KiB"), gpu);
    }
}

#[test]
fn cells_that_sit_out_do_not_pass_for_settled() {
    let desk = Desk::new();
    desk.json("run --n 3 --out r.safetensors");
    let report = desk.json("relax r.safetensors --update-rate 0.05");
    assert!(report["status"] == "settled" && number(&report, "max_error") < 0.02, "{report}");
    for flag in ["--update-rate 0", "--update-rate 1.5", "--noise -1", "--noise nan", "--drop-weights 2"] {
        desk.fails(2, &format!("relax r.safetensors {flag}"), flag.split(' ').next().unwrap());
    }
}

#[test]
fn a_large_lattice_settles_at_the_same_step_however_it_is_watched() {
    let desk = Desk::new();
    desk.json(
        "run --n 26000 --radius 20 --function s/4 --weights 0.01 --form dense --steps 0 --out r.safetensors",
    );
    let [alone, watched] = ["", "--frames f.npy"].map(|flags| states(&desk, &format!("--init 100 {flags}")));
    assert!(alone == watched);
}

#[test]
fn a_mask_damages_exactly_its_cells_in_every_colour() {
    let desk = Desk::new();
    desk.json("run --shape 4x5x3 --function linear --init 2 --steps 0 --out r.safetensors");
    let marks = bits(3, 20, 0.4);
    desk.save("mask.npy", &[4, 5], &marks);
    let shades = marks.iter().map(|&mark| if mark == 1.0 { 200 } else { 40 }).collect();
    image::GrayImage::from_vec(5, 4, shades).unwrap().save(desk.path("mask.png")).unwrap();
    for mask in ["mask.npy", "mask.png"] {
        let damaged = states(&desk, &format!("--init stored --damage {mask} --steps 0"));
        assert!((0..60).all(|cell| (damaged[cell] != 2.0) == (marks[cell / 3] == 1.0)), "{mask}");
    }
    desk.save("wide.npy", &[5, 4], &marks);
    desk.fails(2, "relax r.safetensors --damage wide.npy", "5x4");
    desk.save("blank.npy", &[4, 5], &[0.0; 20]);
    desk.fails(2, "relax r.safetensors --damage blank.npy", "marks no cell");
    desk.fails(2, "relax r.safetensors --damage 0.1:0.5", "START:END");
}
