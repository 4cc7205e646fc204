//! What a page is told about one cell.

use caw_base::{data::Levels, error::Result};
use serde_json::{Value, json};

use super::{
    message::{Look, Spot},
    scene::Scene,
};
use crate::{model::Plane, output::weights::channel_of};

/// The farthest offset whose weight is shown.
const MOST_REACH: usize = 50;

impl Scene {
    /// A cell's place and its values, in the units of the user's data.
    pub fn value_at(&self, slice: &[usize], spot: Spot) -> Result<Value> {
        let look = Look { start: spot, slice: slice.to_vec(), ..Look::default() };
        let levels = self.automaton().notes.levels.unwrap_or(Levels::UNIT);
        let values = self.sheet.sample(self.automaton(), &look)?.values;
        let values: Vec<f32> = values.into_iter().map(|state| levels.datum_of_state(state)).collect();
        Ok(json!({ "place": self.sheet.place(slice, spot), "values": values }))
    }

    /// A cell's weights over the neighbours that are on the screen with it: those of its own slice and channel.
    pub fn weights_at(&self, slice: &[usize], spot: Spot) -> Result<Value> {
        let rule = self.automaton().rule();
        let (model, sheet) = (&rule.model, &self.sheet);
        let channel = channel_of(&rule).filter(|_| sheet.channels == 3 || self.memory().is_some());
        let pixel = sheet.first_value(slice, spot) / sheet.channels;
        let cell = channel.as_ref().map_or(pixel, |channel| pixel * channel.count + channel.index);
        let mut weights = vec![0.0; model.neighbors()];
        let first = if model.form().is_shared() { 0 } else { cell * weights.len() };
        rule.sources[&Plane::Weights].fill(first, &mut weights)?;

        let across = sheet.leading.len() + usize::from(sheet.history.is_none());
        let axes = [sheet.history.is_none().then(|| across - 1), Some(across)];
        let reach = axes.map(|axis| axis.map_or(0, |axis| model.stencil.reach()[axis].min(MOST_REACH)));
        let mut map: Vec<Option<f32>> = vec![None; (2 * reach[0] + 1) * (2 * reach[1] + 1)];
        for (offset, &weight) in model.stencil.offsets().zip(&weights) {
            let is_here = offset.iter().enumerate().all(|(axis, &by)| by == 0 || axes.contains(&Some(axis)));
            let [down, along] = axes.map(|axis| axis.map_or(0, |axis| offset[axis] as isize));
            let down = if sheet.is_flipped { -down } else { down };
            if is_here && down.unsigned_abs() <= reach[0] && along.unsigned_abs() <= reach[1] {
                map[reach[0].wrapping_add_signed(down) * (2 * reach[1] + 1)
                    + reach[1].wrapping_add_signed(along)] = Some(weight);
            }
        }
        let mut bias = [0.0];
        rule.sources.get(&Plane::Bias).into_iter().try_for_each(|biases| biases.fill(cell, &mut bias))?;
        Ok(json!({
            "place": sheet.place(slice, spot),
            "channel": channel.map(|channel| channel.name),
            "reach": reach,
            "weights": map,
            "bias": model.bias.then_some(bias[0]),
            "is_shared": model.form().is_shared(),
        }))
    }
}
