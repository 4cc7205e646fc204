//! The values of a coordinate, and how two lists of them match.

use std::collections::HashMap;

use serde::{Deserialize, Serialize};

use super::kind::Kind;

/// Two places are one if they are within this share of the distance between cells.
const SAME_PLACE: f64 = 0.05;
const TURN: f64 = 360.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Places {
    Numbers(Vec<f64>),
    Names(Vec<String>),
}

/// How the places of one array lie among those of another.
#[derive(Debug, PartialEq)]
pub enum Match {
    /// For each of the first array's places, where the second has it.
    Order(Vec<usize>),
    /// The index of a place of the second that the first lacks.
    Stranger(usize),
    /// Names of which none is shared, so that they may be other names for the same places.
    Unrelated,
    /// They only count the cells, or cannot be compared.
    Untelling,
}

impl Places {
    #[allow(clippy::len_without_is_empty, reason = "an axis is never empty")]
    pub fn len(&self) -> usize {
        match self {
            Self::Numbers(numbers) => numbers.len(),
            Self::Names(names) => names.len(),
        }
    }

    pub fn shown(&self, index: usize) -> String {
        match self {
            Self::Numbers(numbers) => (numbers[index] as f32).to_string(),
            Self::Names(names) => format!("{:?}", names[index]),
        }
    }

    fn numbers(&self) -> Option<Vec<f64>> {
        match self {
            Self::Numbers(numbers) => Some(numbers.clone()),
            Self::Names(names) => {
                names.iter().map(|name| name.parse().ok().filter(|number: &f64| number.is_finite())).collect()
            }
        }
    }

    /// Whether they count up from 0 or 1, as `0, 1, 2` and `V1, V2, V3` do.
    pub fn is_count(&self) -> bool {
        let number = |index: usize| match self {
            Self::Numbers(numbers) => Some(numbers[index]),
            Self::Names(names) => {
                names[index].trim_start_matches(|sign: char| !sign.is_ascii_digit()).parse().ok()
            }
        };
        [0, 1].iter().any(|start| (0..self.len()).all(|index| number(index) == Some((start + index) as f64)))
    }

    /// Both lists must be equally long.
    pub fn matched(&self, other: &Self, kind: Kind) -> Match {
        let found = match (self.numbers().zip(other.numbers()), self, other) {
            (Some((own, theirs)), ..) => match_numbers(&own, &theirs, kind == Kind::Longitude),
            (None, Self::Names(own), Self::Names(theirs)) => match_names(own, theirs),
            _ => Match::Untelling,
        };
        let only_count =
            kind != Kind::Latitude && kind != Kind::Longitude && self.is_count() && other.is_count();
        if only_count && !matches!(found, Match::Order(_)) { Match::Untelling } else { found }
    }

    /// Whether no place comes twice, so that they can tell cells apart.
    pub fn are_distinct(&self) -> bool {
        match self {
            Self::Numbers(numbers) => {
                sorted(numbers).windows(2).all(|pair| numbers[pair[0]] < numbers[pair[1]])
            }
            Self::Names(names) => names.iter().collect::<std::collections::HashSet<_>>().len() == names.len(),
        }
    }
}

fn sorted(numbers: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..numbers.len()).collect();
    order.sort_by(|&a, &b| numbers[a].total_cmp(&numbers[b]));
    order
}

