//! What a page is told about a scene, besides its pixels.

use base64::Engine as _;
use caw_base::{
    data::Levels,
    error::{Result, Warnings},
};
use image::{RgbImage, imageops};
use serde_json::{Value, json};

use super::{
    input::Kind,
    message::{Look, Spot},
    scene::{Phase, Scene},
    wording,
};
use crate::{
    model::{Plane, memory::Memory},
    output::{
        self,
        thumbnail::{Palette, View},
        weights::channel_of,
    },
    rule::RuleKind,
};

const MOST_THUMBNAILS: usize = 96;
const THUMBNAIL_SIDE: u32 = 96;
/// The farthest offset whose weight is shown.
const MOST_REACH: usize = 50;
/// The most points of the curve of E.
const CURVE_POINTS: usize = 250;

fn as_address(picture: &RgbImage) -> Option<String> {
    let scale = (THUMBNAIL_SIDE as f32 / picture.width().max(picture.height()) as f32).min(1.0);
    let [width, height] = [picture.width(), picture.height()].map(|side| (side as f32 * scale).ceil() as u32);
    let png = output::figure::png(&imageops::resize(picture, width, height, imageops::Triangle)).ok()?;
    Some(format!("data:image/png;base64,{}", base64::prelude::BASE64_STANDARD.encode(png)))
}

fn colours(palette: &Palette) -> Vec<[u8; 3]> {
    (0..=u8::MAX).map(|shade| palette.color(shade)).collect()
}

impl Scene {
    /// What stays the same for as long as the scene does.
    pub fn description(&self) -> Result<Value> {
        let (automaton, sheet, input) = (self.automaton(), &self.sheet, &self.plan.input);
        let notes = &automaton.notes;
        let is_learned = self.is_learned_here();
        let kind = match &notes.kind {
            RuleKind::Memory(memory) if memory.facts.is_cycle => "cycle",
            RuleKind::Memory(_) => "memory",
            RuleKind::Discrete(_) | RuleKind::Network(_) => "system",
            RuleKind::Forecast(_) => "forecast",
            RuleKind::Plain if is_learned => "learning",
            RuleKind::Plain => "rule",
        };
        let rule = automaton.rule();
        let target = rule
            .has(Plane::Target)
            .then(|| output::film::thumbnail(&rule, &View::new(rule.shape()), Plane::Target));
        Ok(json!({
            "title": input.title(),
            "kind": kind,
            "warnings": self.warnings(),
            "example": input.example,
            "has_files": input.example.is_some() && !matches!(input.kind, Some(Kind::Life)),
            "system": notes.kind.system(),
            "shape": notes.kind.output_shape(&automaton.model),
            "neighbors": automaton.model.neighbors(),
            "backend": automaton.backend(),
            "device": automaton.device(),
            "rows": sheet.rows,
            "columns": sheet.columns,
            "channels": sheet.channels,
            "leading": sheet.leading,
            "is_line": sheet.history.is_some(),
            "is_learning": self.is_learning(),
            "usual_eta": notes.learning.as_ref().filter(|_| is_learned).map(|learning| learning.eta / self.plan.knobs.rate),
            "target": target.transpose()?.and_then(|target| as_address(&target.paint(&sheet.palette))),
            "patterns": self.memory().map(|memory| self.patterns(memory)).transpose()?,
            "weight_colours": colours(&Palette::spanning([]).centred()),
        }))
    }

    /// Those of its input, of its rule, and of the job that is starting it.
    fn warnings(&self) -> Vec<String> {
        let of_rule = if let Phase::Frozen(_, made) = &self.phase { &made.warnings[..] } else { &[] };
        let mut texts = Vec::new();
        for warning in [&self.plan.warnings, of_rule].concat().iter().chain(&Warnings::current().all()) {
            let text = self.plan.input.in_own_words(&wording::warning(warning));
            texts.extend((!texts.contains(&text)).then_some(text));
        }
        texts
    }

    fn patterns(&self, memory: &Memory) -> Result<Vec<Value>> {
        let describe = |pattern: usize| {
            let thumbnail = (pattern < MOST_THUMBNAILS)
                .then(|| output::memory::thumbnail(memory, pattern))
                .transpose()?;
            Ok(json!({
                "name": self.plan.input.in_own_words(&memory.facts.names[pattern]),
                "is_held": memory.facts.held[pattern],
                "picture": thumbnail.and_then(|(_, thumbnail, palette)| as_address(&thumbnail.paint(&palette))),
            }))
        };
        (0..memory.count()).map(describe).collect()
    }

    /// What changes with each step.
    pub fn progress(&self) -> Result<Value> {
        let automaton = self.automaton();
        let errors = automaton.errors();
        let spacing = errors.len().div_ceil(CURVE_POINTS).max(1);
        let curve: Vec<(usize, f64)> =
            (1..errors.len() + 1).zip(errors.iter().copied()).rev().step_by(spacing).collect();
        let overlaps =
            self.memory().map(|memory| automaton.resident.states().map(|states| memory.overlaps(&states)));
        let commands = match &self.phase {
            Phase::Learning(..) => Vec::from_iter(self.made().ok().and_then(|made| made.line)),
            Phase::Frozen(live, made) => made
                .line
                .iter()
                .cloned()
                .chain([self.plan.stepping(made, live.steps(), live.backend())])
                .collect(),
        };
        Ok(json!({
            "steps": self.steps(),
            "errors": curve,
            "ending": self.ending,
            "overlaps": overlaps.transpose()?,
            "commands": commands.into_iter().map(|line| line.0).collect::<Vec<_>>(),
            "is_edited": self.is_edited,
        }))
    }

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
