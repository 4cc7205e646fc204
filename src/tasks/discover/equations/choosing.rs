//! Chooses the terms, the stencil, the pace and the boundary. A regression proposes, and the stepped equations decide.

use caw_base::error::Result;
use rayon::prelude::*;

use super::{
    proposals::nominate,
    refining::{Fitted, PACING_FRAMES, ROUNDING, Refiner},
    rims,
    study::{Study, Trial},
    tracking::Tracker,
};
use crate::model::found::{Pace, Term};

/// The shares of the way by which noisy frames may pull, and the one that they start with.
const GAINS: [f32; 6] = [0.025, 0.05, 0.1, 0.2, 0.4, 1.0];
const FIRST_GAIN: usize = 3;
/// What a term must take off the logarithm of the loss: on clean frames, at least on noisy ones, and there in samples.
const CLEAN_PRICE: f64 = 0.5;
const NOISY_PRICE: (f64, f64) = (1e-3, 12.0);
/// What whole steps must take off it, beside that price. Rates are the likelier law.
const MAP_PRICE: f64 = 0.1;
/// Another boundary must take off so many samples' worth, and at least this share.
const RIM_PRICE: (f64, f64) = (200.0, 2e-3);
const NOMINATING_ROUNDS: usize = 4;
/// The parts of the work that `advance` hears of, at most.
pub const PARTS: usize = 3 + NOMINATING_ROUNDS;

pub struct Choice {
    pub trial: Trial,
    pub gain: f32,
    pub margins: Vec<usize>,
}

/// The best of some `proposals`, improved. `None` if none of them can be stepped through the frames.
pub fn choose(
    study: &Study<'_>,
    library: &[Term],
    proposals: &[Trial],
    has_boundary: bool,
    advance: &mut dyn FnMut(),
) -> Result<Option<Choice>> {
    let gain = if study.is_noisy { GAINS[FIRST_GAIN] } else { 1.0 };
    let mut tracker = Tracker::new(study, gain, vec![0; study.ground.grid.len()]).sparingly();
    let Some(mut best) = best_of(&tracker, proposals)? else { return Ok(None) };
    let (guessed, rim_price) = (best.trial.clone(), RIM_PRICE.1.max(RIM_PRICE.0 / tracker.samples()));
    if !has_boundary {
        best = rims::best(&tracker, best, rim_price);
    }
    tracker = rims::with_open_ends(tracker, &mut best);
    let placed: Vec<Trial> = proposals.iter().map(|proposal| with_rims(proposal, &best.trial)).collect();
    if placed != proposals || tracker.margins.iter().any(|&margin| margin > 0) {
        best =
            best_of(&tracker, &placed)?.into_iter().fold(best, |best, other| cheaper(&tracker, best, other));
    }
    advance();
    best = improved(&tracker, library, best, &placed, advance)?;
    if best.trial != with_rims(&best.trial, &guessed) && tracker.margins.iter().all(|&margin| margin == 0) {
        // A rim may have won only because it made up for rough terms.
        let trial = with_rims(&best.trial, &guessed);
        let again =
            rims::best(&tracker, Fitted { loss: tracker.loss(&trial, f64::INFINITY), trial }, rim_price);
        if again.trial != best.trial && again.loss.is_finite() {
            best = improved(&tracker, library, again, &[], &mut || ())?;
        }
    }
    if study.is_noisy && choose_gain(&mut tracker, &mut best) > FIRST_GAIN + 1 {
        // The noise is in the system itself, and not in the frames, so the terms have been judged wrongly.
        best = improved(&tracker, library, best, &[], &mut || ())?;
    }
    Ok(Some(Choice { trial: best.trial, gain: tracker.gain, margins: tracker.margins }))
}

fn with_rims(trial: &Trial, model: &Trial) -> Trial {
    let mut trial = Trial { boundary: model.boundary.clone(), ..trial.clone() };
    trial.equations.holds_ends.clone_from(&model.equations.holds_ends);
    trial
}

fn price(tracker: &Tracker<'_>) -> f64 {
    if tracker.study.is_noisy { NOISY_PRICE.0.max(NOISY_PRICE.1 / tracker.samples()) } else { CLEAN_PRICE }
}

/// What is added to the logarithm of its loss.
fn handicap(tracker: &Tracker<'_>, trial: &Trial) -> f64 {
    let of_pace = if trial.equations.pace == Pace::Map { MAP_PRICE + price(tracker) } else { 0.0 };
    of_pace + price(tracker) * trial.equations.coefficients.len() as f64
}

fn cost(tracker: &Tracker<'_>, fitted: &Fitted) -> f64 {
    (fitted.loss + ROUNDING).ln() + handicap(tracker, &fitted.trial)
}

