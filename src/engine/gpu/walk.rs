//! Writes the walk over a neighbourhood, the hot part of `shaders/step.wgsl`, for one job.
//!
//! Every variant does the same arithmetic in the same order, so none changes a result.

use std::{collections::HashSet, ops::Range};

use super::{
    pacing::even_share,
    plan::Plan,
    scheme::{Scheme, TABLE_GROUP},
    task::Task,
};

/// The most neighbours written out in a row.
pub const UNROLLED: usize = 64;
/// Longer sums are split into parts of 512 terms, which bounds their rounding error.
const LONG_SUM: usize = 4096;
/// Weights that a thread loads before it stores any. A store may alias the next load, which then has to wait.
const LOADS_IN_FLIGHT: usize = 8;
/// The most that take their waiting corrections together.
const LATE_BATCH: usize = 12;

/// The shape of a kernel. Which is fastest depends on the device.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variant {
    /// Adjacent cells that a thread takes: 1, 4 or 8.
    pub width: usize,
    pub workgroup: usize,
}

impl Variant {
    /// The variants that suit a job, the default first.
    pub fn candidates(plan: &Plan) -> Vec<Self> {
        let all = [(4, 64), (8, 64), (1, 128)].map(|(width, workgroup)| Self { width, workgroup });
        let vectors = period(plan, &plan.layout.offsets(&plan.spec.model), 4).is_some();
        all.into_iter().filter(|variant| vectors || variant.width == 1).collect()
    }

    /// Cells in one load.
    pub fn lane(self) -> usize {
        self.width.min(4)
    }

    pub fn parts(self) -> usize {
        self.width / self.lane()
    }

    pub fn slots_per_group(self) -> usize {
        self.width * self.workgroup
    }
}

/// The longest group of neighbours that repeats, shifted by whole vectors, throughout the neighbourhood.
fn period(plan: &Plan, offsets: &[usize], lane: usize) -> Option<usize> {
    let repeats = |size: usize| {
        offsets.chunks_exact(size).all(|group| {
            let shift = group[0].wrapping_sub(offsets[0]);
            shift.is_multiple_of(lane) && group.iter().zip(offsets).all(|(a, b)| a.wrapping_sub(*b) == shift)
        })
    };
    match offsets.len() {
        count if matches!(plan.scheme, Scheme::Naive | Scheme::Factored) || count > LONG_SUM => None,
        count if count <= UNROLLED => Some(count),
        count => (3..=UNROLLED).rev().find(|&size| count % size + size <= UNROLLED && repeats(size)),
    }
}

/// Builds a vector that starts at any offset from the aligned vectors that `aligned` names.
pub fn shifted(offset: usize, lane: usize, mut aligned: impl FnMut(usize) -> String) -> String {
    match (offset / lane, offset % lane) {
        (index, 0) => aligned(index),
        (index, skip) => format!(
            "Lanes({}.{}, {}.{})",
            aligned(index),
            &"xyzw"[skip..lane],
            aligned(index + 1),
            &"xyzw"[..skip]
        ),
    }
}

struct Writer<'a> {
    plan: &'a Plan,
    variant: Variant,
    task: Task,
    offsets: Vec<usize>,
    code: String,
    /// The state vectors that are in scope.
    loaded: HashSet<String>,
}

/// One neighbour. In a loop it is counted from the variables `k` and `corner`.
#[derive(Clone, Copy)]
enum Term {
    Fixed(usize),
    Repeated(usize),
    Tabled(usize),
}

impl Term {
    fn index(self) -> String {
        match self {
            Self::Fixed(k) => format!("{k}u"),
            Self::Repeated(j) | Self::Tabled(j) => format!("k + {j}u"),
        }
    }

    fn weight(self, part: usize) -> String {
        let (Self::Fixed(j) | Self::Repeated(j) | Self::Tabled(j)) = self;
        format!("w{j}_{part}")
    }
}

/// The WGSL function `advance`.
pub fn advance(plan: &Plan, variant: Variant, task: Task) -> String {
    let mut out = Writer::new(plan, variant, task);
    let defers = !task.is_frozen() && plan.scheme == Scheme::Deferred;
    out.walk(|out, terms| out.weigh(terms, defers));
    for part in out.parts() {
        out.line(format!("tally = merge(tally, end(&part{part}));"));
    }
    if task == Task::Learn && !defers {
        out.walk(Writer::correct);
    }
    out.line("return tally;\n}");
    out.code
}

/// The same for `shaders/late.wgsl`, where up to so many corrections wait behind the first.
pub fn advance_late(plan: &Plan, variant: Variant, later: usize) -> String {
    let mut out = Writer::new(plan, variant, Task::Learn);
    for part in out.parts() {
        for correction in 0..later {
            out.line(format!("let gain{correction}_{part} = later_gain(part{part}.cells, {correction}u);"));
        }
    }
    // Each batch loads its own states, so it should not straddle rows.
    let row = LOADS_IN_FLIGHT.next_multiple_of(2 * plan.layout.reach[plan.layout.last()] + 1);
    out.walk(|out, terms| {
        for row in terms.chunks(row * variant.parts()) {
            row.chunks(even_share(row.len(), LATE_BATCH)).for_each(|batch| out.weigh_late(batch, later));
        }
    });
    for part in out.parts() {
        out.line(format!("tally = merge(tally, end_late(part{part}));"));
    }
    out.line("return tally;\n}");
    out.code
}

