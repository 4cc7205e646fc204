//! Tells whether two spellings of units are one, and converts temperatures.

const ICE_POINT: f64 = 273.15;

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

/// Whether they differ only in spelling, as `m/s`, `m s-1` and `metres second**-1` do.
pub fn are_alike(a: &str, b: &str) -> bool {
    let are_one_scale = kelvin_at_zero(a).is_some() && kelvin_at_zero(a) == kelvin_at_zero(b);
    are_one_scale || factors(a) == factors(b)
}

/// Each symbol with its power, in order.
fn factors(units: &str) -> Vec<(String, i32)> {
    let plain = units.replace("**", "").replace('^', "").replace(" per ", "/");
    let mut factors = Vec::new();
    for (index, part) in plain.split('/').enumerate() {
        for factor in part.split([' ', '.', '*']).filter(|factor| !factor.is_empty()) {
            let name = factor.trim_end_matches(|sign: char| sign.is_ascii_digit() || sign == '-');
            let (name, power) = match factor[name.len()..].parse::<i16>() {
                Ok(power) if !name.is_empty() => (name, i32::from(power)),
                _ => (factor, 1),
            };
            factors.push((symbol(name), if index == 0 { power } else { -power }));
        }
    }
    factors.sort();
    factors
}

fn symbol(name: &str) -> String {
    let lower = name.to_lowercase();
    let known = match lower.strip_suffix('s').unwrap_or(&lower) {
        "metre" | "meter" => "m",
        "millimetre" | "millimeter" => "mm",
        "second" | "sec" => "s",
        "hour" | "hr" => "h",
        "day" => "d",
        "pascal" => "Pa",
        "millibar" | "mbar" | "mb" => "hPa",
        "percent" => "%",
        _ => name,
    };
    known.to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spelling_makes_no_difference_and_size_does() {
        for (a, b) in [
            ("m/s", "m s**-1"),
            ("kg m-2 s-1", "kg/m^2/s"),
            ("mm/day", "mm d-1"),
            ("degC", "degrees Celsius"),
        ] {
            assert!(are_alike(a, b), "{a} {b}");
        }
        for (a, b) in [("m", "mm"), ("K", "°C"), ("Pa", "hPa"), ("m s-1", "m s-2"), ("1", "%"), ("MW", "mW")]
        {
            assert!(!are_alike(a, b), "{a} {b}");
        }
    }
}
