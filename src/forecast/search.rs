//! Chooses the settings by their errors in the last two quarters of the training frames.

use super::{
    Request, budget::Budget, fold::Fold, normal::Departures, plan::Plan, record::Record, wiring::Window,
};
use crate::{
    cancel::Cancel,
    error::{Result, require, setting, warning},
    memory::{available, show_bytes},
    series::{Basis, Edges},
};

const RADII: [usize; 8] = [0, 1, 2, 3, 4, 8, 16, 32];
const LAGS: [usize; 3] = [1, 2, 4];
const RIDGES: [f64; 5] = [1e-6, 1e-4, 1e-3, 1e-2, 1e-1];
const POOLINGS: [f64; 5] = [1.0, 0.9, 0.5, 0.1, 0.0];
const DRIFTS: [f32; 2] = [0.1, 0.3];
/// Of the window with which the normal and the edges are judged, of those that are tried unasked, and of any.
const PROBE_NEIGHBORS: usize = 25;
const MOST_NEIGHBORS: usize = 81;
const MOST_INPUTS: usize = 2048;
/// The weights of the rule, with its planes, for a window that is tried unasked.
const MOST_WEIGHTS: usize = 1 << 28;
/// Another normal, or other edges, must lower the error to this share.
const CLEAR_GAIN: f64 = 0.97;
/// The error is raised by this share each time that the inputs double, and for each step to less pooling.
const COST_OF_FREEDOM: f64 = 0.001;
/// At most so many windows are averaged, of those whose error is within this factor of the least.
const MOST_MEMBERS: usize = 4;
const NEARLY_AS_GOOD: f64 = 1.03;
/// The fewest frames that the earlier fold may fit.
const LEAST_FITTED: usize = 12;
pub const STAGES: usize = 3;

pub struct Search<'a> {
    record: &'a Record,
    request: &'a Request,
    period: Option<f64>,
    /// The latest first. One alone would favour whatever suits the weather of its few frames.
    folds: Vec<Fold<'a>>,
}

/// A normal and edges, with the departures of each fold.
struct Setting {
    departures: Vec<Departures>,
    edges: Edges,
}

