//! The stage that takes each term's box sums and weighs them by its gains.

use std::sync::Arc;

use caw_base::ranges::pieces;
use wgpu::Buffer;

use super::{
    source::{self, THREADS},
    terms::{Part, Terms},
    tiles::Tile,
};
use crate::engine::gpu::{
    commands::{
        Access::{self, Read, Uniform, Write},
        Commands, Dispatch, Shader,
    },
    device::Device,
    grouping::Grouping,
    lattice::Lattice,
    passes::Capacity,
    plan::Plan,
};

const TILE_BINDINGS: &[Access] = &[Uniform, Uniform, Uniform, Read, Read, Read, Read, Write];
const AXIS_BINDINGS: &[Access] = &[Uniform, Uniform, Uniform, Read, Read, Read, Read, Write, Write];

pub struct Sums {
    /// Shards take turns with it.
    pub buffer: Buffer,
    way: Way,
}

enum Way {
    Tiled(Tile, Arc<Shader>),
    ByAxis {
        /// One for each axis that is summed.
        shaders: Vec<Arc<Shader>>,
        /// The sum along each axis but the last writes one. The last binds the small one at the end.
        relays: Vec<Buffer>,
    },
}

impl Sums {
    pub fn new(device: &Device, plan: &Plan, grouping: &Grouping, capacity: Capacity) -> Self {
        let (sum_words, relay_words) = grouping.shared_words(&plan.window_lengths());
        let way = if grouping.is_tiled {
            let tile = Tile::new(plan, capacity);
            log::debug!("{tile:?}");
            Way::Tiled(tile, Shader::trusted("box tiles", tile.source(plan, grouping), TILE_BINDINGS))
        } else {
            let relays = std::iter::repeat_n(relay_words, grouping.relays()).chain([0]);
            let shader = |pass| Shader::new("box sums", source::boxes(plan, grouping, pass), AXIS_BINDINGS);
            Way::ByAxis {
                shaders: (0..grouping.axes.len()).map(shader).collect(),
                relays: relays.map(|words| device.storage("relayed box sums", words)).collect(),
            }
        };
        Self { buffer: device.storage("sums of terms", sum_words), way }
    }

    pub fn shaders(&self) -> Vec<Arc<Shader>> {
        match &self.way {
            Way::Tiled(_, shader) => vec![shader.clone()],
            Way::ByAxis { shaders, .. } => shaders.clone(),
        }
    }

    /// Sums a shard's first `count` terms with one copy of its states.
    pub fn commands(
        &self,
        terms: &Terms,
        lattice: &Lattice,
        shard: usize,
        copy: usize,
        count: usize,
    ) -> Commands {
        let (Lattice { plan, run, control, .. }, grouping) = (lattice, &terms.grouping);
        let own = &lattice.shards[shard];
        let all_lanes = pieces(0..grouping.first_lane + count, grouping.lanes());
        let mut commands = Commands::default();
        for (group, lanes) in terms.groups.iter().zip(all_lanes) {
            let Part { inputs, gains } = &group.parts[shard];
            let bind = |own_buffers: &[&Buffer], shader, workgroups| {
                let common = [run, &own.uniform, &group.first_quad, control, &own.states[copy]];
                Dispatch::new(shader, &[&common, own_buffers, &[&self.buffer]].concat(), workgroups)
            };
            match &self.way {
                Way::Tiled(tile, shader) => {
                    let dispatch = bind(&[inputs, gains], shader, tile.workgroups(plan, &plan.shards[shard]));
                    let words = tile.words_moved(plan, &plan.shards[shard], lanes.len());
                    commands
                        .dispatch(dispatch.each_doing(lanes.len() * tile.work()).moving(4 * words as u64));
                }
                Way::ByAxis { shaders, relays } => {
                    let quads = lanes.len().div_ceil(4);
                    for (pass, (shader, &axis)) in shaders.iter().zip(&grouping.axes).enumerate() {
                        let is_last = pass + 1 == shaders.len();
                        let source = if pass == 0 { inputs } else { &relays[(pass - 1) % 2] };
                        let relay = &relays[if is_last { relays.len() - 1 } else { pass % 2 }];
                        let threads = threads_a_quad(plan, shard, axis) * quads;
                        let dispatch = bind(&[source, gains, relay], shader, threads.div_ceil(THREADS));
                        // A thread sums two blocks of a quad of terms.
                        let work = THREADS * 2 * 4 * (2 * plan.layout.reach[axis] + 1);
                        let words = quads * plan.cells_of(&plan.shards[shard]) * words_a_quad(pass == 0);
                        commands.dispatch(dispatch.each_doing(work).moving(4 * words as u64));
                    }
                }
            }
        }
        commands
    }
}

/// What a pass along one axis reads and writes for a cell. The suffix and the prefix each come by once.
fn words_a_quad(is_first: bool) -> usize {
    let loaded = 2 * (4 + usize::from(is_first));
    // A relay is written, read and written again. The gains and the sums of the last pass come to as much.
    loaded + 3 * 4
}

/// For the box sums of a shard along one axis.
fn threads_a_quad(plan: &Plan, shard: usize, axis: usize) -> usize {
    let rows = plan.shards[shard].slots.len() / source::slots_per_index(plan);
    // The rows may begin inside a block.
    let on_first = if axis == 0 { rows.div_ceil(2 * plan.layout.reach[0] + 1) + 1 } else { rows };
    let on_others: usize =
        (1..=plan.layout.last()).map(|other| source::threads_on(plan, axis, other)).product();
    on_first * on_others
}
