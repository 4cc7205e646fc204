//! The panels that show a rule's weights. They share one scale, centred on 0.

use caw_base::{data::join, error::Result, ranges::pieces};

use super::{
    figure::{Axis, Panel},
    film::thumbnail,
    memory,
    thumbnail::{Palette, Pooling, Thumbnail, View},
    views::map,
};
use crate::{model::Plane, rule::Rule};

/// The most offsets whose weights get a map each.
const MOST_MAPS: usize = 9;
const MAPS_OF_A_MEMORY: usize = 5;
/// The weights that are read, or the cells whose factored weights are formed, at a time.
const WEIGHTS_TOGETHER: usize = 1 << 18;
const CELLS_TOGETHER: usize = 1 << 14;

/// In 1-D or when shared, one map of all weights. Otherwise a map for each of the nearest offsets.
pub fn panels(rule: &Rule) -> Result<Vec<Panel>> {
    if rule.notes.kind.found().is_some() {
        return super::found::fields(rule, &[("the rule's state", rule.output()?.values())]);
    }
    if let Some(memory) = rule.notes.kind.memory() {
        return Ok([memory::sheet(memory)?].into_iter().chain(nearest(rule, MAPS_OF_A_MEMORY)?).collect());
    }
    if rule.model.form().is_shared() || rule.shape().len() == 1 {
        Ok(vec![all(rule)?])
    } else {
        nearest(rule, MOST_MAPS)
    }
}

fn all(rule: &Rule) -> Result<Panel> {
    let model = &rule.model;
    let is_shared = model.form().is_shared();
    let sides = model.stencil.sides();
    let is_box = is_shared && sides.len() == 2 && sides[0] * sides[1] == model.neighbors();
    let table = [if is_shared { 1 } else { model.cells() }, model.neighbors()];
    let view = View::new(if is_box { &sides } else { &table });
    let weights = view.sample(Pooling::Mean, |first, out| rule.sources[&Plane::Weights].fill(first, out))?;
    let palette = Palette::spanning(weights.values.iter().copied()).centred();
    let named = |label: &str, names: Vec<String>| match names.len() {
        count @ ..=11 => Axis { names, ..Axis::new(label, 0..count) },
        count => Axis::new(&format!("neighbour, from offset {} to {}", names[0], names[count - 1]), 0..count),
    };
    let centred = |label: &str, side: usize| named(label, Axis::offsets(label, side).names);
    let (down, across) = match is_box {
        true => (centred("row offset", sides[0]), centred("column offset", sides[1])),
        false => (
            Axis::new("cell", 0..view.rows),
            named("offset", model.stencil.offsets().map(|offset| join(offset, ",")).collect()),
        ),
    };
    Ok(Panel {
        down,
        across,
        ..map(if is_shared { "Shared weights" } else { "Weights" }, &view, &weights, palette)
    })
}

/// The one index that is shown of a last axis that is no direction in space.
pub struct Channel {
    pub index: usize,
    pub count: usize,
    pub name: &'static str,
}

pub fn channel_of(rule: &Rule) -> Option<Channel> {
    if let Some(memory) = rule.notes.kind.memory() {
        let coding = &memory.facts.coding;
        let (index, name) =
            if coding.channels() == 3 { (coding.bits, "top bit of green") } else { (0, "top bit") };
        return Some(Channel { index, count: coding.channels() * coding.bits, name });
    }
    matches!(rule.shape(), [_, _, 3]).then_some(Channel { index: 1, count: 3, name: "green" })
}

fn nearest(rule: &Rule, count: usize) -> Result<Vec<Panel>> {
    let offsets = rule.offsets();
    let channel = channel_of(rule);
    let axes = rule.shape().len() - usize::from(channel.is_some());
    let squared = |offset: &[i32]| offset.iter().map(|&by| i64::from(by).pow(2)).sum::<i64>();
    let mut chosen: Vec<usize> = (0..offsets.len()).collect();
    // Offsets within the channel come first.
    chosen.sort_by_key(|&index| (squared(&offsets[index][axes..]), squared(offsets[index])));
    chosen.truncate(count);
    chosen.sort_unstable();

    let view = View::without_colour(&rule.shape()[..axes]);
    let has_gaps = rule.notes.missing.is_some() && channel.is_none();
    let gaps = has_gaps.then(|| thumbnail(rule, &view, Plane::State)).transpose()?;
    let mut maps = at_offsets(rule, &view, &chosen, channel.as_ref())?;
    for weights in &mut maps {
        let states = gaps.iter().flat_map(|gaps| &gaps.values);
        let marked = weights.values.iter_mut().zip(states).filter(|(_, state)| state.is_nan());
        marked.for_each(|(weight, _)| *weight = f32::NAN);
    }
    let palette = Palette::spanning(maps.iter().flat_map(|weights| weights.values.iter().copied())).centred();
    let of = channel.map_or(String::new(), |channel| format!(", {}", channel.name));
    let panel = |(&index, weights): (&usize, &Thumbnail)| {
        map(&format!("Weight at ({}){of}", join(offsets[index], ", ")), &view, weights, palette)
    };
    Ok(chosen.iter().zip(&maps).map(panel).collect())
}

/// A map for each offset, from one pass over the weights.
fn at_offsets(
    rule: &Rule,
    view: &View,
    offsets: &[usize],
    channel: Option<&Channel>,
) -> Result<Vec<Thumbnail>> {
    let (index, count) = channel.map_or((0, 1), |channel| (channel.index, channel.count));
    let (source, neighbors, maps) = (&rule.sources[&Plane::Weights], rule.model.neighbors(), offsets.len());
    let is_factored = rule.model.form().is_factored();
    let together = (if is_factored { CELLS_TOGETHER } else { WEIGHTS_TOGETHER / neighbors } / count).max(1);
    let width = if is_factored { 1 } else { neighbors };
    let mut weights = Vec::new();
    let all = view.with_channels(maps).sample(Pooling::Mean, |first, out| {
        for pixels in pieces(0..out.len() / maps, together) {
            let first_cell = (first / maps + pixels.start) * count;
            weights.resize(pixels.len() * count * width, 0.0);
            if !is_factored {
                source.fill(first_cell * neighbors, &mut weights)?;
            }
            for (map, &offset) in offsets.iter().enumerate() {
                if is_factored {
                    source.fill_column(neighbors, offset, first_cell, &mut weights)?;
                }
                let place = index * width + if is_factored { 0 } else { offset };
                let shown = weights.chunks(count * width).map(|pixel| pixel[place]);
                out[pixels.start * maps..]
                    .chunks_mut(maps)
                    .zip(shown)
                    .for_each(|(out, weight)| out[map] = weight);
            }
        }
        Ok(())
    })?;
    let map = |map: usize| all.values.chunks(maps).map(|pixel| pixel[map]).collect();
    Ok((0..maps).map(|index| Thumbnail { width: all.width, channels: 1, values: map(index) }).collect())
}
