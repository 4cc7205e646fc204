//! The terms to choose from. Simpler ones come first, and so win a tie.

use caw_base::error::{Result, require, setting};

use crate::{
    model::found::{Factor, MOST_ORDER, Term},
    tasks::discover::{Observed, Request},
};

const DEFAULT_DEGREE: usize = 3;
/// The search takes the cube of their number.
const MOST_TERMS: usize = 1500;
/// A shorter axis has no cell with a neighbour on each side.
const LEAST_EXTENT: usize = 3;

pub fn terms(observed: &Observed, request: &Request) -> Result<Vec<Term>> {
    let names: Vec<&str> =
        observed.fields.iter().chain(&observed.inputs).map(|quantity| &*quantity.name).collect();
    let parse = |text: &String| Term::parse(text, &names, observed.fields.len(), observed.grid.len());
    let all = match request.terms.is_empty() {
        true => {
            products(observed, request.degree.unwrap_or(DEFAULT_DEGREE), request.order.unwrap_or(MOST_ORDER))?
        }
        false => request.terms.iter().map(parse).collect::<Result<_>>().map_err(|error| error.at("terms"))?,
    };
    check_count(all.len())?;
    let mut distinct: Vec<Term> = Vec::new();
    for term in all {
        distinct.extend((!distinct.contains(&term)).then_some(term));
    }
    Ok(distinct)
}

fn check_count(count: usize) -> Result<()> {
    require!(
        count <= MOST_TERMS,
        [
            "there are over {MOST_TERMS} terms to choose from; lower ",
            setting("degree"),
            " or ",
            setting("order"),
            ", or give a few as ",
            setting("terms")
        ]
    );
    Ok(())
}

fn products(observed: &Observed, degree: usize, order: usize) -> Result<Vec<Term>> {
    let count = observed.fields.len();
    let fields: Vec<Factor> = (0..count).map(Factor::plain).collect();
    // An input that never varies would only repeat the terms without it.
    let varying = || (count..).zip(&observed.inputs).filter(|(_, input)| input.range[0] < input.range[1]);
    let inputs: Vec<Factor> = varying().map(|(index, _)| Factor::plain(index)).collect();
    let maps: Vec<Factor> =
        varying().filter(|(_, input)| input.is_map).map(|(index, _)| Factor::plain(index)).collect();
    let extents = observed.grid.iter().rev().enumerate();
    let letters: Vec<usize> =
        extents.filter(|(_, extent)| **extent >= LEAST_EXTENT).map(|(letter, _)| letter).collect();

    let mut all: Vec<Vec<Factor>> = vec![Vec::new()];
    let mut shorter = all.clone();
    for _ in 0..degree {
        all.extend(
            shorter.iter().flat_map(|monomial| inputs.iter().map(|&input| [monomial, &[input][..]].concat())),
        );
        let longer = |monomial: &Vec<Factor>| {
            let later = &fields[monomial.last().map_or(0, |last| last.quantity)..];
            later.iter().map(|&field| [monomial, &[field][..]].concat()).collect::<Vec<_>>()
        };
        shorter = shorter.iter().flat_map(longer).collect();
        all.extend(shorter.clone());
        check_count(all.len())?;
    }
    for (&field, &letter) in fields.iter().flat_map(|field| letters.iter().map(move |letter| (field, letter)))
    {
        let [slope, bend] = [1, 2].map(|order| field.derived(letter, order));
        for derivative in (1..=MOST_ORDER).map(|order| field.derived(letter, order)) {
            all.push(vec![derivative]);
            all.extend(fields.iter().chain(&inputs).map(|&carrier| vec![carrier, derivative]));
        }
        // These complete the divergence of a flux that a field or a map carries.
        all.extend(fields.iter().chain(&maps).map(|other| vec![other.derived(letter, 1), slope]));
        all.extend(maps.iter().flat_map(|map| [1, 2].map(|order| vec![field, map.derived(letter, order)])));
        all.extend([vec![field, field, slope], vec![field, field, bend], vec![field, slope, slope]]);
        for &other in letters.iter().filter(|&&other| other > letter) {
            all.extend([vec![slope.derived(other, 1)], vec![bend.derived(other, 2)]]);
        }
    }
    let order_of = |factors: &[Factor]| factors.iter().map(|factor| factor.order()).sum::<usize>();
    all.retain(|factors| factors.len() <= degree && order_of(factors) <= order);
    all.sort_by_key(|factors| (factors.len(), order_of(factors)));
    Ok(all.into_iter().map(|factors| Term::new(factors, count)).collect())
}