fn match_numbers(own: &[f64], theirs: &[f64], wraps: bool) -> Match {
    let order = sorted(own);
    let mut spacings: Vec<f64> = order.windows(2).map(|pair| own[pair[1]] - own[pair[0]]).collect();
    spacings.sort_by(f64::total_cmp);
    let spacing = spacings.get(spacings.len() / 2).copied().unwrap_or(0.0);
    // One of the two may have been stored as `f32`.
    let rounding = own.iter().fold(0.0, |most: f64, place| most.max(place.abs())) * f64::from(f32::EPSILON);
    let tolerance = (SAME_PLACE * spacing).max(rounding.min(0.4 * spacing));
    let start = order.first().map_or(0.0, |&first| own[first]) - tolerance;
    let on_one_turn = |place: &f64| if wraps { start + (place - start).rem_euclid(TURN) } else { *place };
    let [own, theirs] = [own, theirs].map(|places| places.iter().map(on_one_turn).collect::<Vec<f64>>());
    let are_one = |&(mine, other): &(usize, usize)| (own[mine] - theirs[other]).abs() <= tolerance;
    if (0..own.len()).all(|index| are_one(&(index, index))) {
        return Match::Order((0..own.len()).collect());
    }
    let mut pairs: Vec<(usize, usize)> = sorted(&own).into_iter().zip(sorted(&theirs)).collect();
    if let Some(&(_, first_misfit)) = pairs.iter().find(|pair| !are_one(pair)) {
        let ranked: Vec<f64> = pairs.iter().map(|&(mine, _)| own[mine]).collect();
        let is_known = |place: f64| {
            let nearest = ranked.partition_point(|&mine| mine < place - tolerance);
            ranked.get(nearest).is_some_and(|&mine| mine <= place + tolerance)
        };
        return Match::Stranger(theirs.iter().position(|&place| !is_known(place)).unwrap_or(first_misfit));
    }
    pairs.sort_unstable();
    Match::Order(pairs.into_iter().map(|(_, other)| other).collect())
}

/// Case counts only where it tells two names of one list apart.
fn match_names(own: &[String], theirs: &[String]) -> Match {
    let matched_by = |key: fn(&str) -> String| {
        let mut free = HashMap::<String, Vec<usize>>::new();
        theirs
            .iter()
            .enumerate()
            .rev()
            .for_each(|(index, name)| free.entry(key(name)).or_default().push(index));
        let order: Vec<usize> = own.iter().filter_map(|name| free.get_mut(&key(name))?.pop()).collect();
        match free.into_values().flatten().min() {
            None => Match::Order(order),
            Some(_) if order.is_empty() => Match::Unrelated,
            Some(stranger) => Match::Stranger(stranger),
        }
    };
    match matched_by(str::to_owned) {
        exact @ Match::Order(_) => exact,
        _ => matched_by(|name| name.trim().to_lowercase()),
    }
}

/// A curved grid's latitudes or longitudes, as their mean in each row or in each column, whichever varies more.
///
/// Such a mean stays the same when the other axis is flipped or rolled.
pub fn profiles(name: &str, values: &[f64], columns: usize) -> [Option<Places>; 2] {
    let mean = |line: &mut dyn Iterator<Item = &f64>| match Kind::of(name) {
        Kind::Longitude => {
            let directions = line.map(|place| place.to_radians().sin_cos());
            let (north, east) = directions.fold((0.0, 0.0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
            // Longitudes all the way round have no mean.
            (f64::hypot(north, east) > 0.1).then(|| f64::atan2(north, east).to_degrees())
        }
        Kind::Latitude => {
            let (count, sum) = line.fold((0.0, 0.0), |(count, sum), place| (count + 1.0, sum + place));
            Some(sum / count)
        }
        _ => None,
    };
    let of_rows: Option<Vec<f64>> = values.chunks(columns).map(|row| mean(&mut row.iter())).collect();
    let of_columns: Option<Vec<f64>> =
        (0..columns).map(|column| mean(&mut values[column..].iter().step_by(columns))).collect();
    let variation = |profile: &Option<Vec<f64>>| {
        let steps =
            profile.iter().flat_map(|profile| profile.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
        steps.map(|step| step.min(TURN - step)).sum::<f64>()
    };
    match variation(&of_rows) > variation(&of_columns) {
        true => [of_rows.map(Places::Numbers), None],
        false => [None, of_columns.map(Places::Numbers)],
    }
}
