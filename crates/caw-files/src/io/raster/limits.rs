//! What every decoder of pictures refuses.

use caw_base::{
    error::{Error, Result, bad_input, require},
    room::ensure_room,
};

pub const MAX_PIXELS: u64 = 1 << 28;
/// Pictures above [`ANY_FILE_PIXELS`] may not be packed tighter than this, which is beyond PNG's limit.
const PIXELS_PER_BYTE: u64 = 10_000;
const ANY_FILE_PIXELS: u64 = 1 << 24;

pub fn undecodable(error: impl std::fmt::Display) -> Error {
    bad_input!("it cannot be read as a picture ({error}); save it again as PNG")
}

/// The most pixels that a file of this length may claim.
pub fn most_pixels(file_bytes: u64) -> u64 {
    (file_bytes * PIXELS_PER_BYTE).clamp(ANY_FILE_PIXELS, MAX_PIXELS)
}

/// Refuses a size before anything is allocated for it.
pub fn check_size((width, height): (u32, u32), file_bytes: u64) -> Result<()> {
    let pixels = u64::from(width) * u64::from(height);
    let most = most_pixels(file_bytes);
    require!(
        (1..=most).contains(&pixels),
        "it claims {width}x{height} pixels, and a file of {file_bytes} bytes may have from 1 to {most}; \
         use a smaller picture, or .npy"
    );
    ensure_room(28 * u128::from(pixels), "this picture", "use a smaller one")
}

/// Refuses a file with more pages of so many pixels than its length makes likely.
pub fn check_pages(pages: usize, pixels: u64, file_bytes: u64) -> Result<()> {
    let most = (file_bytes * PIXELS_PER_BYTE).max(MAX_PIXELS);
    require!(
        pixels.saturating_mul(pages as u64) <= most,
        "it claims {pages} frames of {pixels} pixels, and a file of {file_bytes} bytes may have {most} in \
         all; save it as .npy"
    );
    Ok(())
}
