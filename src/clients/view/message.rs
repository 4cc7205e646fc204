//! What a page and the studio say to each other.
//!
//! A message is the length of its header as 4 bytes, lowest first, then that header as JSON, and then any payload.

use caw_base::error::{Result, bad_input, require};
use serde::Deserialize;
use serde_json::Value;

use crate::model::Method;

/// The payload of one message from a page.
pub const MOST_PAYLOAD: usize = 1 << 20;
pub const MOST_HEADER: usize = 64 << 10;
pub const MOST_BYTES: usize = 4 + MOST_HEADER + MOST_PAYLOAD;

/// A cell on the screen: its row and its column.
pub type Spot = [usize; 2];

/// What a tab shows. It gets one frame for each look, as soon as there is something new.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default)]
pub struct Look {
    /// The first cell on the screen, and the one past the last.
    pub start: Spot,
    pub end: Spot,
    /// The cells for each pixel, down and across.
    pub stride: Spot,
    /// An index for each further axis.
    pub slice: Vec<usize>,
    /// The cell whose value is wanted.
    pub point: Option<Spot>,
    /// The cell whose weights are wanted.
    pub pin: Option<Spot>,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Tool {
    Erase,
    Paint,
    Noise,
}

/// The brush, drawn along a line. Places are in cells, and a cell's middle is at a half.
#[derive(Clone, Debug, Deserialize)]
pub struct Stroke {
    pub tool: Tool,
    pub from: [f32; 2],
    pub to: [f32; 2],
    pub radius: f32,
    pub colour: [u8; 3],
    #[serde(default)]
    pub slice: Vec<usize>,
}

/// The settings of learning that a page can change.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Knobs {
    pub radius: usize,
    pub method: Method,
    /// Times the default learning factor.
    pub rate: f64,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Saved {
    Rule,
    State,
    Picture,
    Gif,
    /// The files of an example.
    Input,
}

#[derive(Clone, Debug, Deserialize)]
pub struct Announced {
    pub name: String,
    pub size: u64,
}

#[derive(Clone, Debug, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Request {
    Look {
        #[serde(flatten)]
        look: Look,
        /// The number of the tab's last frame. While another is on its way, this look asks for no more.
        frames: Option<u64>,
        /// The tab has heard nothing for a while, so a frame that seems to be on its way may be lost.
        #[serde(default)]
        is_repeated: bool,
    },
    Play,
    Pause,
    Step,
    Reset,
    /// Steps a second. Without a number, as many as there can be.
    Speed {
        steps: Option<f64>,
    },
    Stroke(Stroke),
    Disturb {
        update_rate: f64,
        noise: f64,
        drop_weights: f64,
    },
    /// Learns again from the start.
    Learn(Knobs),
    /// Ends learning early.
    Freeze,
    /// Starts a memory from a damaged pattern.
    Recall {
        pattern: usize,
    },
    Example {
        name: String,
    },
    /// Files follow, in pieces that the studio asks for.
    Drop {
        files: Vec<Announced>,
    },
    /// Its payload is the next piece.
    Piece,
    Save {
        what: Saved,
    },
    Cancel,
    Dismiss,
}

pub fn pack(header: &Value, payload: &[u8]) -> Vec<u8> {
    let header = header.to_string();
    [&(header.len() as u32).to_le_bytes(), header.as_bytes(), payload].concat()
}

pub fn unpack(message: &[u8]) -> Result<(Request, &[u8])> {
    let parts = message
        .split_first_chunk()
        .and_then(|(length, rest)| rest.split_at_checked(u32::from_le_bytes(*length) as usize));
    let (header, payload) = parts.ok_or_else(|| bad_input!("a message is cut short; reload the page"))?;
    require!(
        header.len() <= MOST_HEADER && payload.len() <= MOST_PAYLOAD,
        "a message is too large; keep its header within {MOST_HEADER} bytes, and its payload within {MOST_PAYLOAD}"
    );
    let request = serde_json::from_slice(header)
        .map_err(|error| bad_input!("a message is malformed ({error}); reload the page"))?;
    Ok((request, payload))
}
