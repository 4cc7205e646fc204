//! Chooses a size at which pictures play smoothly, where the user has given none.

use caw_base::error::warning;
use caw_files::datasets::Dataset;

use crate::tasks::memorize::Patterns;

/// The most pixels of a picture that is learned, and of one that is memorized. A memory has a cell for each bit.
const MOST_TO_LEARN: usize = 1 << 18;
const MOST_TO_MEMORIZE: usize = 1 << 16;
/// A memory's step costs as much again for each pattern, so many of them share these pixels, down to a least size.
const MOST_IN_A_MEMORY: usize = 1 << 22;
const LEAST_TO_MEMORIZE: usize = 1 << 12;
/// A picture with too many pixels gets this share of the most, which gives a photograph round sides.
const FITTED_SHARE: f64 = 0.75;

fn within(sides: [usize; 2], most: usize) -> [usize; 2] {
    let pixels = sides[0] as f64 * sides[1] as f64;
    if pixels <= most as f64 {
        return sides;
    }
    let scale = (FITTED_SHARE * most as f64 / pixels).sqrt();
    sides.map(|side| (side as f64 * scale).round().max(1.0) as usize)
}

/// `None` if it is fine as it is. Measurements are never scaled unasked.
pub fn size_to_learn(target: &Dataset) -> Option<[usize; 2]> {
    let sides = target.sides().filter(|_| target.is_picture())?;
    let [rows, columns] = Some(within(sides, MOST_TO_LEARN)).filter(|&size| size != sides)?;
    warning!(
        RESIZED,
        "the picture is scaled from {}x{} to {rows}x{columns}, so that it plays smoothly",
        sides[0],
        sides[1]
    );
    Some([rows, columns])
}

pub fn size_to_memorize(patterns: &Patterns) -> Option<[usize; 2]> {
    let all = patterns.sides_of_pictures()?;
    let most = (MOST_IN_A_MEMORY / all.len()).clamp(LEAST_TO_MEMORIZE, MOST_TO_MEMORIZE);
    let common = Patterns::common_size(&all);
    let [rows, columns] = within(common.unwrap_or(all[0]), most);
    if common.is_some() {
        warning!(RESIZED, "the pictures differ in size, so all are scaled or stretched to {rows}x{columns}");
    } else if [rows, columns] != all[0] {
        warning!(RESIZED, "the pictures are scaled to {rows}x{columns}, so that they play smoothly");
    } else {
        return None;
    }
    Some([rows, columns])
}
