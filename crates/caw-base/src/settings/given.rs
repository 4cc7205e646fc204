//! The values that a user gave, by the names of their settings.

use std::path::PathBuf;

use super::{kinds::Kind, value::Value};
use crate::error::{Reason, Result, bad_input, setting};

struct Entry {
    name: &'static str,
    value: Value,
    /// As the user wrote it.
    shown: String,
}

/// Reading a value takes it out, so two requests of one command never both see it.
#[derive(Default)]
pub struct Given {
    entries: Vec<Entry>,
}

impl Given {
    pub fn insert(&mut self, name: &'static str, value: Value, shown: String) {
        self.remove(name);
        self.entries.push(Entry { name, value, shown });
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.entries.iter().find(|entry| entry.name == name).map(|entry| &entry.value)
    }

    pub fn has(&self, name: &str) -> bool {
        self.get(name).is_some()
    }

    pub fn is_on(&self, name: &str) -> bool {
        matches!(self.get(name), Some(Value::Switch(true)))
    }

    pub fn path(&self, name: &str) -> Option<PathBuf> {
        PathBuf::file(self.get(name)?)
    }

    pub fn remove(&mut self, name: &str) {
        self.entries.retain(|entry| entry.name != name);
    }

    /// Leaves `field` as it is unless the setting was given.
    pub fn take<K: Kind>(&mut self, name: &'static str, field: &mut K::Held) -> Result<()> {
        let Some(place) = self.entries.iter().position(|entry| entry.name == name) else { return Ok(()) };
        let Entry { value, shown, .. } = self.entries.remove(place);
        let refusal = || {
            let syntax = K::syntax();
            let (noun, advice) = (syntax.noun, syntax.advice);
            bad_input!([setting(name), " cannot be {shown}, which is not {noun}; give {advice}"])
                .because(Reason::WrongKind)
        };
        *field = K::read(&value)?.ok_or_else(refusal)?;
        Ok(())
    }
}
