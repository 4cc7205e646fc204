//! Gives a warning, or refuses for a doubt.

use super::{Message, Reason, Result, Warning, WarningKind, Warnings, bad_input, message, setting};

/// Loggers filter by the crate that users depend on, not by this one.
const LOG_TARGET: &str = "caw_gpu";

impl Warning {
    /// A file that is read several times gives its warnings once.
    pub fn give(kind: WarningKind, message: Message) {
        let warning = Self { kind, message: message.on_one_line() };
        if Warnings::current().add(&warning) {
            log::warn!(target: LOG_TARGET, warning:err = warning; "{warning}");
        }
    }

    /// See [`doubt!`].
    pub fn doubt(kind: WarningKind, cause: Message, fix: Message, guess: Message) -> Result<()> {
        if Warnings::current().accepts(kind) {
            Self::give(kind, message!([cause, "; ", guess]));
            return Ok(());
        }
        let refusal =
            bad_input!([cause, "; ", fix, ", or with ", setting("accept").set_to(kind), " ", guess]);
        Err(refusal.because(Reason::Doubt(kind)))
    }
}

/// Takes a kind, and then what [`message!`](super::message!) takes. Only a true result may carry a warning.
#[macro_export]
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
#[macro_export]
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

pub use {doubt, warning};
