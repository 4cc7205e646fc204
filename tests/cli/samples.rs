//! Files as researchers bring them: synthetic, and written with NumPy, pandas, Pillow and tifffile.
//!
//! The frames come from a lopsided kernel whose weights sum to 1, so a wrong order or a flip shows. Populations are
//! those of an unbounded lattice, computed with NumPy.

use std::path::Path;

use serde::Deserialize;

use crate::support::*;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/samples");

#[derive(Deserialize)]
struct Case {
    name: String,
    before: Option<String>,
    /// It writes `out.npy`.
    command: String,
    /// Where the input is ambiguous, any of several outcomes is right.
    expect: Vec<Outcome>,
}

#[derive(Debug, Deserialize)]
#[serde(untagged)]
enum Outcome {
    /// NaN marks a cell that is not compared.
    Array {
        array: String,
        tolerance: f32,
    },
    Population {
        population: usize,
    },
    /// A warning or a refusal has one of these words.
    Message {
        message: Vec<String>,
    },
}

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => drop(std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap()),
        }
    }
}

/// The exit status, and the messages without the names of the inputs.
fn run(desk: &Desk, case: &Case) -> (i32, String) {
    let mut status = 0;
    let mut said = String::new();
    for line in case.before.iter().chain([&case.command]) {
        let output = desk.command(line).output().unwrap();
        let names = line.split(' ').filter(|word| Path::new(FOLDER).join(word).exists());
        said += &names.fold(stderr(&output), |text, name| text.replace(name, "FILE")).to_lowercase();
        status = output.status.code().unwrap();
        if status != 0 {
            break;
        }
    }
    (status, said)
}

fn holds(outcome: &Outcome, desk: &Desk, status: i32, said: &str) -> bool {
    match outcome {
        Outcome::Message { message } => {
            [0, 2].contains(&status) && message.iter().any(|word| said.contains(&word.to_lowercase()))
        }
        _ if status != 0 => false,
        Outcome::Population { population } => {
            desk.load("out.npy").iter().filter(|&&state| state != 0.0).count() == *population
        }
        Outcome::Array { array, tolerance } => {
            let is_close = |(found, right): (f32, f32)| right.is_nan() || (found - right).abs() <= *tolerance;
            desk.shape("out.npy") == desk.shape(array)
                && desk.load("out.npy").into_iter().zip(desk.load(array)).all(is_close)
        }
    }
}

#[test]
fn each_sample_gives_its_right_outcome() {
    let cases = std::fs::read(Path::new(FOLDER).join("cases.json")).unwrap();
    let cases: Vec<Case> = serde_json::from_slice(&cases).unwrap();
    assert_eq!(cases.len(), 38);
    for case in cases {
        let desk = Desk::new();
        copy(Path::new(FOLDER), &desk.path(""));
        let (status, said) = run(&desk, &case);
        assert!(
            case.expect.iter().any(|outcome| holds(outcome, &desk, status, &said)),
            "{}: exit {status}, {said}",
            case.name
        );
    }
}
