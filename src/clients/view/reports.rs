//! What a page is told about a scene, besides its pixels.

use base64::Engine as _;
use caw_base::{
    error::{Result, Warnings},
    room::show_bytes,
};
use image::{RgbImage, imageops};
use serde_json::{Value, json};

use super::{
    input::Kind,
    plan::Plan,
    scene::{Phase, Scene},
    sheet::Key,
    wording,
};
use crate::{
    automaton::Trend,
    engine::Misses,
    model::{Plane, memory::Memory},
    output::{
        self,
        thumbnail::{Palette, View},
    },
    rule::RuleKind,
    tasks::learn::MISS,
};

const MOST_THUMBNAILS: usize = 96;
const THUMBNAIL_SIDE: u32 = 96;
/// The most points of the curve of E.
const CURVE_POINTS: usize = 250;
/// Any fewer steps of learning show no trend yet.
const TREND_STEPS: usize = 20;
/// A slider takes no more memory than this unasked.
const UNASKED_BYTES: u128 = 1 << 29;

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
            RuleKind::Found(grounded) if grounded.found.classes().is_some() => "classes",
            RuleKind::Found(_) => "equations",
            RuleKind::Forecast(_) => "forecast",
            RuleKind::Plain if is_learned => "learning",
            RuleKind::Plain => "rule",
        };
        let rule = automaton.rule();
        let target = rule
            .has(Plane::Target)
            .then(|| output::film::thumbnail(&rule, &View::new(rule.shape()), Plane::Target));
        let cost_of_losing = rule.bytes_to_drop_weights(&automaton.resident.session);
        Ok(json!({
            "title": input.title(),
            "kind": kind,
            "warnings": self.warnings(),
            "example": input.example,
            "has_files": input.example.is_some() && !matches!(input.kind, Some(Kind::Life)),
            "system": notes.kind.system(),
            "shape": notes.kind.found().map_or(rule.output_shape(), |grounded| &grounded.ground.grid),
            "findings": rule.findings().map(|findings| findings.equations),
            "neighbors": automaton.model.neighbors(),
            "backend": automaton.backend(),
            "device": automaton.device(),
            "rows": sheet.rows,
            "columns": sheet.columns,
            "channels": sheet.channels,
            "leading": if sheet.history.is_some() && sheet.keys.len() == 1 { &[] } else { &sheet.leading[..] },
            "keys": sheet.keys.iter().map(|key| self.key(key)).collect::<Vec<_>>(),
            "start": self.plan.pattern,
            "focus": self.plan.focus,
            "is_line": sheet.history.is_some(),
            "is_learning": self.is_learning(),
            "usual_eta": notes.learning.as_ref().filter(|_| is_learned).map(|learning| learning.eta / self.plan.knobs.rate),
            "target": target.transpose()?.and_then(|target| as_address(&target.paint(&sheet.key(&[]).palette))),
            "patterns": self.memory().map(|memory| self.patterns(memory)).transpose()?,
            "cost_of_losing": (cost_of_losing > UNASKED_BYTES).then(|| show_bytes(cost_of_losing)),
            "weight_colours": colours(&Palette::spanning([]).centred()),
        }))
    }

    /// What the colours stand for, from the least value to the greatest.
    fn key(&self, Key { palette, units }: &Key) -> Value {
        let mut ends = [palette.low, palette.high].map(|state| units.value(state));
        let mut colours = colours(&Palette { has_gaps: false, ..*palette });
        if ends[0] > ends[1] {
            ends.reverse();
            colours.reverse();
        }
        json!({
            "units": units,
            "scale": (self.sheet.channels == 1).then(|| json!({ "ends": ends, "colours": colours })),
            "unknown": palette.has_gaps.then(|| palette.color(u8::MAX)),
        })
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

    /// That of a frozen rule's worst cell from its target.
    fn distance(&self) -> Result<Option<Value>> {
        let misses = if self.is_learning() { None } else { self.automaton().misses()? };
        Ok(misses.map(|Misses { largest, .. }| json!({ "largest": self.sheet.key(&[]).units.distance(largest), "is_near": largest <= MISS })))
    }

    fn recall(&self, memory: &Memory) -> Result<Value> {
        let states = self.automaton().resident.states()?;
        let overlaps = memory.overlaps(&states);
        let nearest = Memory::nearest(&overlaps);
        let wrong = memory.wrong_pixels(&states, nearest);
        let Plan { has_hole, disturbances, .. } = self.plan;
        Ok(json!({
            "overlaps": overlaps,
            "nearest": nearest,
            "wrong_share": wrong.iter().filter(|&&is_wrong| is_wrong).count() as f64 / wrong.len() as f64,
            "was_damaged": has_hole || self.is_edited || disturbances.noise > 0.0,
        }))
    }

    /// What changes with each step.
    pub fn progress(&self) -> Result<Value> {
        let automaton = self.automaton();
        let errors = automaton.errors();
        let spacing = errors.len().div_ceil(CURVE_POINTS).max(1);
        let curve: Vec<(usize, f64)> =
            (1..errors.len() + 1).zip(errors.iter().copied()).rev().step_by(spacing).collect();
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
            "has_failed": matches!(self.phase, Phase::Learning(_, Some(_))),
            "is_diverging": self.is_learning() && errors.len() >= TREND_STEPS && automaton.trend()? == Trend::Divergent,
            "distance": self.distance()?,
            "recall": self.memory().map(|memory| self.recall(memory)).transpose()?,
            "commands": commands.into_iter().map(|line| line.0).collect::<Vec<_>>(),
            "is_edited": self.is_edited,
            "can_undo": self.can_undo(),
        }))
    }
}
