//! Why a command could not do its work.

use std::fmt;

pub type Result<T> = std::result::Result<T, Failure>;

pub enum Failure {
    /// The flags are wrong in themselves.
    Usage(String),
    Task(crate::Error),
    /// The report could not be printed.
    Output(std::io::Error),
}

impl From<crate::Error> for Failure {
    fn from(error: crate::Error) -> Self {
        Self::Task(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Usage(message) => out.write_str(message),
            Self::Task(error) => error.fmt(out),
            Self::Output(error) => write!(out, "cannot print the report ({error}); check where it goes"),
        }
    }
}

/// Refuses flags unless a condition holds.
pub fn require(condition: bool, complaint: &str) -> Result<()> {
    if condition { Ok(()) } else { Err(Failure::Usage(complaint.to_owned())) }
}
