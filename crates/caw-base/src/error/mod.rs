//! The one error type. Every message is a single line: the cause, then the fix.

mod kinds;
mod message;
mod raising;
mod warning;
mod warnings;

use std::fmt;

pub use kinds::WarningKind;
pub use message::{Message, message, setting};
pub use raising::{doubt, warning};
pub use warning::Warning;
pub use warnings::Warnings;
pub use warnings::{Reported, WarningRelay, reported, warnings_in};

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

/// What went wrong, more exactly than [`ErrorKind`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reason {
    /// Nothing more exact is known.
    Other,
    /// The job needs more memory than there is.
    Memory,
    /// A file cannot be opened, read or written.
    File,
    /// A sum or a state stopped being finite. This is a finding about the rule, not a fault of the machine.
    BlowUp,
    /// The GPU was reset or removed, with all that it held.
    DeviceLost,
    /// Another program keeps a file from being replaced.
    FileInUse,
    /// The work was cancelled before it had anything to show.
    Cancelled,
    /// A setting was given a value of a kind that it does not take.
    WrongKind,
    /// An input has two readings. The message names the setting that decides.
    Doubt(WarningKind),
}

/// A failure, with a message that names its cause and its fix.
///
/// Its `Display` names settings as the program's flags. Other clients [spell them](Self::worded) their own way:
///
/// ```
/// use caw_gpu::{Compute, Job};
///
/// let mut job = Job::new(&[100]);
/// job.check_every = Some(0);
/// let error = job.start(&Compute::default()).unwrap_err();
/// assert_eq!(error.setting(), Some("check_every"));
/// assert_eq!(
///     error.worded(|name, value| value.map_or(name.to_owned(), |value| format!("{name}={value}"))),
///     "check_every is 0; give 1 or more, or epsilon=0 never to stop early"
/// );
/// ```
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    reason: Reason,
    /// Given where the cause in the message does not name it.
    setting: Option<&'static str>,
    message: Message,
}

impl Error {
    pub fn new(kind: ErrorKind, message: Message) -> Self {
        Self { kind, reason: Reason::Other, setting: None, message: message.on_one_line() }
    }

    /// Who can put this right.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What went wrong.
    pub fn reason(&self) -> Reason {
        self.reason
    }

    /// The setting at fault, such as `eta` or `check_every`, if there is one.
    pub fn setting(&self) -> Option<&'static str> {
        self.setting.or_else(|| self.message.cause().first_setting())
    }

    /// The message, with `spell` writing each setting that it names, and the value that it suggests, if any.
    pub fn worded(&self, spell: impl Fn(&str, Option<&str>) -> String) -> String {
        self.message.worded(spell)
    }

    pub fn because(self, reason: Reason) -> Self {
        Self { reason, ..self }
    }

    /// Adds another way to put it right.
    pub fn or(self, fix: impl Into<Message>) -> Self {
        Self { message: message!([self.message, ", or ", fix.into()]), ..self }
    }

    /// Blames a setting.
    pub fn at(self, setting: &'static str) -> Self {
        Self { setting: Some(setting), ..self }
    }

    /// Names the file, or the part of one, that the message is about.
    pub fn about(self, subject: impl fmt::Display) -> Self {
        Self { message: message!(["{subject}: ", self.message]).on_one_line(), ..self }
    }

    /// Names the setting that the message is about.
    pub fn about_setting(self, name: &'static str) -> Self {
        Self { message: message!([setting(name), ": ", self.message]), ..self }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(as_flag))
    }
}

impl std::error::Error for Error {}

impl From<Error> for Message {
    fn from(error: Error) -> Self {
        error.message
    }
}

/// The spelling that `Display` was released with, such as `--check-every 4`.
pub fn as_flag(name: &str, value: Option<&str>) -> String {
    let flag = format!("--{}", name.replace('_', "-"));
    match value {
        Some(value) => format!("{flag} {value}"),
        None => flag,
    }
}

/// A blow-up is a finding about a rule, and gives `None`. Any other failure is not.
pub fn unless_blown_up<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if error.reason() == Reason::BlowUp => Ok(None),
        other => other.map(Some),
    }
}

#[macro_export]
macro_rules! bad_input {
    ($($text:tt)*) => {
        $crate::error::Error::new($crate::error::ErrorKind::Input, $crate::error::message!($($text)*))
    };
}

#[macro_export]
macro_rules! failed {
    ($($text:tt)*) => {
        $crate::error::Error::new($crate::error::ErrorKind::Failed, $crate::error::message!($($text)*))
    };
}

/// Returns an input error unless the condition holds.
#[macro_export]
macro_rules! require {
    ($condition:expr, at = $setting:literal, $($text:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::bad_input!($($text)*).at($setting));
        }
    };
    ($condition:expr, $($text:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::bad_input!($($text)*));
        }
    };
}

pub use {bad_input, failed, require};
