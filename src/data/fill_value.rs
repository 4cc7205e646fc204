//! Numbers that stand for "no data" where nothing says so.

use super::extremes;
use crate::error::{Message, Result, doubt};

/// Such as -9999, -99.9, the ends of the 16-bit ranges, and 1e20.
fn is_usual_marker(value: f32) -> bool {
    let digits = value.abs().to_string().replace('.', "");
    let is_nines = digits.trim_end_matches('0').bytes().all(|digit| digit == b'9') && value.abs() >= 99.0;
    is_nines || [-32768.0, -32767.0, 32767.0, 65535.0].contains(&value) || value.abs() >= 1e15
}

/// Doubts the data if either end of the data's range is a usual marker that lies far from all other values.
///
/// `scan` passes all the values on, piece by piece. It is called only if there is a suspect.
pub fn warn_of_fill_value(
    (low, high): (f32, f32),
    fix: impl Fn(&str) -> Message,
    mut scan: impl FnMut(&mut dyn FnMut(&[f32])) -> Result<()>,
) -> Result<()> {
    for suspect in [low, high].into_iter().filter(|&end| low < high && is_usual_marker(end)) {
        let mut count = 0;
        let mut others = (f32::MAX, f32::MIN);
        scan(&mut |values| {
            count += values.iter().filter(|&&value| value == suspect).count();
            let rest: Vec<f32> = values.iter().copied().filter(|&value| value != suspect).collect();
            let (least, greatest) = extremes(&rest);
            others = (others.0.min(least), others.1.max(greatest));
        })?;
        let distance = (others.0 - suspect).max(suspect - others.1);
        if distance > 0.5 * (others.1 - others.0) {
            let shown = if suspect.abs() < 1e9 { suspect.to_string() } else { format!("{suspect:e}") };
            doubt!(FILL_VALUE, "{count} value(s) are {shown}, far from all others, which looks like a fill value" , fix: [fix(&shown)], guess: "they are read as data")?;
        }
    }
    Ok(())
}
