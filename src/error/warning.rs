//! Warnings go to the `log` crate. Each record also carries the warning's parts.

use std::fmt;

use super::{Message, as_flag};

const KEY: &str = "warning";

/// Something that a user should know, though the work goes on.
///
/// A logger that spells settings its own way takes the warning from a record:
///
/// ```
/// fn text_of(record: &log::Record<'_>) -> String {
///     match caw_gpu::Warning::of(record) {
///         Some(warning) => warning.worded(|name, _value| name.to_uppercase()),
///         None => record.args().to_string(),
///     }
/// }
/// ```
#[derive(Clone, Debug)]
pub struct Warning(pub(crate) Message);

impl Warning {
    /// The warning that a record carries, if it is one of this library's.
    pub fn of(record: &log::Record<'_>) -> Option<Self> {
        let value = record.key_values().get(KEY.into())?;
        value.to_borrowed_error()?.downcast_ref().cloned()
    }

    /// As [`Error::worded`](crate::Error::worded).
    pub fn worded(&self, spell: impl Fn(&str, Option<&str>) -> String) -> String {
        self.0.worded(spell)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(as_flag))
    }
}

impl std::error::Error for Warning {}

/// Takes what [`message!`](super::message!) takes.
macro_rules! warning {
    ($($message:tt)*) => {{
        let warning = $crate::error::Warning($crate::error::message!($($message)*));
        log::warn!(warning:err = warning; "{warning}")
    }};
}

pub(crate) use warning;
