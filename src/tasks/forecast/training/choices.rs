//! The settings among which validation chooses.

use caw_base::{
    data::per_axis,
    error::{Result, require, setting},
};

use crate::{
    model::Boundary,
    rule::forecasting::{Basis, NormalKind},
    tasks::forecast::{
        Request,
        dynamics::{edges, window::Window},
        observed::limits::Limits,
    },
};

const RADII: [usize; 9] = [0, 1, 2, 3, 4, 6, 8, 16, 32];
const LAGS: [usize; 3] = [1, 2, 4];
const RIDGES: [f64; 5] = [1e-6, 1e-4, 1e-3, 1e-2, 1e-1];
const DRIFTS: [f32; 2] = [0.1, 0.3];
const DISCOUNTS: [f32; 3] = [0.97, 0.94, 0.9];
/// Of the window with which the normal and the edges are judged, of a usual one, and of a wide one.
const PROBE_NEIGHBORS: usize = 25;
const USUAL_NEIGHBORS: usize = 81;
const WIDE_NEIGHBORS: usize = 343;
/// Of a usual window, or a wide one.
const USUAL_LAGS: usize = 2;
const MOST_INPUTS: usize = 2048;
/// A radius may be given up to the first on any lattice, and up to the second on one that is so long.
const GIVEN_RADII: [usize; 2] = [8, 256];
/// A share of all values.
const OFTEN_AT_REST: f64 = 0.2;

pub struct Choices<'a> {
    pub request: &'a Request,
    pub shape: &'a [usize],
    pub period: Option<f64>,
    pub limits: Limits,
    /// The frames that train, and the fewest of them that a fold fits.
    pub frames: usize,
    pub fitted: usize,
}

pub struct Windows {
    pub probe: Window,
    /// From the smallest on.
    pub usual: Vec<Window>,
    /// With more neighbours, and with more lags.
    pub wide: Vec<Window>,
    pub deep: Vec<Window>,
}

/// The smallest window that a request allows.
pub fn least_window(request: &Request, shape: &[usize]) -> Result<Window> {
    let longest = shape.iter().max().map_or(0, |extent| extent - 1);
    let (radius, farthest) = (request.radius.unwrap_or(0), longest.clamp(GIVEN_RADII[0], GIVEN_RADII[1]));
    require!(
        radius <= farthest,
        [
            setting("radius").set_to(radius),
            " reaches too far for these frames; give a smaller one, or drop it"
        ]
    );
    let least = Window { radius: radius.min(longest), lags: request.lags.unwrap_or(1) };
    require!(
        least.inputs(shape) <= MOST_INPUTS,
        [
            setting("radius").set_to(least.radius),
            " and ",
            setting("lags").set_to(least.lags),
            " give each cell over {MOST_INPUTS} inputs; lower one of them"
        ]
    );
    Ok(least)
}

/// The window that holds all that may be tried together.
pub fn largest_window(request: &Request, shape: &[usize]) -> Window {
    let fits = |&radius: &usize| Window { radius, lags: 1 }.neighbors(shape) <= WIDE_NEIGHBORS;
    let widest = RADII.into_iter().rfind(fits).unwrap_or(0);
    Window { radius: request.radius.unwrap_or(widest), lags: request.lags.unwrap_or(LAGS[LAGS.len() - 1]) }
}

/// Those of the largest window that may be tried. A wide one is never deep as well.
pub fn most_inputs(request: &Request, shape: &[usize]) -> usize {
    let largest = largest_window(request, shape);
    let neighbors = largest.neighbors(shape);
    let wide = neighbors.saturating_mul(request.lags.unwrap_or(USUAL_LAGS));
    let deep =
        request.radius.map_or(neighbors.min(USUAL_NEIGHBORS), |_| neighbors).saturating_mul(largest.lags);
    wide.max(deep).min(MOST_INPUTS)
}

