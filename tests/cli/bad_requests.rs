//! One table of bad requests gets the same messages from the program and from Rust. Python's tests read it too.

use caw_gpu::{
    Array, Backend, Compute, Form, FrameOptions, Frames, Job, Method, Neighborhood, Outputs, Recorder,
    Result, Session, fit, forecast, learn, simulate, verify,
};
use serde::Deserialize;
use serde_json::{Map, Value};

use crate::support::{Desk, bits, stderr};

#[derive(Deserialize)]
struct Row {
    name: String,
    command: String,
    settings: Map<String, Value>,
    /// With each setting as `<name>` or `<name=value>`.
    message: String,
}

fn table() -> Vec<Row> {
    serde_json::from_str(include_str!("../fixtures/bad_requests.json")).unwrap()
}

fn in_brackets(name: &str, value: Option<&str>) -> String {
    value.map_or(format!("<{name}>"), |value| format!("<{name}={value}>"))
}

fn with_flags(message: &str) -> String {
    let spell = |(index, part): (usize, &str)| match index % 2 {
        0 => part.to_owned(),
        _ => format!("--{}", part.replace('_', "-").replace('=', " ")),
    };
    message.split(['<', '>']).enumerate().map(spell).collect()
}

#[test]
fn the_program_refuses_each() {
    let desk = Desk::new();
    desk.json("run --n 9 --out rule.safetensors");
    desk.save("frames.npy", &[20, 9], &bits(1, 180, 0.5));
    desk.save("mask.npy", &[3, 3], &[1.0; 9]);
    for row in table() {
        let mut line = match row.command.as_str() {
            "verify" => "verify rule.safetensors".to_owned(),
            command @ ("fit" | "forecast") => format!("{command} frames.npy"),
            command => command.to_owned(),
        };
        for (name, value) in &row.settings {
            let word = value.to_string().replace(['"', '[', ']'], "").replace("true", "");
            line += &format!(" --{} {word}", name.replace('_', "-"));
        }
        let output = desk.command(&line).output().unwrap();
        assert_eq!(stderr(&output), format!("error: {}\n", with_flags(&row.message)), "{line}");
        assert_eq!(output.status.code(), Some(2));
    }
}

fn ask_in_rust(name: &str) -> Result<()> {
    let mut compute = Compute::on(Backend::Cpu);
    let mut job = Job::new(&[9]);
    let mut outputs = Outputs::default();
    let mut fitting = fit::Request::default();
    let session = Session::new(&compute)?;
    let frames = Frames::from_array(&Array::new(&[20, 9], bits(1, 180, 0.5))?, &FrameOptions::default())?;
    let fit = |request: &fit::Request| fit::run(&frames, request, &session, &mut ()).map(drop);
    match name {
        "negative_eta" => job.eta = Some(-1.0),
        "never_checked" => job.check_every = Some(0),
        "no_threads" => compute.threads = Some(0),
        "device_for_cpu" => compute.device = Some("0".to_owned()),
        "direct_with_eta" => (job.method, job.eta) = (Method::Direct, Some(2.0)),
        "factored_from_noise" => job.form = Some(Form::Factored),
        "radius_for_other_axes" => job.radius = vec![1, 2],
        "checkpoints_without_file" => outputs.checkpoint_every = Some(4),
        "radius_beside_mask" => {
            job.radius = vec![2];
            job.neighborhood = Neighborhood::Mask(Array::new(&[3], vec![1.0; 3])?);
        }
        "zero_tolerance" => {
            let rule = learn::run(learn::Request::new(job), &session, &mut ())?.rule;
            let mut request = verify::Request::default();
            request.tolerance = 0.0;
            return verify::run(&rule, &request, &session, &mut ()).map(drop);
        }
        "dt_for_life" => {
            let mut request = simulate::Request::default();
            request.dt = Some(0.5);
            return simulate::run(request, &session, &mut ()).map(drop);
        }
        "no_lags" => {
            let mut request = forecast::Request::default();
            request.lags = Some(0);
            return forecast::run(&frames, &request, &session, &mut ()).map(drop);
        }
        "all_held_out" => {
            fitting.holdout = 1.0;
            return fit(&fitting);
        }
        "function_beside_discrete" => {
            fitting.discrete = true;
            fitting.structure.functions = vec!["tanh".to_owned()];
            return fit(&fitting);
        }
        "radii_beside_radius" => {
            fitting.radii = vec![0, 1];
            fitting.structure.radius = Some(vec![1]);
            fitting.structure.functions = vec!["linear".to_owned()];
            return fit(&fitting);
        }
        _ => panic!("{name} has no request in Rust"),
    }
    learn::run(learn::Request::new(job), &Session::new(&compute)?, &mut Recorder::new(outputs)).map(drop)
}

#[test]
fn rust_refuses_each() {
    for row in table() {
        let error = ask_in_rust(&row.name).expect_err(&row.name);
        assert_eq!(error.worded(in_brackets), row.message);
        assert_eq!(error.to_string(), with_flags(&row.message));
    }
}
