//! A message in parts, so that each client can spell the settings in it its own way.

use std::fmt::Display;

/// Prose, and the settings that it names.
///
/// It has no `Display`, since formatting it into another message would turn its settings into plain text.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Message(Vec<Part>);

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Text(String),
    Setting(Mention),
}

/// A setting in a message, perhaps with a value.
#[derive(Clone, Debug, PartialEq)]
pub struct Mention {
    name: &'static str,
    value: Option<String>,
}

/// Names a setting, such as `check_every`.
pub fn setting(name: &'static str) -> Mention {
    Mention { name, value: None }
}

impl Mention {
    pub fn set_to(self, value: impl Display) -> Self {
        Self { value: Some(value.to_string()), ..self }
    }
}

impl Message {
    pub fn joined(parts: impl IntoIterator<Item = Self>, separator: &str) -> Self {
        let mut whole = Self::default();
        for part in parts {
            if !whole.0.is_empty() && !separator.is_empty() {
                whole.0.push(Part::Text(separator.to_owned()));
            }
            whole.0.extend(part.0);
        }
        whole
    }

    /// `spell` is given each setting's name, and its value if it has one.
    pub fn worded(&self, spell: impl Fn(&str, Option<&str>) -> String) -> String {
        let word = |part: &Part| match part {
            Part::Text(text) => text.clone(),
            Part::Setting(mention) => spell(mention.name, mention.value.as_deref()),
        };
        self.0.iter().map(word).collect()
    }

    /// What stands before the fix.
    pub fn cause(&self) -> Self {
        let mut cause = Vec::new();
        for part in &self.0 {
            if let Part::Text(text) = part
                && let Some((before, _)) = text.split_once("; ")
            {
                cause.push(Part::Text(before.to_owned()));
                break;
            }
            cause.push(part.clone());
        }
        Self(cause)
    }

    pub fn first_setting(&self) -> Option<&'static str> {
        self.0.iter().find_map(|part| match part {
            Part::Setting(mention) => Some(mention.name),
            Part::Text(_) => None,
        })
    }

    /// Drivers and parsers report on several lines.
    pub(super) fn on_one_line(mut self) -> Self {
        for part in &mut self.0 {
            if let Part::Text(text) = part {
                while let Some((line, rest)) = text.split_once('\n') {
                    *text = format!("{} {}", line.trim_end(), rest.trim_start());
                }
            }
        }
        self
    }
}

impl From<String> for Message {
    fn from(text: String) -> Self {
        Self(vec![Part::Text(text)])
    }
}

impl From<&str> for Message {
    fn from(text: &str) -> Self {
        text.to_owned().into()
    }
}

impl From<Mention> for Message {
    fn from(mention: Mention) -> Self {
        Self(vec![Part::Setting(mention)])
    }
}

/// Takes the arguments of `format!`, or a list of parts: format strings, settings and other messages.
///
/// ```text
/// message!([setting("eta"), " is {eta}; give ", setting("eta").set_to(0.5)])
/// ```
#[macro_export]
macro_rules! message {
    (@part $text:literal) => { $crate::error::Message::from(std::fmt::format(format_args!($text))) };
    (@part $part:expr) => { $crate::error::Message::from($part) };
    ([$($part:expr),* $(,)?] $(,)?) => {
        $crate::error::Message::joined([$($crate::error::message!(@part $part)),*], "")
    };
    ($($text:tt)*) => { $crate::error::Message::from(std::fmt::format(format_args!($($text)*))) };
}

pub use message;
