use crate::support::*;

#[test]
fn bad_flags_get_one_line_with_a_cause_and_a_fix() {
    let desk = Desk::new();
    desk.save("t.npy", &[4, 5], &[0.5; 20]);
    desk.save("nan.npy", &[2, 2], &[0.5, 0.5, f32::NAN, 0.5]);
    desk.save("wide.npy", &[3], &[0.5, 7.0, 0.5]);
    for (line, cause) in [
        ("run", "no size"),
        ("run --n 0", "no cells"),
        ("run --n -5", "negative"),
        ("run --n 99999999999999999999999", "too large"),
        ("run --shape 4294967296x4294967296", "2^40"),
        ("run --shape 4x", "512x512"),
        ("run --n 9 --radius 99999999999", "neighbours"),
        ("run --shape 4x4 --radius 1,2,3", "one an axis"),
        ("run --n 9 --eta -1", "--eta"),
        ("run --n 9 --eta nan", "--eta"),
        ("run --n 9 --epsilon -1", "--epsilon"),
        ("run --n 9 --check-every 0", "--check-every"),
        ("run --n 9 --threads 0", "--threads"),
        ("run --n 9 --boundary wrap", "periodic"),
        ("run --n 9 --boundary edge --initial-boundary 1", "fixed boundary"),
        ("run --n 9 --init random:1:0", "not a range"),
        ("run --n 9 --init nan", "finite"),
        ("run --n 9 --function tanh(s", "column 7"),
        ("run --n 9 --function s>1", "cannot be learned"),
        ("run --n 9 --function relu --method direct", "inverse"),
        ("run --n 9 --target 1 --method normalized", "strictly inside"),
        ("run --n 9 --function tanh --function linear", "--function-map"),
        ("run --n 9 --shared", "--steps 0"),
        ("run --n 9 --max-buffer lots", "not a size"),
        ("run --shape 5x4 --target t.npy", "4x5"),
        ("run --target t.npy --weights t.npy", "4x5x9"),
        ("run --target nan.npy", "[1, 0]"),
        ("run --target wide.npy", "--levels"),
        ("run --target absent.npy", "absent.npy"),
        ("run --target t.npy --out-state t.npy", "also an input"),
        ("run --n 9 --out-state a.npy --out-weights a.npy", "another output"),
        ("run --n 9 --out no/folder.safetensors", "cannot write"),
        ("run --n 9 --out rule.png", "--out-state"),
        ("run --shape 4x4x4 --out-state x.png", "not a picture"),
        ("run --n 9 --plot x.jpg", "PNG or SVG"),
        ("run --n 9 --checkpoint-every 5", "--out"),
        ("run --n 1000000000000 --radius 20 --backend cpu", "TiB of memory but"),
        ("run --n 1000000000000 --radius 20 --backend reference", "is available"),
        ("relax t.npy", "not a rule file"),
        ("simulate --rule eca:256 --n 9", "0 to 255"),
        ("simulate --rule life:B9/S --shape 9x9", "B3/S23"),
        ("simulate --rule life --init t.npy", "only 0 and 1"),
        ("simulate --rule cnn:blur --input t.npy", "hole-fill"),
        ("simulate --rule hopfield:t.npy", "+1 and -1"),
        ("fit wide.npy", "no lattice"),
        ("fit t.npy --discrete", "0 and 1"),
        ("sweep --n 9 --eta 1,-1", "--eta"),
    ] {
        desk.fails(2, line, cause);
    }
    assert_eq!(desk.files(), 3);
}

#[test]
fn the_gpu_refuses_what_it_cannot_do() {
    for (line, cause) in [
        ("run --n 9 --device no-such-card", "no device matches"),
        ("run --n 9 --backend gpu --device 99", "no device matches"),
        ("run --n 9 --backend gpu --max-buffer 64", "raise --max-buffer"),
        ("run --n 9000 --radius 20 --backend gpu --max-memory 4096", "raise --max-memory"),
        ("run --n 1000000000000 --radius 20 --backend gpu", "of memory but"),
    ] {
        Desk::new().fails(2, line, cause);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn without_a_driver_auto_runs_and_gpu_names_the_fix() {
    let run = |line| {
        Desk::new()
            .command(line)
            .env("VK_ICD_FILENAMES", "none.json")
            .env("VK_DRIVER_FILES", "none.json")
            .output()
            .unwrap()
    };
    assert!(run("run --n 1000000 --radius 20 --steps 1").status.success());
    let refused = run("run --n 9 --backend gpu");
    assert!(refused.status.code() == Some(2) && stderr(&refused).contains("unset VK_ICD_FILENAMES"));
}

#[test]
fn small_files_that_claim_huge_sizes_are_refused() {
    let desk = Desk::new();
    desk.write("huge.npy", npy("<f4", true, &[100_000, 100_000], &[0; 16]));
    desk.write("overflow.npy", npy("<f4", false, &[1 << 40, 1 << 40], &[]));
    desk.write(
        "huge.gif",
        b"GIF89a\xff\xff\xff\xff\x80\0\0\0\0\0\xff\xff\xff,\0\0\0\0\x01\0\x01\0\0\x02\x02D\x01\0;",
    );
    desk.write("huge.safetensors", [&(1u64 << 60).to_le_bytes()[..], b"{}"].concat());
    desk.write("huge.rle", "x = 9000000, y = 9000000\no!");
    desk.fails(2, "run --target huge.npy", "file holds 16");
    desk.fails(2, "run --target overflow.npy", "claims more");
    desk.fails(2, "run --target huge.gif", "65535x65535");
    desk.fails(2, "info huge.safetensors", "over the limit");
    desk.fails(2, "simulate --init huge.rle", "2^40");
}

#[test]
fn a_flag_that_would_be_passed_over_is_refused() {
    let desk = Desk::new();
    desk.fails(2, "bench --n 100 --epsilon 0.5", "--epsilon");
    for line in
        ["run --n 9 --steps 2 --steps 3", "--seed 1 run --n 9 --seed=2", "sweep --n 9 --eta 1,2 --eta 3"]
    {
        desk.fails(2, line, "multiple times");
    }
    assert_eq!(
        desk.json("--seed 1 run --n 9 --steps 0 --function sigmoid --function tanh --function-map 0")["seed"],
        1
    );
}

#[test]
fn only_the_long_help_has_the_flags_for_tuning() {
    let help = |flag| {
        String::from_utf8(Desk::new().command(&format!("run {flag}")).output().unwrap().stdout).unwrap()
    };
    let [short, long] = ["-h", "--help"].map(help);
    assert!(short.contains("--backend") && !short.contains("--max-buffer") && long.contains("--max-buffer"));
}
