//! Known systems, each written as an ordinary rule. `docs/systems.md` describes them.

pub mod cnn;
pub mod hopfield;

use crate::learn::Notes;

/// The two states of a system that has only two, the one for "off" first.
pub fn two_states(notes: &Notes) -> Option<[f32; 2]> {
    match notes.system.as_deref()?.split(':').next()? {
        "eca" | "life" => Some([0.0, 1.0]),
        "hopfield" => Some([-1.0, 1.0]),
        _ => None,
    }
}

/// Turns states into what the system shows, which only a cellular neural network tells apart.
pub fn show_output(notes: &Notes, states: &mut [f32]) {
    if notes.system.as_deref().is_some_and(|system| system.starts_with("cnn:")) {
        states.iter_mut().for_each(|state| *state = state.clamp(-1.0, 1.0));
    }
}
