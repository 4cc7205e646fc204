//! Converts between units that differ only in spelling, in a prefix, or in their zero.

use std::collections::BTreeMap;

const ICE_POINT: f64 = 273.15;
const PREFIXES: [(&str, &str, f64); 10] = [
    ("", "", 1.0),
    ("n", "nano", 1e-9),
    ("u", "micro", 1e-6),
    ("m", "milli", 1e-3),
    ("c", "centi", 1e-2),
    ("d", "deci", 1e-1),
    ("h", "hecto", 1e2),
    ("k", "kilo", 1e3),
    ("M", "mega", 1e6),
    ("G", "giga", 1e9),
];
/// Those that take a prefix: a symbol, then its names.
const BASES: [&[&str]; 9] = [
    &["m", "metre", "meter"],
    &["g", "gram"],
    &["s", "second", "sec"],
    &["Pa", "pascal", "pa"],
    &["bar", "bar"],
    &["W", "watt"],
    &["J", "joule"],
    &["L", "litre", "liter", "l"],
    &["mol", "mole", "mol"],
];
const NUMBERS: [&str; 7] = ["1", "-", "0 - 1", "0-1", "fraction", "dimensionless", "unitless"];

/// The kelvin at which a scale of temperature has its 0, if its degrees are as large as kelvin.
pub fn kelvin_at_zero(units: &str) -> Option<f64> {
    let letters: String = units.to_lowercase().chars().filter(|sign| !" _°º".contains(*sign)).collect();
    let scale = ["degrees", "degree", "deg"].iter().find_map(|word| letters.strip_prefix(word));
    match scale.unwrap_or(&letters) {
        "k" | "kelvin" | "kelvins" => Some(0.0),
        "c" | "celsius" | "centigrade" | "℃" => Some(ICE_POINT),
        _ => None,
    }
}

/// What a value in `given` units is multiplied by to be in `wanted` ones, if that is all it takes.
pub fn scale_between(given: &str, wanted: &str) -> Option<f64> {
    let (given, wanted) = (Product::of(given), Product::of(wanted));
    // A share by mass is no share by volume, though a bare number may be either.
    let are_shares_alike = given.cancelled() == wanted.cancelled() || given.is_bare() || wanted.is_bare();
    let scale = given.size / wanted.size;
    (given.net_powers() == wanted.net_powers() && are_shares_alike && scale.is_normal())
        .then_some(if (scale - 1.0).abs() < 1e-12 { 1.0 } else { scale })
}

/// Units such as `kg m-2 s-1`, `kg/(m^2 s)` or `metres per second`.
struct Product {
    size: f64,
    /// Of each symbol, above the line and below it.
    powers: BTreeMap<String, [i32; 2]>,
}

impl Product {
    fn of(units: &str) -> Self {
        let plain = |sign: char| {
            "⁻¹²³µμ·".chars().position(|other| other == sign).map_or(sign, |at| b"-123uu."[at].into())
        };
        let units: String =
            units.replace("**", "").chars().filter(|sign| !"^()".contains(*sign)).map(plain).collect();
        let units = if NUMBERS.contains(&units.to_lowercase().trim()) {
            String::new()
        } else {
            units.replace(" per ", "/")
        };
        let mut product = Self { size: 1.0, powers: BTreeMap::new() };
        for (index, part) in units.split('/').enumerate() {
            for factor in part.split([' ', '.', '*']).filter(|factor| !["", "1"].contains(factor)) {
                let name = factor.trim_end_matches(|sign: char| sign.is_ascii_digit() || sign == '-');
                let (name, power) = match factor[name.len()..].parse::<i8>() {
                    Ok(power) if !name.is_empty() => (name, i32::from(power)),
                    _ => (factor, 1),
                };
                let power = if index == 0 { power } else { -power };
                let (size, symbol) = measure(name);
                product.size *= size.powi(power);
                product.powers.entry(symbol.to_owned()).or_default()[usize::from(power < 0)] += power.abs();
            }
        }
        // These are shares of something unnamed.
        product.powers.entry("%".to_owned()).and_modify(|powers| powers[1] = powers[0]);
        product
    }

    fn net_powers(&self) -> Vec<(&String, i32)> {
        self.powers
            .iter()
            .map(|(symbol, [up, down])| (symbol, up - down))
            .filter(|(_, power)| *power != 0)
            .collect()
    }

    fn cancelled(&self) -> Vec<&String> {
        self.powers.iter().filter(|(_, [up, down])| up == down).map(|(symbol, _)| symbol).collect()
    }

    fn is_bare(&self) -> bool {
        self.powers.is_empty()
    }
}

/// How many of which symbol a name stands for. An unknown name is its own symbol.
fn measure(name: &str) -> (f64, &str) {
    let lower = name.to_lowercase();
    let word = lower.strip_suffix('s').filter(|word| word.len() > 1).unwrap_or(&lower);
    let is_spelled = |(short, long, _): (&str, &str, f64), base: &[&str]| {
        // The case of a symbol tells milli from mega.
        let is_named = |prefix: &str| word.strip_prefix(prefix).is_some_and(|rest| base[1..].contains(&rest));
        name.strip_prefix(short) == Some(base[0])
            || is_named(long)
            || is_named(short) && !name.starts_with('M')
    };
    let prefixed = PREFIXES.into_iter().find_map(|prefix| {
        BASES.into_iter().find(|base| is_spelled(prefix, base)).map(|base| (prefix.2, base[0]))
    });
    match (prefixed, word) {
        (Some((size, "bar")), _) => (1e5 * size, "Pa"),
        (Some(known), _) => known,
        (_, "mb") => (100.0, "Pa"),
        (_, "min" | "minute") => (60.0, "s"),
        (_, "h" | "hr" | "hour") => (3600.0, "s"),
        (_, "d" | "day") => (86_400.0, "s"),
        (_, "%" | "percent") => (1e-2, "%"),
        _ => (1.0, name),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_makes_no_difference_and_a_prefix_scales() {
        for (given, wanted, scale) in [
            ("m/s", "m s**-1", 1.0),
            ("metres per second", "m·s⁻¹", 1.0),
            ("kg m-2 s-1", "kg/(m^2 s)", 1.0),
            ("mm/day", "mm d-1", 1.0),
            ("millibars", "hPa", 1.0),
            ("kPa", "mbar", 10.0),
            ("km2", "m^2", 1e6),
            ("MW", "mW", 1e9),
            ("g/kg", "kg kg-1", 1e-3),
            ("kg kg**-1", "1", 1.0),
            ("(0 - 1)", "%", 100.0),
            ("µg/m³", "mg m-3", 1e-3),
            ("m/s", "km/h", 3.6),
        ] {
            let found = scale_between(given, wanted);
            assert!(found.is_some_and(|found| (found / scale - 1.0).abs() < 1e-12), "{given}: {found:?}");
        }
    }

    #[test]
    fn nothing_else_is_converted() {
        for (given, wanted) in [
            ("m s-1", "m s-2"),
            ("kg m-2 s-1", "mm/day"),
            ("degF", "K"),
            ("%", "g/kg"),
            ("mol/mol", "kg/kg"),
            ("1e-3", "1"),
            ("ft", "m"),
        ] {
            assert_eq!(scale_between(given, wanted), None, "{given}");
        }
    }
}
