//! A setting is declared once, as a field of its request. Flags, keywords and type stubs all come from that.

// Clients reach these through `commands`, which is not part of the stable interface.
#![allow(missing_docs)]

mod declare;
mod given;
mod kinds;
mod role;
mod table;
mod value;

pub use declare::declare;
pub use declare::{Declared, MaybeNumber};
pub use given::Given;
pub use kinds::choices;
pub use kinds::{Accepts, Kind, NameOrIndex, OrAuto, Shape, Shapes, Size, Syntax, Texts};
pub use role::Role;
pub use table::{FileUse, Setting, Table};
pub use value::{Value, count};
