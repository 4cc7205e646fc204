use std::{
    path::PathBuf,
    process::{Command, Output},
    time::{Duration, Instant},
};

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};
use serde_json::Value;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_caw-gpu");

/// A folder in which to run commands. Their arguments are split at blanks.
pub struct Desk {
    folder: tempfile::TempDir,
    /// Stands for the user's own.
    cache: tempfile::TempDir,
    pub variables: Vec<(&'static str, String)>,
}

pub fn backends() -> Vec<&'static str> {
    vec!["reference", "cpu", "gpu"]
}

pub fn uniform(seed: u64, count: usize, low: f32, high: f32) -> Vec<f32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(low..high)).collect()
}

pub fn bits(seed: u64, count: usize, share: f32) -> Vec<f32> {
    uniform(seed, count, 0.0, 1.0).into_iter().map(|value| (value < share).into()).collect()
}

/// Infinite if the lengths differ or a value is NaN.
pub fn distance(a: &[f32], b: &[f32]) -> f32 {
    let start = if a.len() == b.len() { 0.0 } else { f32::INFINITY };
    a.iter()
        .zip(b)
        .map(|(a, b)| (a - b).abs())
        .fold(start, |worst, gap| if gap.is_nan() { f32::INFINITY } else { worst.max(gap) })
}

pub fn number(report: &Value, key: &str) -> f64 {
    report[key].as_f64().unwrap_or_else(|| panic!("no number {key} in {report}"))
}

/// Those of a report's warnings.
pub fn kinds(report: &Value) -> Vec<&str> {
    report["warnings"].as_array().unwrap().iter().map(|warning| warning["kind"].as_str().unwrap()).collect()
}

pub fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

pub fn wait_until(mut is_done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < Duration::from_secs(120), "it hangs");
        std::thread::sleep(Duration::from_millis(2));
    }
}

pub fn signal(name: &str, process: impl ToString) {
    let script = format!("kill -{name} {}", process.to_string());
    assert!(Command::new("sh").args(["-c", &script]).status().unwrap().success());
}

pub fn npy(descr: &str, fortran: bool, shape: &[usize], data: &[u8]) -> Vec<u8> {
    let (order, shape) = (
        if fortran { "True" } else { "False" },
        shape.iter().map(|extent| format!("{extent},")).collect::<String>(),
    );
    let header = format!(
        "{:<117}\n",
        format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': ({shape}), }}")
    );
    [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), data].concat()
}

impl Desk {
    pub fn new() -> Self {
        Self {
            folder: tempfile::tempdir().unwrap(),
            cache: tempfile::tempdir().unwrap(),
            variables: Vec::new(),
        }
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn start(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        command.env("CAW_CACHE_DIR", self.cache.path());
        command.current_dir(self.folder.path()).args(line.split_whitespace()).envs(self.variables.clone());
        command
    }

    /// As in a shell, the line may start with variables.
    pub fn command(&self, line: &str) -> Command {
        let words: Vec<&str> = line.split_whitespace().collect();
        let variables: Vec<(&str, &str)> = words.iter().map_while(|word| word.split_once('=')).collect();
        let mut command = self.start(PROGRAM, &words[variables.len()..].join(" "));
        command.envs(variables);
        command
    }

    /// The JSON report and the warnings of a command that must end with `status`.
    pub fn ends(&self, status: i32, line: &str) -> (Value, String) {
        let output = self.command(line).arg("--json").output().unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}: {}", stderr(&output));
        (serde_json::from_slice(&output.stdout).unwrap(), stderr(&output))
    }

    pub fn json(&self, line: &str) -> Value {
        self.ends(0, line).0
    }

    /// The report of a command that must succeed with a warning of this kind.
    pub fn warns(&self, kind: &str, line: &str) -> Value {
        let report = self.json(line);
        assert!(kinds(&report).contains(&kind), "{line}: {}", report["warnings"]);
        report
    }

    /// The command must be refused for this doubt. Gives its report once that is accepted.
    pub fn doubts(&self, kind: &str, line: &str) -> Value {
        self.fails(2, line, &format!("--accept {kind}"));
        self.warns(kind, &format!("{line} --accept {kind}"))
    }

    /// The command must end with `status` and one line that holds `cause` and a fix.
    pub fn fails(&self, status: i32, line: &str, cause: &str) {
        let output = self.command(line).output().unwrap();
        let message = stderr(&output);
        assert_eq!(output.status.code(), Some(status), "{line}: {message}");
        assert!(
            message.lines().count() == 1 && message.contains(cause) && message.contains("; "),
            "{line}: {message}"
        );
        assert!(output.stdout.is_empty());
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    pub fn save(&self, name: &str, shape: &[usize], values: &[f32]) {
        self.write(name, npy("<f4", false, shape, bytemuck::cast_slice(values)));
    }

    pub fn shape(&self, name: &str) -> Vec<u64> {
        npyz::NpyFile::new(&self.bytes(name)[..]).unwrap().shape().to_vec()
    }

    pub fn load(&self, name: &str) -> Vec<f32> {
        npyz::NpyFile::new(&self.bytes(name)[..]).unwrap().into_vec().unwrap()
    }

    pub fn files(&self) -> usize {
        std::fs::read_dir(self.folder.path()).unwrap().count()
    }
}