fn cheaper(tracker: &Tracker<'_>, best: Fitted, other: Fitted) -> Fitted {
    if cost(tracker, &other) < cost(tracker, &best) { other } else { best }
}

fn best_of(tracker: &Tracker<'_>, trials: &[Trial]) -> Result<Option<Fitted>> {
    let paced = trials.par_iter().map(|trial| tracker.study.paced(trial.clone(), PACING_FRAMES));
    let mut paced: Vec<Trial> = paced.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect();
    // The quick ones set a limit that ends the slow ones early.
    paced.sort_by_key(|trial| trial.equations.is_wide);
    let mut best: Option<Fitted> = None;
    for trial in paced {
        let limit = best
            .as_ref()
            .map_or(f64::INFINITY, |best| (cost(tracker, best) - handicap(tracker, &trial)).exp());
        let other = Fitted { loss: tracker.loss(&trial, limit), trial };
        if other.loss.is_finite() {
            best = Some(best.into_iter().fold(other, |other, best| cheaper(tracker, best, other)));
        }
    }
    tracker.study.cancel.check().map(|()| best)
}

/// Goes to lower gains, or else to higher ones, for as long as the loss falls. Gives the place of the best.
fn choose_gain(tracker: &mut Tracker<'_>, best: &mut Fitted) -> usize {
    let mut chosen = FIRST_GAIN;
    for places in [Vec::from_iter((0..FIRST_GAIN).rev()), Vec::from_iter(FIRST_GAIN + 1..GAINS.len())] {
        for place in places.into_iter().take(if chosen == FIRST_GAIN { GAINS.len() } else { 0 }) {
            tracker.gain = GAINS[place];
            match tracker.loss(&best.trial, best.loss) {
                f64::INFINITY => break,
                loss => (chosen, best.loss) = (place, loss),
            }
        }
    }
    tracker.gain = GAINS[chosen];
    chosen
}

fn improved(
    tracker: &Tracker<'_>,
    library: &[Term],
    first: Fitted,
    proposals: &[Trial],
    advance: &mut dyn FnMut(),
) -> Result<Fitted> {
    let mut refiner = Refiner::new(tracker, &first.trial);
    let mut best = refiner.refine(first, &[], f64::INFINITY)?;
    let is_map = |trial: &Trial| trial.equations.pace == Pace::Map;
    if is_map(&best.trial) {
        let rates: Vec<Trial> = proposals.iter().filter(|trial| !is_map(trial)).cloned().collect();
        let mut for_rates = Refiner::new(tracker, &best.trial);
        best = against(&mut for_rates, best, &rates)?;
        refiner = if is_map(&best.trial) { refiner } else { for_rates };
    }
    best = with_better_stencil(&mut refiner, best)?;
    advance();
    for _ in 0..NOMINATING_ROUNDS {
        let nominees = nominate(tracker, library, &best.trial)?;
        let larger =
            if nominees.is_empty() { break } else { refiner.refine(best.clone(), &nominees, best.loss)? };
        if larger.trial.has_terms_of(&best.trial) || larger.loss >= best.loss {
            break;
        }
        best = with_better_stencil(&mut refiner, larger)?;
        advance();
    }
    // Stability is not always accuracy.
    while let Pace::Substeps(count) = best.trial.equations.pace
        && !tracker.study.is_noisy
        && best.loss > 10.0 * ROUNDING
    {
        let mut finer = best.trial.clone();
        finer.equations.pace = Pace::Substeps(count + count.div_ceil(2));
        let before = best.loss;
        let finer = refiner.refine(
            Fitted { loss: tracker.loss(&finer, f64::INFINITY), trial: finer },
            &[],
            before / 2.0,
        )?;
        if finer.loss > before / 2.0 {
            break;
        }
        best = finer;
    }
    advance();
    Ok(best)
}

/// The best of some others takes its place, if that is the cheaper once it has been refined.
fn against(refiner: &mut Refiner<'_>, best: Fitted, others: &[Trial]) -> Result<Fitted> {
    let tracker = refiner.tracker;
    let Some(other) = best_of(tracker, others)? else { return Ok(best) };
    let other =
        refiner.refine(other, &[], (best.loss + ROUNDING) * handicap(tracker, &best.trial).min(2.0).exp())?;
    Ok(cheaper(tracker, best, other))
}

fn with_better_stencil(refiner: &mut Refiner<'_>, best: Fitted) -> Result<Fitted> {
    let mut other = best.trial.clone();
    other.equations.is_wide ^= true;
    other.equations.pace = other.equations.pace.at_its_least();
    let has_derivatives = other.equations.coefficients.iter().any(|own| own.term.order() > 0);
    if has_derivatives { against(refiner, best, &[other]) } else { Ok(best) }
}
