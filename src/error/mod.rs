//! The one error type. Every message is a single line: the cause, then the fix.

/// A result with this crate's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

/// Who can put an [`Error`] right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The options or files are wrong, or ask for more than the machine has.
    Input,
    /// The work started and then failed: a blow-up, a lost device, a full disk.
    Failed,
}

/// A failure, with a message that names its cause and its fix.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: String) -> Self {
        Self { kind, message: message.lines().map(str::trim).collect::<Vec<_>>().join(" ") }
    }

    /// Who can put this right.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Names the flag or file that the message is about.
    pub(crate) fn about(self, subject: impl std::fmt::Display) -> Self {
        Self::new(self.kind, format!("{subject}: {}", self.message))
    }
}

macro_rules! bad_input {
    ($($text:tt)*) => { $crate::error::Error::new($crate::error::ErrorKind::Input, format!($($text)*)) };
}

macro_rules! failed {
    ($($text:tt)*) => { $crate::error::Error::new($crate::error::ErrorKind::Failed, format!($($text)*)) };
}

/// Returns an input error unless the condition holds.
macro_rules! require {
    ($condition:expr, $($text:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::bad_input!($($text)*));
        }
    };
}

pub(crate) use {bad_input, failed, require};
