//! Each command from the values that a user gave to its result, with every file that they name read or written.
//!
//! The program and the Python package are clients of this module. It is not part of the stable interface.
//!
//! A client lists a command's `settings()`, collects [`Given`] values, checks their [`files`], opens a session on
//! [`compute`], and passes a [`Call`] to `execute` during its [`table_options`].

#![allow(missing_docs)]

pub mod bench;
mod call;
mod caution;
pub mod devices;
pub mod fit;
pub mod forecast;
pub mod info;
pub mod learn;
pub mod live;
pub mod memorize;
pub mod paper;
mod parts;
pub mod recall;
pub mod relax;
pub mod simulate;
pub mod sweep;
mod values;
pub mod verify;
#[cfg(feature = "view")]
pub mod view;

pub use call::{Call, Client, caution, compute, compute_settings, files, table_options};
pub use caution::Caution;
pub use parts::Stepping;
pub use values::Series;

pub use caw_base::settings::{Accepts, Given, Setting, Syntax, Table, Value};

/// Every command's name and settings.
pub fn all() -> Vec<(&'static str, Table)> {
    vec![
        ("run", learn::settings()),
        ("relax", relax::settings()),
        ("info", info::settings()),
        ("verify", verify::settings()),
        ("memorize", memorize::settings()),
        ("recall", recall::settings()),
        #[cfg(feature = "view")]
        ("view", view::settings()),
        ("sweep", sweep::settings()),
        ("paper", paper::settings()),
        ("simulate", simulate::settings()),
        ("fit", fit::settings()),
        ("forecast", forecast::settings()),
        ("bench", bench::settings()),
        ("devices", devices::settings()),
    ]
}

#[cfg(all(test, feature = "view"))]
mod tests {
    use std::path::Path;

    use super::*;

    fn sources(folder: &Path) -> String {
        let text =
            |path: &Path| if path.is_dir() { sources(path) } else { std::fs::read_to_string(path).unwrap() };
        std::fs::read_dir(folder).unwrap().map(|entry| text(&entry.unwrap().path())).collect()
    }

    #[test]
    fn messages_name_only_declared_settings() {
        let declared = all().into_iter().fold(compute_settings(), |known, (_, table)| known.and(table));
        let root = Path::new(env!("CARGO_MANIFEST_DIR"));
        let source = ["src", "crates"].map(|folder| sources(&root.join(folder))).concat();
        let named: Vec<&str> = source.split(concat!("setting", "(\"")).skip(1).collect();
        assert!(named.len() > 100);
        for name in named.iter().filter_map(|rest| rest.split('"').next()) {
            assert!(declared.find(name).is_some(), "{name}");
        }
    }
}
