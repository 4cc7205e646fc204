//! What a user should know of a true result.

use std::fmt;

use serde::{Serialize, Serializer, ser::SerializeStruct};

use super::{Message, WarningKind, as_flag};

const KEY: &str = "warning";

/// Something that a user should know, though the work goes on.
///
/// Every report lists its warnings, and [`Warnings`](super::Warnings) collects those of any other call. They also go to the `log` crate.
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
#[derive(Clone, Debug, PartialEq)]
pub struct Warning {
    /// What it is about.
    pub kind: WarningKind,
    pub(super) message: Message,
}

impl Warning {
    /// The warning that a record carries, if it is one of this library's.
    pub fn of(record: &log::Record<'_>) -> Option<Self> {
        let value = record.key_values().get(KEY.into())?;
        value.to_borrowed_error()?.downcast_ref().cloned()
    }

    /// As [`Error::worded`](crate::Error::worded).
    pub fn worded(&self, spell: impl Fn(&str, Option<&str>) -> String) -> String {
        self.message.worded(spell)
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(as_flag))
    }
}

impl std::error::Error for Warning {}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Warning", 2)?;
        fields.serialize_field("kind", self.kind.name())?;
        fields.serialize_field("message", &self.to_string())?;
        fields.end()
    }
}
