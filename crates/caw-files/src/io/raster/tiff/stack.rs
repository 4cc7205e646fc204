//! What ImageJ, OME and tifffile say in a first page's description about the pages that follow.

use caw_base::error::{Result, require};

/// The number after `key`.
fn stated(description: &str, key: &str) -> Option<usize> {
    let rest = description.split_once(key)?.1;
    rest.split(|sign: char| !sign.is_ascii_digit()).next()?.parse().ok()
}

/// The pages in one frame of time.
pub fn pages_a_frame(description: &str, pages: usize) -> Result<usize> {
    require!(
        stated(description, "\nimages=").is_none_or(|images| images <= pages),
        "it lists only {pages} of its pages, as ImageJ does above 4 GB; save it as BigTIFF or .npy"
    );
    let slices = stated(description, "\nslices=");
    let keys = ["\nframes=", " SizeT=\"", "\"shape\": ["];
    let frames = keys.iter().find_map(|key| stated(description, key)).filter(|&frames| frames > 1).or(slices);
    let Some(frames) = frames.filter(|&frames| frames > 1 && pages > frames && pages.is_multiple_of(frames))
    else {
        return Ok(1);
    };
    let order = description.split_once("DimensionOrder=\"").and_then(|(_, rest)| rest.get(..5));
    let after_time = order.and_then(|order| order.split_once('T')).map_or("", |(_, after)| after);
    require!(
        after_time.chars().all(|axis| stated(description, &format!(" Size{axis}=\"")) == Some(1)),
        "its pages run through time before channels or slices; save it with time as the slowest axis"
    );
    Ok(pages / frames)
}
