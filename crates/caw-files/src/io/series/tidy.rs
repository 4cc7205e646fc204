//! Tables with a row for each cell at each time, such as `t, y, x, value`.

use std::{collections::HashMap, path::Path};

use caw_base::{
    error::{Result, bad_input, doubt, require},
    ranges::chunks,
};

use crate::{
    io::{
        contents::{Contents, choose},
        spool::{Spool, check_unpacked},
        table::{
            Clock, Table,
            headings::{Heading, axis_rank},
        },
    },
    meaning::Meaning,
    series::FrameOptions,
    time::even_places,
};

/// The most entries of the grid for each row of the table. A sparser one holds scattered points.
const MOST_ENTRIES_A_ROW: u128 = 100;

/// The places along an axis.
#[derive(Default)]
struct Axis {
    /// In the order in which they come.
    places: HashMap<String, usize>,
    /// The rows that have each of those.
    rows: Vec<usize>,
    extent: usize,
    /// The number at each place, if the labels are numbers.
    numbers: Vec<f64>,
}

impl Axis {
    fn see(&mut self, label: &str) {
        if !self.places.contains_key(label) {
            self.places.insert(label.to_owned(), self.places.len());
            self.rows.push(0);
        }
        self.rows[self.places[label]] += 1;
    }

    /// Names that differ only in case may be one place, unless they have more rows than one has `room` for.
    fn join_spellings(&mut self, room: usize) -> Result<()> {
        let mut labels: Vec<(String, usize)> = self.places.drain().collect();
        labels.sort_by_key(|&(_, seen)| seen);
        let mut firsts = HashMap::new();
        for (label, seen) in &labels {
            let (first, first_seen) = *firsts.entry(label.to_lowercase()).or_insert((label, *seen));
            if first_seen == *seen || self.rows[first_seen] + self.rows[*seen] > room {
                self.places.insert(label.clone(), self.extent);
                self.extent += 1;
                continue;
            }
            doubt!(
                LABEL_CASE,
                "{first:?} and {label:?} differ only in case, and may be one place or two",
                fix: "give each place one name of its own",
                guess: "they are one place",
            )?;
            self.places.insert(label.clone(), self.places[first]);
        }
        Ok(())
    }

    /// Sorts labels that are all numbers, and leaves room for any that an even grid lacks.
    fn arrange(&mut self, table: &Table, entries: usize) -> Result<()> {
        let number = |label: &String| table.number(label).filter(|number| number.is_finite());
        let Some(mut sorted) = self.places.keys().map(number).collect::<Option<Vec<f64>>>() else {
            return self.join_spellings(entries / self.places.len());
        };
        sorted.sort_by(f64::total_cmp);
        sorted.dedup();
        let places = even_places(&sorted).unwrap_or_else(|| (0..sorted.len()).collect());
        self.extent = places[places.len() - 1] + 1;
        let step = (sorted[sorted.len() - 1] - sorted[0]) / (self.extent - 1).max(1) as f64;
        self.numbers = (0..self.extent).map(|place| sorted[0] + step * place as f64).collect();
        places.iter().zip(&sorted).for_each(|(&place, &number)| self.numbers[place] = number);
        for (label, place) in &mut self.places {
            *place = places[sorted.partition_point(|&other| Some(other) < number(label))];
        }
        Ok(())
    }

    /// Adds its places to an account in which it is axis `axis`.
    fn describe(&self, name: &str, axis: usize, meaning: Meaning) -> Meaning {
        if !self.numbers.is_empty() {
            return meaning.with_numbers(name, &[axis], &self.numbers);
        }
        let mut names = vec![String::new(); self.extent];
        // Of several spellings of one place, the first in the alphabet names it.
        for (label, &place) in &self.places {
            if names[place].is_empty() || *label < names[place] {
                names[place].clone_from(label);
            }
        }
        meaning.with_names(name, Some(axis), &names)
    }
}

