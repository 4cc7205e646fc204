//! Recovers an elementary or Life-like rule by a vote on each case of its table.

use crate::fit::Observations;
use crate::{
    backend::padded::Padding,
    error::{Result, bad_input, require},
    learn::Rule,
    model::truth_table::{Family, Table},
    model::{Boundary, coordinates},
};

pub struct Recovered {
    pub table: Table,
    pub rule: Rule,
    /// Cases that no training sample shows. The rule takes them to 0.
    pub unobserved: Vec<String>,
    /// The share of all usable samples that the rule gets wrong.
    pub contradicted: f64,
}

pub fn recover(observations: &Observations<'_>, boundary: &[Boundary], seed: u64) -> Result<Recovered> {
    let shape = observations.series.shape();
    let family =
        [Family::Elementary, Family::LifeLike].into_iter().find(|family| family.dims() == shape.len());
    let family = family.ok_or_else(|| {
        bad_input!("--discrete needs 1-D or 2-D frames; add --runs if the first axis counts runs")
    })?;
    let padding = Padding::new(&Table { family, lives: 0 }.rule(shape, boundary, seed)?.model, 1);
    let mut padded = vec![0.0; padding.layout.positions];
    let (mut votes, mut trained, mut outcomes) =
        (vec![0.0; family.cases()], vec![false; family.cases()], vec![[0usize; 2]; family.cases()]);
    observations.each_pair(|pair| {
        for frame in [pair.before, pair.after] {
            if let Some(cell) =
                frame.iter().position(|&value| value != 0.0 && value != 1.0 && !value.is_nan())
            {
                let place = coordinates(cell, shape);
                require!(
                    false,
                    "a frame has {} at {place:?}; give frames of 0 and 1, or drop --discrete",
                    frame[cell]
                );
            }
        }
        padding.pad(|cell| pair.before[cell], |value| value as f32, &mut padded);
        let mut counts = vec![[0usize; 2]; family.cases()];
        for (cell, &next) in pair.after.iter().enumerate() {
            let near = &padded[padding.corner(cell)..];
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
        for (case, [dead, alive]) in counts.into_iter().enumerate() {
            outcomes[case] = [outcomes[case][0] + dead, outcomes[case][1] + alive];
            if !pair.is_held_out {
                // Where a case is rare in a frame, its samples are mostly noise, so they count for less.
                votes[case] += (alive as f64 - dead as f64) * (alive + dead) as f64;
                trained[case] |= alive + dead > 0;
            }
        }
        Ok(())
    })?;
    let lives = |case: usize| votes[case] > 0.0;
    let table = Table { family, lives: (0..family.cases()).map(|case| u32::from(lives(case)) << case).sum() };
    let wrong: usize =
        outcomes.iter().enumerate().map(|(case, counts)| counts[usize::from(!lives(case))]).sum();
    Ok(Recovered {
        table,
        rule: observations.at_last_frame(table.rule(shape, boundary, seed)?),
        unobserved: (0..family.cases())
            .filter(|&case| !trained[case])
            .map(|case| family.case_name(case))
            .collect(),
        contradicted: wrong as f64 / outcomes.iter().flatten().sum::<usize>().max(1) as f64,
    })
}
