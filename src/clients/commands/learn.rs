//! `run`: learns a rule, or goes on with a saved one.

use std::time::Instant;

use caw_base::{
    error::{Result, require, setting},
    settings::{Declared, Given, Role, Table, declare},
};

use super::{
    call::{Call, Watcher},
    parts,
};
use crate::{
    model::Settings,
    output::Outputs,
    rule::{Field, Job, Outcome, Rule, TARGET_NOISE},
    tasks::learn::{self, Report, Request, Resume},
};

declare! {
    struct Start {
        /// Go on from a saved rule. The settings that started it may be repeated, but not contradicted.
        #[setting(reads(Role::Rule))]
        pub resume: Option<Rule>,
    }
}

pub fn settings() -> Table {
    let learning = Settings::table().and(Request::table()).and(Start::table());
    parts::job_settings().and(learning.under("Learning")).and(Outputs::table())
}

pub fn execute(call: Call<'_>) -> Result<Outcome<Report>> {
    let start = Instant::now();
    let Call { mut given, session, client } = call;
    let outputs = Outputs::read(&mut given)?;
    let mut outcome = learn::run(request(given)?, session, &mut Watcher::new(client, outputs))?;
    outcome.report.seconds.end(start);
    Ok(outcome)
}

/// For a client that has no use for the rule, beyond its outputs.
pub fn report(call: Call<'_>) -> Result<Report> {
    let start = Instant::now();
    let Call { mut given, session, client } = call;
    let outputs = Outputs::read(&mut given)?;
    let mut report = learn::report(request(given)?, session, &mut Watcher::new(client, outputs))?;
    report.seconds.end(start);
    Ok(report)
}

fn request(mut given: Given) -> Result<Request> {
    let mut request = match Start::read(&mut given)?.resume {
        Some(rule) => Request::resume(rule, resume(&mut given)?),
        None => Request::new(job(&mut given)?),
    };
    request.take(&mut given)?;
    Ok(request)
}

fn job(given: &mut Given) -> Result<Job> {
    let has_target = given.has("target");
    let mut job = parts::job(given)?;
    // A job may leave out its default target, but not the same values if they were asked for.
    if has_target && matches!(job.target, Field::Random(low, high) if (low, high) == TARGET_NOISE) {
        job.target = Field::Noise;
    }
    Ok(job)
}

fn resume(given: &mut Given) -> Result<Resume> {
    for name in ["init", "weights", "function_map"] {
        require!(
            !given.has(name),
            [setting(name), " is not used, because the saved rule holds its own; drop it"]
        );
    }
    let (has_seed, has_target) = (given.has("seed"), given.has("target"));
    let Job { seed, target, .. } = Job::read(given)?.fitted()?;
    Ok(Resume {
        settings: Settings::read(given)?,
        seed: has_seed.then_some(seed),
        structure: parts::structure(given)?,
        target: has_target.then_some(target),
    })
}