/// `None` if the table is of another kind.
pub fn read(path: &Path, table: &Table, options: &FrameOptions) -> Result<Option<Contents>> {
    let names = &table.layout.names;
    let Some(clock) = Clock::find(table, &Vec::from_iter(0..names.len())) else { return Ok(None) };
    let others = (0..names.len()).filter(|column| !clock.columns().contains(column));
    let is_wanted = |column: usize| Some(&names[column]) == options.variable.as_ref();
    let (mut coordinates, mut data): (Vec<usize>, Vec<usize>) =
        others.clone().partition(|&column| axis_rank(&names[column]).is_some() && !is_wanted(column));
    let is_data =
        |column: usize| table.layout.data.contains(&column) && Heading::of(&names[column]) == Heading::Other;
    data.retain(|&column| is_wanted(column) || is_data(column));
    if data.is_empty() {
        // The last of `t, x, y, z` is a height.
        data.extend(coordinates.pop());
    }
    coordinates.sort_by_key(|&column| axis_rank(&names[column]));
    if coordinates.is_empty() {
        let is_name = |&column: &usize| {
            table.layout.labels.contains(&column) && Heading::of(&names[column]) == Heading::Other
        };
        coordinates.extend(
            others.clone().find(|column| is_name(column) || names[*column].eq_ignore_ascii_case("id")),
        );
    }
    if coordinates.is_empty() || data.is_empty() {
        return Ok(None);
    }

    let mut axes: Vec<Axis> = coordinates.iter().map(|_| Axis::default()).collect();
    let mut steps = HashMap::new();
    let mut stamps = Vec::new();
    let mut rows = 0;
    let mut reading = Table::open(path)?;
    while let Some(row) = reading.next_row()? {
        steps.entry(clock.text(table, &row)?).or_insert_with_key(|stamp| {
            stamps.push(stamp.clone());
            stamps.len() - 1
        });
        axes.iter_mut().zip(&coordinates).for_each(|(axis, &column)| axis.see(&row.fields[column]));
        rows += 1;
    }
    if stamps.len() == rows {
        return Ok(None);
    }
    let listed = axes.iter().fold(stamps.len(), |entries, axis| entries.saturating_mul(axis.places.len()));
    axes.iter_mut().try_for_each(|axis| axis.arrange(table, listed))?;
    let entries =
        axes.iter().fold(stamps.len() as u128, |entries, axis| entries.saturating_mul(axis.extent as u128));
    require!(
        entries <= MOST_ENTRIES_A_ROW * rows as u128,
        "its coordinates are scattered, and lie on no grid; bin or interpolate them to one"
    );
    check_unpacked(4 * entries, crate::io::open(path)?.1)?;
    let candidates: Vec<_> = data.iter().map(|&column| (names[column].as_str(), 1)).collect();
    let column = data[choose(&candidates, options.variable.as_deref())?];

    let mut spool = Spool::new()?;
    chunks(0..entries as usize, 16).try_for_each(|piece| spool.push(&vec![f32::NAN; piece.len()]))?;
    let mut is_taken = vec![0u64; (entries as usize).div_ceil(64)];
    let mut reading = Table::open(path)?;
    while let Some(row) = reading.next_row()? {
        let changed = || bad_input!("it changed while it was read; try again");
        let mut entry = *steps.get(&clock.text(table, &row)?).ok_or_else(changed)?;
        for (axis, &column) in axes.iter().zip(&coordinates) {
            entry = entry * axis.extent + axis.places.get(&row.fields[column]).ok_or_else(changed)?;
        }
        let bit = 1 << (entry % 64);
        require!(
            is_taken[entry / 64] & bit == 0,
            "{}: this time and place are a duplicate; keep one row for each",
            row.place(0)
        );
        is_taken[entry / 64] |= bit;
        spool.put(entry, &[table.value(&row, column, options.offset)?])?;
    }
    let places = coordinates.iter().map(|&column| names[column].as_str()).zip(&axes);
    let meaning = meaning_of(&names[column], stamps.len(), &places.collect::<Vec<_>>());
    let mut shape = meaning.shape();
    shape.resize(shape.len().max(2), 1);
    Ok(Some(Contents {
        is_in_order: true,
        times: Some(clock.times(&stamps, options.date_order)?),
        ..spool.into_dataset(path, &shape)?.with_meaning(meaning)?.into()
    }))
}

/// Time comes first, and axes with one place are left out.
fn meaning_of(variable: &str, steps: usize, axes: &[(&str, &Axis)]) -> Meaning {
    let extents = axes.iter().map(|(name, axis)| (*name, axis.extent));
    let extents: Vec<(&str, usize)> = std::iter::once(("", steps)).chain(extents).collect();
    let short: Vec<usize> = (1..extents.len()).filter(|&axis| extents[axis].1 == 1).collect();
    let describe =
        |meaning, (index, (name, axis)): (usize, &(&str, &Axis))| axis.describe(name, index + 1, meaning);
    axes.iter().enumerate().fold(Meaning::new(Some(variable), None, &extents), describe).without_axes(&short)
}
