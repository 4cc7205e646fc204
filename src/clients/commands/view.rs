//! `view`: serves the live page.

use std::path::PathBuf;

use caw_base::{
    error::{Result, warning},
    settings::{Declared, Kind, Role, Syntax, Table, Value, declare},
};
use caw_files::datasets::Sides;

use super::{call::Call, parts};
use crate::clients::view::{Input, Server, Studio};

/// Files, whose names may hold commas.
struct Paths;

impl Kind for Paths {
    type Held = Vec<PathBuf>;

    fn syntax() -> Syntax {
        Syntax { repeats: true, ..PathBuf::syntax() }
    }

    fn read(value: &Value) -> Result<Option<Self::Held>> {
        Ok(if let Value::List(items) = value { items.iter().map(Self::file).collect() } else { None })
    }

    fn file(value: &Value) -> Option<PathBuf> {
        PathBuf::file(value)
    }
}

declare! {
    struct Request {
        /// A rule, a memory, a forecast model, a Life pattern, a picture to learn, or several to memorize. Without any,
        /// the page shows examples.
        #[setting(positional(), reads(Role::Frames))]
        pub files: Vec<PathBuf> as Paths,
        /// Scale pictures to these rows and columns, also those that are dropped on the page.
        pub size: Option<[usize; 2]> as Option<Sides>,
        /// The port to listen on, on this machine alone. 0 takes any that is free.
        #[check(port <= u16::MAX.into(), "give from 0 to 65535")]
        pub port: usize,
        /// Only print the address, and open no browser.
        pub no_open: bool,
        /// Decides any noise.
        pub seed: u64,
    }
}

pub fn settings() -> Table {
    Request::table()
}

/// Serves until the session is cancelled.
pub fn execute(call: Call<'_>) -> Result<()> {
    let Call { mut given, session, client } = call;
    let request = Request::read(&mut given)?;
    request.check_values()?;
    let input = (!request.files.is_empty()).then(|| Input::of_files(request.files)).transpose()?;
    let server = Server::listen(request.port as u16)?;
    let studio = Studio::new(input, request.seed, request.size, session)?;
    let redirection = (!request.no_open).then(|| server.open_in_browser());
    if let Some(Err(error)) = &redirection {
        warning!(OTHER_PROGRAM, "cannot open a browser ({error}); open the address yourself");
    }
    client.listening(&server.url());
    server.serve(studio, &session.cancel)
}

pub fn rule_settings() -> Table {
    parts::rule_setting().and(Request::table().only(&["seed"]))
}

/// For a client that carries the messages itself.
pub fn of_rule(call: Call<'_>) -> Result<Studio> {
    let Call { mut given, session, .. } = call;
    let input = Input::of_rule(parts::rule(&mut given)?);
    Studio::new(Some(input), Request::read(&mut given)?.seed, None, session)
}
