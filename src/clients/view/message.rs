//! What a page and the studio say to each other.
//!
//! A message is the length of its header as 4 bytes, lowest first, then that header as JSON, and then any payload.

use caw_base::error::{Result, bad_input, require};
use serde::Deserialize;
use serde_json::Value;

use super::arrival::Arrival;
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
    /// The number of the input that the tab has been told of, and that all the above are meant for.
    pub input: Option<u64>,
    /// The tab's requests and changes of view. A frame repeats it, so the tab knows which of them the frame has heard of.
    pub asked: u64,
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
    /// It goes on from the last one, and is undone with it.
    #[serde(default)]
    pub continues: bool,
}

/// The settings of learning that a page has changed. The others stay as they are when its turn comes.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
pub struct KnobChange {
    pub radius: Option<usize>,
    pub method: Option<Method>,
    pub rate: Option<f64>,
}

/// The same for the disturbances.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct DisturbanceChange {
    pub update_rate: Option<f64>,
    pub noise: Option<f64>,
    pub drop_weights: Option<f64>,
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
    /// The name of the dropped folder that it lies in.
    pub folder: Option<String>,
}

#[derive(Debug, Deserialize)]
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
    /// Files follow, in pieces that the studio asks for under this number.
    Drop {
        files: Vec<Announced>,
        #[serde(default)]
        number: u64,
    },
    /// Its payload is the next piece.
    Piece,
    /// The next piece cannot be read.
    GiveUp,
    /// Gives up the job, unless it has another number by now.
    Cancel {
        job: Option<u64>,
    },
    Dismiss,
    #[serde(untagged)]
    Wish(Wish),
}

/// A request that waits for its turn.
#[derive(Debug, Deserialize)]
#[serde(tag = "type", rename_all = "snake_case")]
pub enum Wish {
    Play,
    Pause,
    Step,
    Reset,
    /// Steps a second. Without a number, as many as there can be.
    Speed {
        steps: Option<f64>,
    },
    Stroke(Stroke),
    /// Puts the lattice back as it was before the last stroke.
    Undo,
    Disturb(DisturbanceChange),
    /// Learns again from the start.
    Learn(KnobChange),
    /// Ends learning early.
    Freeze,
    /// Starts a memory from a whole pattern.
    Recall {
        pattern: usize,
    },
    /// Starts it from the same one, without its middle.
    Hide,
    Example {
        name: String,
    },
    #[serde(skip)]
    Open(Arrival),
    Save {
        what: Saved,
    },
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