impl Choices<'_> {
    pub fn ridges(&self) -> Vec<f64> {
        self.request.ridge.map_or(RIDGES.to_vec(), |ridge| vec![ridge])
    }

    /// Enough to compare normals and edges.
    pub fn few_ridges(&self) -> Vec<f64> {
        self.ridges().into_iter().step_by(2).collect()
    }

    /// For windows larger than one whose best ridge is known.
    pub fn ridges_near(&self, ridge: f64) -> Vec<f64> {
        let all = self.ridges();
        let first =
            all.partition_point(|&other| other < ridge).saturating_sub(1).min(all.len().saturating_sub(3));
        all.into_iter().skip(first).take(3).collect()
    }

    pub fn windows(&self) -> Result<Windows> {
        let Self { request, shape, frames, fitted, .. } = *self;
        let least = least_window(request, shape)?;
        require!(
            least.lags <= fitted - 2,
            [
                setting("lags").set_to(least.lags),
                format!(" is too many for {frames} training frames; give at most {}", fitted - 2)
            ]
        );
        let longest = shape.iter().max().map_or(0, |extent| extent - 1);
        let radii = request.radius.map_or(RADII.to_vec(), |radius| vec![radius]);
        let lags = request.lags.map_or(LAGS.to_vec(), |lags| vec![lags]);
        let with_lags =
            |&lags: &usize| radii.iter().map(move |&radius| Window { radius: radius.min(longest), lags });
        let mut all: Vec<Window> = lags.iter().flat_map(with_lags).collect();
        all.dedup();
        all.retain(|window| {
            (window.lags == least.lags || 2 * window.lags <= fitted) && window.inputs(shape) <= MOST_INPUTS
        });
        let is_wide =
            |window: Window| window.radius > least.radius && window.neighbors(shape) > USUAL_NEIGHBORS;
        let is_deep = |window: Window| window.lags > least.lags.max(USUAL_LAGS);
        let those = |wide: bool, deep: bool| {
            let is_wanted = |window: &Window| (is_wide(*window), is_deep(*window)) == (wide, deep);
            all.iter().copied().filter(is_wanted).collect::<Vec<_>>()
        };
        let (usual, mut wide) = (those(false, false), those(true, false));
        wide.retain(|window| window.neighbors(shape) <= WIDE_NEIGHBORS);
        let probe = usual.iter().copied().rfind(|window| window.neighbors(shape) <= PROBE_NEIGHBORS);
        Ok(Windows { probe: probe.unwrap_or(least), usual, wide, deep: those(false, true) })
    }

    /// The plainest first. A box that is cut from the lattice cannot show whether it wraps round.
    pub fn boundaries(&self, is_whole: bool) -> Result<Vec<Vec<Boundary>>> {
        if !self.request.boundary.is_empty() {
            return Ok(vec![per_axis(&self.request.boundary, self.shape.len(), "boundary")?]);
        }
        let mut all: Vec<_> =
            edges::CHOICES.iter().map(|&edges| edges::boundary_of(edges, self.shape.len())).collect();
        all.retain(|boundary| is_whole || !boundary.contains(&Boundary::Periodic));
        all.dedup();
        Ok(all)
    }

    fn most_harmonics(&self) -> usize {
        self.period.map_or(0, |period| ((period / 2.0).ceil() as usize - 1).max(1).min(self.fitted / 4))
    }

    /// The plainest first.
    pub fn normals(&self) -> Vec<Basis> {
        let mean = Basis { period: self.period, harmonics: self.most_harmonics().min(2), ..Basis::default() };
        let none = Basis { harmonics: 0, rest: Some(self.limits.rest.unwrap_or(0.0)), ..mean };
        let mut all = vec![mean, none, Basis { has_trend: true, ..mean }];
        all.extend(DISCOUNTS.map(|discount| Basis { discount, ..mean }));
        all.extend(DRIFTS.map(|drift| Basis { drift, ..mean }));
        // What is often at rest and has no cycle, such as rain, comes and goes. Its mean is that of past storms.
        if self.period.is_none() && self.limits.share_at_rest >= OFTEN_AT_REST {
            all.swap(0, 1);
        }
        all.retain(|basis| match self.request.normal {
            Some(kind) => basis.kind() == kind,
            None => basis.kind() != NormalKind::None || self.limits.rest.is_some(),
        });
        all
    }

    /// A normal, and the same with more of the cycle and with none.
    pub fn cycles(&self, basis: Basis) -> Vec<Basis> {
        let others = [self.most_harmonics().min(4), 0].map(|harmonics| Basis { harmonics, ..basis });
        [basis]
            .into_iter()
            .chain(others.into_iter().filter(|other| *other != basis && basis.rest.is_none()))
            .collect()
    }
}
