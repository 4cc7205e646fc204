//! A memory's terms. The host holds them, and the device gets a copy of what has changed before it steps.

use std::{collections::BTreeSet, ops::Range, sync::Arc};

use caw_base::{error::Result, ranges::overlap};
use wgpu::Buffer;

use super::cut::{Cut, GAIN_BYTES};
use crate::{
    engine::{gpu::device::Device, parallel},
    model::{Plane, memory::SignedTerms},
};

/// Cells that are sent together.
const STRETCH: usize = 1 << 16;

/// One group of patterns in one shard.
#[derive(Clone)]
pub struct Part {
    pub place: Buffer,
    pub signs: Buffer,
    pub gains: Buffer,
}

#[derive(Clone)]
pub struct ShardTerms {
    pub scales: Buffer,
    /// One for each group.
    pub parts: Vec<Part>,
}

pub struct Terms {
    pub cut: Cut,
    pub shards: Vec<ShardTerms>,
    /// `None` stands for zeros.
    on_host: Option<Arc<SignedTerms>>,
    /// The stretches in which the device's differ.
    stale: BTreeSet<usize>,
    /// Those in which they may not be zeros.
    sent: BTreeSet<usize>,
}

impl Terms {
    pub fn new(device: &Device, cut: &Cut) -> Self {
        let part = |quads: &Range<usize>, cells: &Range<usize>| {
            let [first_pixel, pixels] = [cells.start, cells.len()].map(|cells| cells / cut.window.planes);
            let place = [first_pixel, pixels, quads.start, quads.len()].map(|number| number as u32);
            Part {
                place: device.uniform("part", place),
                signs: device.storage("signs", cells.len()),
                gains: device.storage("gains", GAIN_BYTES / 4 * quads.len() * cells.len()),
            }
        };
        let shard = |cells: &Range<usize>| ShardTerms {
            scales: device.storage("scales", cells.len()),
            parts: cut.groups.iter().map(|quads| part(quads, cells)).collect(),
        };
        let shards = cut.shards.iter().map(shard).collect();
        Self { cut: cut.clone(), shards, on_host: None, stale: BTreeSet::new(), sent: BTreeSet::new() }
    }

    fn on_host(&mut self) -> &mut Arc<SignedTerms> {
        self.on_host.get_or_insert_with(|| Arc::new(SignedTerms::zeroed(&self.cut.window, self.cut.rank)))
    }

    fn note_change(&mut self, cells: Range<usize>) {
        self.stale.extend(cells.start / STRETCH..cells.end.div_ceil(STRETCH));
    }

    pub fn adopt(&mut self, terms: &Arc<SignedTerms>) {
        self.on_host = Some(terms.clone());
        self.note_change(0..terms.gains.scales.len());
    }

    pub fn clear(&mut self) {
        self.on_host = None;
        self.stale = self.sent.clone();
    }

    pub fn write(&mut self, plane: Plane, first: usize, values: &[f32]) {
        Arc::make_mut(self.on_host()).write(plane, first, values);
        self.note_change(first..first + values.len());
    }

    pub fn read(&mut self, plane: Plane, first: usize, out: &mut [f32]) {
        self.on_host().read(plane, first, out);
    }

    /// Brings the device's copy up to date.
    pub fn send(&mut self, device: &Device) -> Result<()> {
        while let Some(stretch) = self.stale.pop_first() {
            self.sent.insert(stretch);
            let terms = self.on_host().clone();
            for (shard, own) in self.shards.iter().zip(&self.cut.shards) {
                let cells = overlap(own, &(stretch * STRETCH..(stretch + 1) * STRETCH));
                if !cells.is_empty() {
                    self.send_cells(device, &terms, shard, own, cells)?;
                }
            }
        }
        Ok(())
    }

    /// `own` are all the cells of the shard.
    fn send_cells(
        &self,
        device: &Device,
        terms: &SignedTerms,
        shard: &ShardTerms,
        own: &Range<usize>,
        cells: Range<usize>,
    ) -> Result<()> {
        let first = cells.start - own.start;
        device.write(&shard.scales, first, &terms.gains.scales[cells.clone()]);
        for (part, quads) in shard.parts.iter().zip(&self.cut.groups) {
            let signs: Vec<u32> = cells.clone().map(|cell| signs_of(terms, cell, quads)).collect();
            device.write(&part.signs, first, &signs);
            let of_quad =
                |&quad: &usize| cells.clone().map(|cell| gains_of(terms, cell, quad)).collect::<Vec<_>>();
            for (index, gains) in
                parallel::map(&quads.clone().collect::<Vec<_>>(), of_quad).iter().enumerate()
            {
                device.write(&part.gains, index * own.len() + first, gains);
            }
            device.flush();
            device.keep_pace()?;
        }
        Ok(())
    }
}

fn gains_of(terms: &SignedTerms, cell: usize, quad: usize) -> [i16; 4] {
    let counts = &terms.gains.counts[cell * terms.rank..][..terms.rank];
    std::array::from_fn(|lane| counts.get(4 * quad + lane).copied().unwrap_or(0))
}

fn signs_of(terms: &SignedTerms, cell: usize, quads: &Range<usize>) -> u32 {
    let of_quad = |quad: usize| {
        let (word, bit) = terms.place_of_sign(cell, 4 * quad);
        u32::from(terms.signs[word] >> bit & 0xf)
    };
    quads.clone().rev().fold(0, |signs, quad| signs << 4 | of_quad(quad))
}
