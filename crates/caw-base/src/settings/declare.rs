//! The macro that declares a request.

use super::{given::Given, table::Table};
use crate::error::Result;

/// A request that [`declare!`] has written.
pub trait Declared: Default {
    fn table() -> Table;

    /// Takes the values of its own settings.
    fn take(&mut self, given: &mut Given) -> Result<()>;

    /// Runs each setting's own check.
    fn check_values(&self) -> Result<()>;

    /// The settings that differ from their defaults, each with its value as a command line gives it. A switch's is
    /// empty. Arrays and files are left out, since a request does not know their names.
    fn changes(&self) -> Vec<(&'static str, String)>;

    /// The defaults, with whatever was given in their place.
    fn read(given: &mut Given) -> Result<Self> {
        let mut request = Self::default();
        request.take(given)?;
        Ok(request)
    }
}

/// A field that a check can look at.
pub trait MaybeNumber {
    type Number;

    fn number(&self) -> Option<Self::Number>;
}

macro_rules! maybe_numbers {
    ($($number:ty),*) => {$(
        impl MaybeNumber for $number {
            type Number = Self;

            fn number(&self) -> Option<Self> {
                Some(*self)
            }
        }
    )*};
}

maybe_numbers!(f64, usize, i64);

impl<T: Copy> MaybeNumber for Option<T> {
    type Number = T;

    fn number(&self) -> Option<T> {
        *self
    }
}

/// Declares a request: a struct, its `Default`, and a setting for each field.
///
/// ```text
/// declare! {
///     pub struct Request {
///         /// The help of the setting.
///         #[name("most_steps")]                   // if it differs from the field's
///         #[setting(placeholder("M"), hidden())]  // methods of `Setting`
///         #[check(steps > 0, "give 1 or more")]   // for a number that is given
///         pub steps: usize = 100,                 // without `= ...`, the type's own default
///         pub cache: Option<u64> as Option<Size>, // `as` names a `Kind` other than the type
///     }
///     others {
///         pub job: Job = Job::new(&[]),           // a field that is no setting
///     }
/// }
/// ```
#[macro_export]
macro_rules! declare {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $request:ident {$(
            $(#[doc = $help:literal])+
            $(#[name($name:literal)])?
            $(#[setting($($option:ident($($argument:expr),*)),+)])?
            $(#[check($holds:expr, $fix:tt)])?
            pub $field:ident: $held:ty $(as $kind:ty)? $(= $default:expr)?,
        )+}
        $(others {$(
            $(#[$other_attribute:meta])*
            $other_visibility:vis $other:ident: $other_held:ty $(= $other_default:expr)?,
        )+})?
    ) => {
        $(#[$attribute])*
        $visibility struct $request {
            $($(#[doc = $help])+ pub $field: $held,)+
            $($($(#[$other_attribute])* $other_visibility $other: $other_held,)+)?
        }

        impl Default for $request {
            fn default() -> Self {
                Self {
                    $($field: declare!(@or $(($default))? (Default::default())),)+
                    $($($other: declare!(@or $(($other_default))? (Default::default())),)+)?
                }
            }
        }

        impl $crate::settings::Declared for $request {
            fn table() -> $crate::settings::Table {
                let defaults = Self::default();
                $crate::settings::Table(vec![$(
                    $crate::settings::Setting::new::<declare!(@or $(($kind))? ($held))>(
                        declare!(@or $(($name))? (stringify!($field))),
                        concat!($($help),+),
                        &defaults.$field,
                    )
                    $($(.$option($($argument),*))+)?
                ),+])
            }

            fn take(&mut self, given: &mut $crate::settings::Given) -> $crate::error::Result<()> {
                $(
                    let name = declare!(@or $(($name))? (stringify!($field)));
                    given.take::<declare!(@or $(($kind))? ($held))>(name, &mut self.$field)?;
                )+
                Ok(())
            }

            fn changes(&self) -> Vec<(&'static str, String)> {
                let defaults = Self::default();
                let shown = [$((
                    declare!(@or $(($name))? (stringify!($field))),
                    [self, &defaults].map(|request| {
                        <declare!(@or $(($kind))? ($held)) as $crate::settings::Kind>::show(&request.$field)
                    }),
                )),+];
                shown.into_iter().filter_map(|(name, [own, usual])| Some((name, own.filter(|own| Some(own) != usual.as_ref())?))).collect()
            }

            fn check_values(&self) -> $crate::error::Result<()> {
                $(
                    let _name = declare!(@or $(($name))? (stringify!($field)));
                    $(if let Some($field) = $crate::settings::MaybeNumber::number(&self.$field) {
                        $crate::error::require!(
                            $holds,
                            [$crate::error::setting(_name), format!(" is {}; ", $field), $crate::error::message!($fix)]
                        );
                    })?
                )+
                Ok(())
            }
        }
    };
    (@or ($($first:tt)*) $($rest:tt)*) => { $($first)* };
}

pub use declare;