/// The smallest window that a request allows.
pub fn least_window(request: &Request, shape: &[usize]) -> Result<Window> {
    let longest = shape.iter().max().map_or(0, |extent| extent - 1);
    let least = Window { radius: request.radius.unwrap_or(0).min(longest), lags: request.lags.unwrap_or(1) };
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

fn least(errors: &[f64]) -> usize {
    (0..errors.len()).min_by(|&a, &b| errors[a].total_cmp(&errors[b])).unwrap_or(0)
}

impl<'a> Search<'a> {
    pub fn new(
        record: &'a Record,
        frames: usize,
        period: Option<f64>,
        request: &'a Request,
        cancel: &'a Cancel,
    ) -> Self {
        let fold = |quarters: usize| {
            Fold::new(
                record,
                quarters * frames / 4,
                (quarters + 1) * frames / 4,
                request.sorted_leads(),
                cancel,
            )
        };
        let needed = LEAST_FITTED.max(request.lags.unwrap_or(0).saturating_mul(2)) as f64;
        let has_two = (frames / 2) as f64 >= period.unwrap_or(0.0).max(needed);
        Self {
            record,
            request,
            period,
            folds: [fold(3)].into_iter().chain(has_two.then(|| fold(2))).collect(),
        }
    }

    fn least_fitted(&self) -> usize {
        self.folds[self.folds.len() - 1].fitted
    }

    /// From the smallest on.
    fn windows(&self, budget: &Budget<'_>) -> Result<Vec<Window>> {
        let shape = &self.record.shape;
        let fitted = self.least_fitted();
        let longest = shape.iter().max().map_or(0, |extent| extent - 1);
        let radii = self.request.radius.map_or(RADII.to_vec(), |radius| vec![radius]);
        let lags = self.request.lags.map_or(LAGS.to_vec(), |lags| vec![lags]);
        let mut windows: Vec<Window> = lags
            .iter()
            .flat_map(|&lags| radii.iter().map(move |&radius| Window { radius: radius.min(longest), lags }))
            .collect();
        windows.dedup();
        let least = least_window(self.request, shape)?;
        require!(
            least.lags + 2 <= fitted,
            [
                setting("lags").set_to(least.lags),
                format!(
                    " is too many for {} training frames; give at most {}",
                    self.folds[0].frames,
                    fitted - 2
                )
            ]
        );
        let is_affordable = |window: &Window| {
            (window.radius == least.radius || window.neighbors(shape) <= MOST_NEIGHBORS)
                && 2 * window.lags <= fitted
                && window.inputs(shape) <= MOST_INPUTS
                && window.inputs(shape) * window.lags * self.record.cells() <= MOST_WEIGHTS
        };
        windows.retain(|window| *window == least || is_affordable(window));
        // Windows are tried, and may be averaged, within the smallest that holds them all.
        let needed =
            |windows: &[Window]| budget.beside_record(windows.iter().copied().fold(least, Window::union));
        let (wanted, room) = (needed(&windows), available());
        if wanted > room && windows.len() > 1 {
            while needed(&windows) > room && windows.len() > 1 {
                let largest = (1..windows.len()).max_by_key(|&index| budget.beside_record(windows[index]));
                windows.remove(largest.unwrap_or(1));
            }
            warning!([
                format!(
                    "trying every radius and lag needs {} of memory but {} is available, so the largest are left \
                 out; give ",
                    show_bytes(wanted),
                    show_bytes(room)
                ),
                setting("radius"),
                " and ",
                setting("lags"),
                " to get the same model on any machine"
            ]);
        }
        Ok(windows)
    }

    /// The geometric mean over the folds of each of some errors.
    fn over_folds(
        &self,
        departures: &[Departures],
        errors: impl Fn(&Fold<'_>, &Departures) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        let all: Vec<Vec<f64>> =
            self.folds.iter().zip(departures).map(|(fold, own)| errors(fold, own)).collect::<Result<_>>()?;
        let mean =
            |index: usize| all.iter().map(|errors| errors[index].powf(1.0 / all.len() as f64)).product();
        Ok((0..all[0].len()).map(mean).collect())
    }

    /// Each window with its best ridge, and their error.
    fn try_windows(
        &self,
        departures: &[Departures],
        edges: Edges,
        windows: &[Window],
    ) -> Result<Vec<((Window, f64), f64)>> {
        let ridges = self.request.ridge.map_or(RIDGES.to_vec(), |ridge| vec![ridge]);
        let errors =
            self.over_folds(departures, |fold, own| fold.errors_of_windows(own, edges, windows, &ridges))?;
        let best =
            |(&window, errors): (&Window, &[f64])| ((window, ridges[least(errors)]), errors[least(errors)]);
        Ok(windows.iter().zip(errors.chunks(ridges.len())).map(best).collect())
    }

    fn setting(&self, probe: Window) -> Result<Setting> {
        let highest = |period: f64| ((period / 2.0).ceil() as usize - 1).max(1).min(self.least_fitted() / 4);
        let most_harmonics = self.period.map_or(0, highest);
        let departures =
            |basis: Basis| self.folds.iter().map(|fold| fold.departures(basis)).collect::<Vec<_>>();
        let error_of = |departures: &[Departures], edges: Edges| {
            self.try_windows(departures, edges, &[probe]).map(|tried| tried[0].1)
        };
        let plain = Basis {
            period: self.period,
            harmonics: most_harmonics.min(2),
            has_trend: false,
            drift: 0.0,
            frames: 0,
        };
        let mut edges = Edges::Normal;
        let mut held = departures(plain);
        let mut least = error_of(&held, edges)?;
        for other in [Edges::Nearest, Edges::Cylinder, Edges::Torus] {
            let error = error_of(&held, other)?;
            if error < CLEAR_GAIN * least {
                (edges, least) = (other, error);
            }
        }
        // Only one normal's departures are held at a time.
        held.clear();
        let mut basis = plain;
        let changes: [&dyn Fn(Basis) -> Basis; 5] = [
            &|basis| Basis { has_trend: true, ..basis },
            &|basis| Basis { drift: DRIFTS[0], ..basis },
            &|basis| if basis.drift > 0.0 { Basis { drift: DRIFTS[1], ..basis } } else { basis },
            &|basis| Basis { harmonics: most_harmonics.min(4), ..basis },
            &|basis| Basis { harmonics: 0, ..basis },
        ];
        for change in changes {
            if change(basis) != basis {
                let error = error_of(&departures(change(basis)), edges)?;
                if error < CLEAR_GAIN * least {
                    (basis, least) = (change(basis), error);
                }
            }
        }
        Ok(Setting { departures: departures(basis), edges })
    }

    /// `stage` hears of each of the [`STAGES`] as it starts.
    pub fn run(&self, budget: &Budget<'_>, mut stage: impl FnMut()) -> Result<Plan> {
        let shape = &self.record.shape;
        let windows = self.windows(budget)?;
        stage();
        let probe =
            windows.iter().rfind(|window| window.lags <= 2 && window.neighbors(shape) <= PROBE_NEIGHBORS);
        let Setting { departures, edges } = self.setting(*probe.unwrap_or(&windows[0]))?;

        stage();
        let mut tried = self.try_windows(&departures, edges, &windows)?;
        tried.iter_mut().for_each(|((window, _), error)| {
            *error *= 1.0 + COST_OF_FREEDOM * (window.inputs(shape) as f64).log2()
        });
        tried.sort_by(|a, b| a.1.total_cmp(&b.1));
        let good = tried.iter().take(MOST_MEMBERS).filter(|other| other.1 <= NEARLY_AS_GOOD * tried[0].1);
        let plan = Plan {
            basis: departures[0].normal.basis,
            edges,
            members: good.map(|(member, _)| *member).collect(),
            pooling: 1.0,
            may_raise_ridge: self.request.ridge.is_none(),
        };

        stage();
        let errors =
            self.over_folds(&departures, |fold, own| fold.errors_of_poolings(own, &plan, &POOLINGS))?;
        let errors: Vec<f64> =
            (0..).zip(errors).map(|(index, error)| error * (1.0 + COST_OF_FREEDOM).powi(index)).collect();
        Ok(Plan { pooling: POOLINGS[least(&errors)], ..plan })
    }
}
