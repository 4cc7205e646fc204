//! What a page is told about one cell.

use caw_base::error::Result;
use serde_json::{Value, json};

use super::{
    message::{Look, Spot},
    scene::Scene,
};
use crate::{model::Plane, rule::Rule};

/// The farthest offset whose weight is shown.
const MOST_REACH: usize = 50;

impl Scene {
    /// A cell's place and its values, in the units of the user's data.
    pub fn value_at(&self, slice: &[usize], spot: Spot) -> Result<Value> {
        let look = Look { start: spot, slice: slice.to_vec(), ..Look::default() };
        let values = self.sheet.sample(self.automaton(), &look)?.values;
        let units = &self.sheet.key(slice).units;
        let values: Vec<f64> = values.into_iter().map(|state| units.value(state)).collect();
        Ok(json!({ "place": self.sheet.place(slice, spot), "values": values }))
    }

    /// For each of its channels. In a memory, they are those of the channel's top bit.
    pub fn weights_at(&self, slice: &[usize], spot: Spot) -> Result<Value> {
        let (rule, sheet) = (self.automaton().rule(), &self.sheet);
        let planes = self.memory().map_or(1, |memory| memory.facts.coding.bits);
        let first = sheet.first_value(slice, spot);
        let channel = |channel: usize| {
            let cell = (first + channel) * planes;
            let mut bias = [0.0];
            rule.sources.get(&Plane::Bias).into_iter().try_for_each(|biases| biases.fill(cell, &mut bias))?;
            Ok(json!({
                "name": (sheet.channels > 1).then(|| &sheet.key(slice).units.names[channel]),
                "weights": self.map_of(&rule, cell)?,
                "bias": rule.model.bias.then_some(bias[0]),
            }))
        };
        Ok(json!({
            "place": sheet.place(slice, spot),
            "reach": self.reach(&rule),
            "channels": (0..sheet.channels).map(channel).collect::<Result<Vec<_>>>()?,
            "is_top_bit": planes > 1,
            "is_shared": rule.model.form().is_shared(),
        }))
    }

    /// The lattice's axes that run down and across the screen.
    fn screen_axes(&self) -> [Option<usize>; 2] {
        let (first, has_rows) = (self.sheet.leading.len(), self.sheet.history.is_none());
        [has_rows.then_some(first), Some(first + usize::from(has_rows))]
    }

    fn reach(&self, rule: &Rule) -> [usize; 2] {
        self.screen_axes().map(|axis| axis.map_or(0, |axis| rule.model.stencil.reach()[axis].min(MOST_REACH)))
    }

    /// A cell's weights over the neighbours that are on the screen with it: those of its own slice and channel.
    fn map_of(&self, rule: &Rule, cell: usize) -> Result<Vec<Option<f32>>> {
        let (model, axes, reach) = (&rule.model, self.screen_axes(), self.reach(rule));
        let mut weights = vec![0.0; model.neighbors()];
        let first = if model.form().is_shared() { 0 } else { cell * weights.len() };
        rule.sources[&Plane::Weights].fill(first, &mut weights)?;
        let mut map = vec![None; (2 * reach[0] + 1) * (2 * reach[1] + 1)];
        for (offset, &weight) in model.stencil.offsets().zip(&weights) {
            let is_here = offset.iter().enumerate().all(|(axis, &by)| by == 0 || axes.contains(&Some(axis)));
            let [down, along] = axes.map(|axis| axis.map_or(0, |axis| offset[axis] as isize));
            let down = if self.sheet.is_flipped { -down } else { down };
            if is_here && down.unsigned_abs() <= reach[0] && along.unsigned_abs() <= reach[1] {
                map[reach[0].wrapping_add_signed(down) * (2 * reach[1] + 1)
                    + reach[1].wrapping_add_signed(along)] = Some(weight);
            }
        }
        Ok(map)
    }
}
