//! What a user wants done about warnings and doubts.

use caw_base::{
    error::{Result, WarningKind, Warnings},
    settings::{Accepts, Kind, Syntax, Value, declare},
};

declare! {
    pub struct Caution {
        /// Count any warning as a check that did not hold, once the outputs are written.
        pub strict: bool,
        /// Go on with the best guess, and a warning, where an input is refused for this kind of doubt.
        pub accept: Vec<WarningKind> as Doubts,
    }
}

impl Caution {
    pub fn warnings(&self) -> Warnings {
        Warnings::accepting(&self.accept)
    }
}

/// Kinds of doubt. A command line repeats the setting, or parts them by commas.
struct Doubts;

fn doubts() -> impl Iterator<Item = WarningKind> {
    WarningKind::all().filter(|kind| kind.is_doubt())
}

impl Kind for Doubts {
    type Held = Vec<WarningKind>;

    fn syntax() -> Syntax {
        let names: Vec<&str> = doubts().map(WarningKind::name).collect();
        let advice = format!("some of {}", names.join(", "));
        let syntax = Syntax::new("KIND", "a kind of doubt", &advice, &[Accepts::Text, Accepts::Texts]);
        Syntax { repeats: true, ..syntax }
    }

    fn read(value: &Value) -> Result<Option<Self::Held>> {
        let named = |name: &Value| {
            let name = name.text()?.trim().replace('_', "-");
            doubts().find(|kind| kind.name().eq_ignore_ascii_case(&name))
        };
        Ok(value.items().iter().map(named).collect())
    }
}
