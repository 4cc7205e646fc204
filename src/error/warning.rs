//! What a user should know of a true result, and doubts about an input.

use std::fmt;

use serde::{Serialize, Serializer, ser::SerializeStruct};

use super::{Message, Reason, Result, WarningKind, Warnings, as_flag, bad_input, message, setting};

const KEY: &str = "warning";

/// Something that a user should know, though the work goes on.
///
/// Every report lists its warnings, and [`Warnings`] collects those of any other call. They also go to the `log` crate.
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
    message: Message,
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

    /// A file that is read several times gives its warnings once.
    pub(crate) fn give(kind: WarningKind, message: Message) {
        let warning = Self { kind, message: message.on_one_line() };
        if Warnings::current().add(&warning) {
            log::warn!(warning:err = warning; "{warning}");
        }
    }

    /// See [`doubt!`].
    pub(crate) fn doubt(kind: WarningKind, cause: Message, fix: Message, guess: Message) -> Result<()> {
        if Warnings::current().accepts(kind) {
            Self::give(kind, message!([cause, "; ", guess]));
            return Ok(());
        }
        let refusal =
            bad_input!([cause, "; ", fix, ", or with ", setting("accept").set_to(kind), " ", guess]);
        Err(refusal.because(Reason::Doubt(kind)))
    }
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.worded(as_flag))
    }
}

impl std::error::Error for Warning {}

impl Serialize for Warning {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Warning", 2)?;
        fields.serialize_field("kind", self.kind.name())?;
        fields.serialize_field("message", &self.to_string())?;
        fields.end()
    }
}

/// Takes a kind, and then what [`message!`](super::message!) takes. Only a true result may carry a warning.
macro_rules! warning {
    ($kind:ident, $($message:tt)*) => {{
        const { assert!(!$crate::error::WarningKind::$kind.is_doubt(), "a doubt is raised by doubt!") };
        $crate::error::Warning::give($crate::error::WarningKind::$kind, $crate::error::message!($($message)*))
    }};
}

/// For an input with two readings. Gives an error unless the kind is accepted, and a warning if it is.
///
/// Each part is a format string or a list, as for [`message!`](super::message!).
///
/// ```text
/// doubt!(FILL_VALUE, "{count} values are {shown}", fix: ["give ", setting("nodata")], guess: "they count as missing")?;
/// ```
macro_rules! doubt {
    ($kind:ident, $cause:tt, fix: $fix:tt, guess: $guess:tt $(,)?) => {{
        const { assert!($crate::error::WarningKind::$kind.is_doubt(), "a warning is given by warning!") };
        $crate::error::Warning::doubt(
            $crate::error::WarningKind::$kind,
            $crate::error::message!($cause),
            $crate::error::message!($fix),
            $crate::error::message!($guess),
        )
    }};
}

pub(crate) use {doubt, warning};
