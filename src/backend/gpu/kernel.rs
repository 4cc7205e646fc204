//! Writes the walk over a neighbourhood, the hot part of `shaders/step.wgsl`, for one job.
//!
//! Every variant does the same arithmetic in the same order, so tuning never changes a result.

use std::{collections::HashSet, ops::Range};

use super::plan::Plan;
use crate::backend::Spec;

/// Up to this many weights a cell stay in registers between the sum and the correction.
const HELD_WEIGHTS: usize = 12;
/// The most neighbours written out in a row.
const UNROLLED: usize = 64;
/// Neighbours a turn of the loop that reads each offset from the table.
const TABLE_GROUP: usize = 8;
/// Longer sums are split into parts of 512 terms, which bounds their rounding error.
const LONG_SUM: usize = 4096;
/// lavapipe silently ends a thread's loops after 65,535 turns.
const MAX_TURNS: usize = 60_000;

/// How a learning step gets by with one load and one store for each weight.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scheme {
    /// The weights wait in registers for their correction.
    Held,
    /// The correction is applied during the next step's sum.
    Deferred,
    /// It does not: one cell a thread, one loop to sum and one to correct. The baseline in benchmarks.
    Naive,
}

impl Scheme {
    pub fn best(spec: &Spec) -> Self {
        if spec.learner.is_some() && spec.model.neighbors() > HELD_WEIGHTS {
            Self::Deferred
        } else {
            Self::Held
        }
    }

    pub fn max_neighbors(self) -> usize {
        if self == Self::Naive { MAX_TURNS / 2 } else { MAX_TURNS * TABLE_GROUP }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Task {
    Learn,
    Relax,
    /// Applies a deferred correction without taking a step.
    Settle,
}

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
        count if plan.scheme == Scheme::Naive || count > LONG_SUM => None,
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
            &"xyzw"[skip..],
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
    let offsets = plan.layout.offsets(&plan.spec.model);
    let mut out = Writer { plan, variant, task, offsets, code: String::new(), loaded: HashSet::new() };
    let defers = task != Task::Relax && plan.scheme == Scheme::Deferred;
    out.line("fn advance(first: Cells) -> Tally {\nvar tally = EMPTY;");
    for p in out.parts() {
        out.line(format!("let cells{p} = beside(first, {p}u);"));
        out.line(format!("var sum{p} = ZERO; var earlier{p} = ZERO; var lambda{p} = ZERO;"));
        if defers {
            out.line(format!("let pending{p} = field(cells{p}, PENDING);"));
        }
    }
    out.walk(|out, term, p| out.weigh(term, p, defers));
    for p in out.parts() {
        if task == Task::Settle {
            out.line(format!("set_field(cells{p}, PENDING, ZERO);"));
            continue;
        }
        out.line(format!("let outcome{p} = conclude(cells{p}, earlier{p} + sum{p}, lambda{p});"));
        out.line(format!("tally = merge(tally, outcome{p}.tally);"));
        if defers {
            out.line(format!("set_field(cells{p}, PENDING, outcome{p}.gain);"));
        }
    }
    if task == Task::Learn && !defers {
        out.walk(Writer::correct);
    }
    out.line("return tally;\n}");
    out.code
}

impl Writer<'_> {
    fn line(&mut self, text: impl AsRef<str>) {
        self.code.extend([text.as_ref(), "\n"]);
    }

    fn parts(&self) -> Range<usize> {
        0..self.variant.parts()
    }

    /// Writes `visit` for every neighbour and part: a loop over groups, then the rest in a row.
    fn walk(&mut self, visit: impl Fn(&mut Self, Term, usize)) {
        let (count, period) = (self.offsets.len(), period(self.plan, &self.offsets, self.variant.lane()));
        let size = period.unwrap_or(if self.plan.scheme == Scheme::Naive { 1 } else { TABLE_GROUP });
        let looped = if period == Some(count) { 0 } else { count / size * size };
        if looped > 0 {
            self.line(format!("for (var k = 0u; k < {looped}u; k += {size}u) {{"));
            if period.is_some() {
                self.line("let corner = first.corner + table[k] / LANE;");
            }
            if count > LONG_SUM {
                self.line("if k % 512u == 0u { earlier0 += sum0; sum0 = ZERO; }");
            }
            for j in 0..size {
                let term = if period.is_some() { Term::Repeated(j) } else { Term::Tabled(j) };
                self.parts().for_each(|part| visit(self, term, part));
            }
            self.line("}");
            self.loaded.clear();
        }
        for k in looped..count {
            self.parts().for_each(|part| visit(self, Term::Fixed(k), part));
        }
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
            let name = format!("{buffer}{index}");
            // A group's later neighbours may lie before its first, so the index wraps like a signed one.
            let index = ((index * lane) as i32 / lane as i32) as u32;
            if self.loaded.insert(name.clone()) {
                self.line(format!("let {name} = {buffer}[{corner} + {index}u];"));
            }
            name
        })
    }

    fn weigh(&mut self, term: Term, p: usize, defers: bool) {
        let (k, w) = (term.index(), term.weight(p));
        let stored = if self.plan.spec.model.shared {
            format!("shared_weight({k})")
        } else {
            format!("field(cells{p}, {k})")
        };
        if defers {
            let old = self.state("previous", term, p);
            self.line(format!("let {w} = fma(pending{p}, {old}, {stored}); set_field(cells{p}, {k}, {w});"));
        } else {
            self.line(format!("let {w} = {stored};"));
        }
        if self.task == Task::Settle {
            return;
        }
        let x = self.state("current", term, p);
        self.line(format!("sum{p} = fma({w}, {x}, sum{p});"));
        if self.task == Task::Learn && self.plan.spec.learner.is_some_and(|learner| learner.needs_lambda()) {
            self.line(format!("lambda{p} = fma({x}, {x}, lambda{p});"));
        }
    }

    fn correct(&mut self, term: Term, p: usize) {
        let (k, x) = (term.index(), self.state("current", term, p));
        let w =
            if self.plan.scheme == Scheme::Held { term.weight(p) } else { format!("field(cells{p}, {k})") };
        self.line(format!("set_field(cells{p}, {k}, fma(outcome{p}.gain, {x}, {w}));"));
    }
}
