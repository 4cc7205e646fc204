//! No output replaces an input, whatever the command and however the path is spelled.

use crate::support::*;

/// A command with `@` for one input, that input's file, and the output that may update it.
const INPUTS: [(&str, &str, &str); 29] = [
    ("run --resume @", "r.safetensors", "--out"),
    ("run --target @", "x.npy", ""),
    ("run --target @", "x.png", ""),
    ("run --target @", "x.csv", ""),
    ("run --init @", "x.npy", "--out-state"),
    ("run --init @", "x.gif", "--out-state"),
    ("run --shape 3x3 --weights @", "w.npy", "--out-weights"),
    ("run --function tanh;linear --function-map @", "bits.npy", ""),
    ("run --shape 3x3 --neighborhood @", "bits.npy", ""),
    ("sweep --target @", "x.csv", ""),
    ("sweep --init @", "x.png", ""),
    ("sweep --shape 3x3 --weights @", "x.csv", ""),
    ("sweep --function tanh;linear --function-map @", "x.png", ""),
    ("sweep --shape 3x3 --neighborhood @", "x.png", ""),
    ("relax @", "r.safetensors", ""),
    ("relax r.safetensors --init @", "x.npy", "--out-state"),
    ("relax r.safetensors --damage @", "bits.npy", ""),
    ("memorize x.gif @", "x.png", ""),
    ("memorize frames", "frames/1.png", ""),
    ("recall @", "r.safetensors", ""),
    ("recall r.safetensors @", "x.png", ""),
    ("recall r.safetensors --damage @", "x.png", ""),
    ("info @", "r.safetensors", ""),
    ("verify @", "r.safetensors", ""),
    ("simulate --init @", "bits.npy", "--out-state"),
    ("simulate --init @", "glider.rle", "--out-state"),
    ("simulate --rule cnn:edge --input @", "x.png", ""),
    ("simulate --input x.png --rule cnn:@", "template.json", ""),
    ("simulate --rule hopfield:@", "signs.npy", ""),
];
const SERIES_INPUTS: [(&str, &str, &str); 6] = [
    ("fit @", "x.npy", ""),
    ("fit x.npy --neighborhood @", "line.npy", ""),
    ("fit frames", "frames/1.png", ""),
    ("forecast @", "x.npy", ""),
    ("forecast x.npy --model @", "r.safetensors", ""),
    ("forecast frames", "frames/1.png", ""),
];

fn desk_with_inputs() -> Desk {
    let desk = Desk::new();
    desk.json("run --shape 3x3 --steps 2 --out r.safetensors --out-weights w.npy --out-state x.npy");
    std::fs::create_dir(desk.path("frames")).unwrap();
    for name in ["x.png", "x.csv", "x.gif", "frames/0.png", "frames/1.png"] {
        desk.json(&format!("relax r.safetensors --steps 0 --out-state {name}"));
    }
    desk.save("bits.npy", &[3, 3], &[1.0, 0.0, 1.0, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0]);
    desk.save("signs.npy", &[1, 3], &[1.0, -1.0, 1.0]);
    desk.save("line.npy", &[3], &[1.0; 3]);
    desk.write("glider.rle", "x = 3, y = 3\nbo$2bo$3o!");
    desk.write("template.json", r#"{"A": [[1]], "B": [[1]], "bias": 0}"#);
    desk
}

/// The flags that `--help` describes as writing or drawing a file.
fn output_flags(command: &str) -> Vec<String> {
    let help = Desk::new().command(&format!("{command} --help")).output().unwrap().stdout;
    let words: Vec<&str> = str::from_utf8(&help).unwrap().split_whitespace().collect();
    let writes = |words: &&[&str]| {
        words[0].starts_with("--") && words[1].starts_with('<') && ["Write", "Draw", "If"].contains(&words[2])
    };
    words.windows(3).filter(writes).map(|words| words[0].to_owned()).collect()
}

#[test]
fn no_output_flag_replaces_an_input_of_another_role() {
    let (desk, mut pairs) = (desk_with_inputs(), 0);
    for (line, file, update) in INPUTS.into_iter().chain(SERIES_INPUTS) {
        let (before, files) = (desk.bytes(file), desk.files());
        for flag in output_flags(line.split(' ').next().unwrap()).into_iter().filter(|flag| flag != update) {
            desk.fails(2, &format!("{} {flag} {file}", line.replace('@', file)), "also an input");
            assert!(desk.bytes(file) == before && desk.files() == files, "{line} {flag}");
            pairs += 1;
        }
    }
    assert_eq!(pairs, 153);
}

#[test]
#[cfg(unix)]
fn no_spelling_of_a_path_hides_it() {
    use std::os::unix::fs::symlink;
    let desk = desk_with_inputs();
    symlink("r.safetensors", desk.path("link")).unwrap();
    symlink(".", desk.path("here")).unwrap();
    symlink("../x.png", desk.path("frames/2.png")).unwrap();
    std::fs::hard_link(desk.path("r.safetensors"), desk.path("twin")).unwrap();
    let absolute = desk.path("r.safetensors").display().to_string();
    for other in ["link", "twin", "./r.safetensors", "here/here/link", "frames/../r.safetensors", &absolute] {
        desk.fails(2, &format!("run --resume r.safetensors --errors {other}"), "also an input");
        desk.fails(2, &format!("run --resume {other} --errors r.safetensors"), "also an input");
    }
    desk.fails(2, "fit frames --plot x.png", "also an input");
    desk.fails(2, "run --n 9 --out-state new.npy --frames here/new.npy", "another output");
    desk.fails(2, "run --init x.npy --target x.npy --out-state x.npy", "also an input");
}

#[test]
fn a_state_and_weights_advance_in_place() {
    let desk = desk_with_inputs();
    let run = "run --init x.npy --weights w.npy --steps 3";
    desk.json(&format!("{run} --out-state later.npy --out-weights learned.npy"));
    desk.json(&format!("{run} --out-state x.npy --out-weights w.npy"));
    assert!(
        desk.bytes("x.npy") == desk.bytes("later.npy") && desk.bytes("w.npy") == desk.bytes("learned.npy")
    );
}

/// A library that the program loads first makes every `fsync` fail with this error.
#[cfg(target_os = "linux")]
fn desk_where_fsync_gives(error: &str) -> Desk {
    let mut desk = Desk::new();
    desk.write(
        "fsync.c",
        format!("#include <errno.h>\nint fsync(int file) {{ errno = {error}; return -1; }}"),
    );
    assert!(desk.start("cc", "-shared -fPIC fsync.c -o fsync.so").status().unwrap().success());
    desk.variables.push(("LD_PRELOAD", desk.path("fsync.so").display().to_string()));
    desk
}

#[cfg(target_os = "linux")]
#[test]
fn a_file_system_that_cannot_flush_keeps_the_outputs_and_one_that_fails_to_does_not() {
    let line = "run --n 9 --out r.safetensors";
    for error in ["ENOTSUP", "EINVAL", "ENOSYS"] {
        let desk = desk_where_fsync_gives(error);
        assert_eq!(desk.json(line)["steps"], desk.json("info r.safetensors")["steps"], "{error}");
    }
    desk_where_fsync_gives("EIO").fails(1, line, "cannot write");
}