impl<'a> Writer<'a> {
    /// Opens the function, and begins its parts.
    fn new(plan: &'a Plan, variant: Variant, task: Task) -> Self {
        let offsets = plan.layout.offsets(&plan.spec.model);
        let mut out = Self { plan, variant, task, offsets, code: String::new(), loaded: HashSet::new() };
        out.line("fn advance(first: Cells) -> Tally {\nvar tally = EMPTY;");
        for part in out.parts() {
            out.line(format!("var part{part} = begin(first, {part}u);"));
        }
        out
    }

    fn line(&mut self, text: impl AsRef<str>) {
        self.code.extend([text.as_ref(), "\n"]);
    }

    fn parts(&self) -> Range<usize> {
        0..self.variant.parts()
    }

    /// Each term with each part.
    fn pairs(&self, terms: impl Iterator<Item = Term>) -> Vec<(Term, usize)> {
        terms.flat_map(|term| self.parts().map(move |part| (term, part))).collect()
    }

    /// Writes `visit` for every neighbour and part: a loop over groups, then the rest in a row.
    fn walk(&mut self, visit: impl Fn(&mut Self, &[(Term, usize)])) {
        let (count, period) = (self.offsets.len(), period(self.plan, &self.offsets, self.variant.lane()));
        let size = period.unwrap_or(if self.plan.scheme == Scheme::Naive { 1 } else { TABLE_GROUP });
        let looped = if period == Some(count) { 0 } else { count / size * size };
        if looped > 0 {
            self.line(format!("for (var k = 0u; k < {looped}u; k += {size}u) {{"));
            if period.is_some() {
                self.line("let corner = first.corner + table[k] / LANE;");
            }
            if count > LONG_SUM {
                self.line("if k % 512u == 0u { set_sum_aside(&part0); }");
            }
            let group =
                self.pairs((0..size).map(if period.is_some() { Term::Repeated } else { Term::Tabled }));
            visit(self, &group);
            self.line("}");
            self.loaded.clear();
        }
        let rest = self.pairs((looped..count).map(Term::Fixed));
        visit(self, &rest);
    }

    /// A neighbour's state. Neighbours along a row share their loads.
    fn state(&mut self, buffer: &str, term: Term, part: usize) -> String {
        let lane = self.variant.lane();
        let (corner, offset) = match term {
            Term::Fixed(k) => ("first.corner", self.offsets[k]),
            Term::Repeated(j) => {
                ("corner", self.offsets[j].wrapping_sub(self.offsets[0] / lane * lane) as u32 as usize)
            }
            Term::Tabled(j) => return format!("{buffer}[first.corner + table[k + {j}u]]"),
        };
        shifted(offset + part * lane, lane, |index| {
            let name = format!("{buffer}_{index}");
            // A group's later neighbours may lie before its first, so the index wraps like a signed one.
            let index = ((index * lane) as i32 / lane as i32) as u32;
            if self.loaded.insert(name.clone()) {
                self.line(format!("let {name} = {buffer}[{corner} + {index}u];"));
            }
            name
        })
    }

    fn weigh(&mut self, terms: &[(Term, usize)], defers: bool) {
        for batch in terms.chunks(LOADS_IN_FLIGHT) {
            for &(term, part) in batch {
                self.line(format!(
                    "let stored_{} = weight(part{part}.cells, {});",
                    term.weight(part),
                    term.index()
                ));
            }
            for &(term, part) in batch {
                let previous = if defers { self.state("previous", term, part) } else { "ZERO".to_owned() };
                let current = if self.task == Task::Settle {
                    "ZERO".to_owned()
                } else {
                    self.state("current", term, part)
                };
                let (weight, k) = (term.weight(part), term.index());
                self.line(format!(
                    "let {weight} = weigh(&part{part}, {k}, stored_{weight}, {previous}, {current});"
                ));
            }
        }
    }

    /// Every thread takes the same branches, so one shader serves each step between two stores.
    fn weigh_late(&mut self, batch: &[(Term, usize)], later: usize) {
        for &(term, part) in batch {
            let previous = self.state("previous", term, part);
            let (weight, k) = (term.weight(part), term.index());
            self.line(format!(
                "var {weight} = fma(part{part}.gain, {previous}, weight(part{part}.cells, {k}));"
            ));
        }
        let in_scope = self.loaded.clone();
        for correction in 0..later {
            self.line(format!("if late.later > {correction}u {{"));
            for &(term, part) in batch {
                let state = self.state(&format!("later{correction}"), term, part);
                let weight = term.weight(part);
                self.line(format!("{weight} = fma(gain{correction}_{part}, {state}, {weight});"));
            }
            self.line("}");
        }
        self.loaded = in_scope;
        for &(term, part) in batch {
            let current = self.state("current", term, part);
            self.line(format!("add_term(&part{part}, {}, {current});", term.weight(part)));
        }
        self.line("if late.stores != 0u {");
        for &(term, part) in batch {
            self.line(format!("set_field(part{part}.cells, {}, {});", term.index(), term.weight(part)));
        }
        self.line("}");
    }

    fn correct(&mut self, terms: &[(Term, usize)]) {
        for &(term, part) in terms {
            let k = term.index();
            let current = self.state("current", term, part);
            let weight = match self.plan.scheme {
                Scheme::Held => term.weight(part),
                _ => format!("weight(part{part}.cells, {k})"),
            };
            self.line(format!("_ = correct(&part{part}, {k}, {weight}, {current});"));
        }
    }
}
