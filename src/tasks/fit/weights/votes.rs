//! Recovers an elementary or Life-like rule by a vote on each case of its table.

use caw_base::{
    data::coordinates,
    error::{Result, bad_input, setting},
};

use crate::{
    engine::padded::Padding,
    model::Boundary,
    rule::{Family, Rule, TruthTable},
    tasks::fit::samples::{Pair, Samples},
};

pub struct Recovered {
    pub table: TruthTable,
    pub rule: Rule,
    /// Cases that no training sample shows. The rule takes them to 0.
    pub unobserved: Vec<String>,
    /// The share of all usable samples that the rule gets wrong.
    pub contradicted: f64,
}

/// What the samples say about one case.
#[derive(Clone, Default)]
struct Ballot {
    /// Positive if the case lives.
    vote: f64,
    is_trained: bool,
    /// The samples that died and that lived, held out or not.
    outcomes: [usize; 2],
}

pub fn recover(samples: &Samples<'_>, boundary: &[Boundary], seed: u64) -> Result<Recovered> {
    let shape = samples.frames.shape();
    let family =
        [Family::Elementary, Family::LifeLike].into_iter().find(|family| family.dims() == shape.len());
    let family = family.ok_or_else(|| {
        bad_input!([
            setting("discrete"),
            " needs 1-D or 2-D frames; add ",
            setting("runs"),
            " if the first axis counts runs"
        ])
    })?;
    let model = TruthTable { family, lives: 0 }.rule(shape, boundary, seed)?.model;
    let padding = Padding::new(&model, 1);
    let mut padded = vec![0.0; padding.layout.positions];
    let mut ballots = vec![Ballot::default(); family.cases()];
    let mut pairs = samples.pairs(&model)?;
    while let Some(pair) = pairs.next()? {
        check_bits(&pair, shape)?;
        padding.pad(|cell| pair.before[cell], |value| value as f32, &mut padded);
        for (ballot, [died, lived]) in
            ballots.iter_mut().zip(count_cases(family, &padding, &padded, pair.after))
        {
            ballot.outcomes[0] += died;
            ballot.outcomes[1] += lived;
            if !pair.is_held_out {
                // Where a case is rare in a frame, its samples are mostly noise, so they count for less.
                ballot.vote += (lived as f64 - died as f64) * (lived + died) as f64;
                ballot.is_trained |= lived + died > 0;
            }
        }
    }
    let lives = ballots.iter().enumerate().map(|(case, ballot)| u32::from(ballot.vote > 0.0) << case).sum();
    let table = TruthTable { family, lives };
    let wrong: usize = ballots.iter().map(|ballot| ballot.outcomes[usize::from(ballot.vote <= 0.0)]).sum();
    let all: usize = ballots.iter().flat_map(|ballot| ballot.outcomes).sum();
    Ok(Recovered {
        table,
        rule: table.rule(shape, boundary, seed)?,
        unobserved: (0..family.cases())
            .filter(|&case| !ballots[case].is_trained)
            .map(|case| family.case_name(case))
            .collect(),
        contradicted: wrong as f64 / all.max(1) as f64,
    })
}

fn check_bits(pair: &Pair<'_>, shape: &[usize]) -> Result<()> {
    for frame in [pair.before, pair.after] {
        if let Some(cell) = frame.iter().position(|&value| value != 0.0 && value != 1.0 && !value.is_nan()) {
            let place = coordinates(cell, shape);
            let error = bad_input!([
                format!("a frame has {} at {place:?}; give frames of 0 and 1, or drop ", frame[cell]),
                setting("discrete")
            ]);
            return Err(error.at("frames"));
        }
    }
    Ok(())
}

/// For each case, the cells of one pair that died and that lived.
fn count_cases(family: Family, padding: &Padding, before: &[f32], after: &[f32]) -> Vec<[usize; 2]> {
    let mut counts = vec![[0; 2]; family.cases()];
    for (cell, &next) in after.iter().enumerate() {
        let near = &before[padding.corner(cell)..];
        let case: f32 = family
            .weights()
            .iter()
            .zip(&padding.offsets)
            .map(|(weight, &offset)| weight * near[offset])
            .sum();
        if !(case + next).is_nan() {
            counts[case as usize][next as usize] += 1;
        }
    }
    counts
}
