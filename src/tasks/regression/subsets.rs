//! Finds the few inputs that best explain a goal, from the sums of their products alone.

use nalgebra::{DMatrix, DVector};

/// Added to each input's product with itself, once that is 1.
const RIDGE: f64 = 1e-11;
/// An input that the chosen ones explain to within this share adds nothing.
const DEPENDENT: f64 = 1e-9;

/// The products of some inputs and of one goal, each scaled to size 1.
pub struct Subsets {
    products: DMatrix<f64>,
    with_goal: DVector<f64>,
    /// The weight that makes each input as large as the goal.
    pub scales: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Subset {
    pub inputs: Vec<usize>,
    pub weights: Vec<f64>,
    /// The share of the goal's squares that it leaves.
    pub unexplained: f64,
}

/// A subset, with what each other input has that it lacks.
struct Solved {
    subset: Subset,
    inverse: DMatrix<f64>,
    /// Of the scaled inputs.
    weights: DVector<f64>,
    /// Each input as a sum of the chosen ones.
    loadings: DMatrix<f64>,
    own_squares: Vec<f64>,
    own_goals: Vec<f64>,
}

/// The inverse for the others, once an unknown is fixed. Its row and column become 0.
pub fn fix_unknown(inverse: &mut DMatrix<f64>, weights: &mut DVector<f64>, unknown: usize) {
    let column = inverse.column(unknown).clone_owned();
    weights.axpy(-weights[unknown] / column[unknown], &column, 1.0);
    inverse.ger(-1.0 / column[unknown], &column, &column, 1.0);
    weights[unknown] = 0.0;
}

impl Subsets {
    /// The first so many rows of `products` are the inputs.
    pub fn new(products: &DMatrix<f64>, inputs: usize, goal: usize) -> Self {
        let size = |index: usize| products[(index, index)].sqrt().max(f64::MIN_POSITIVE.sqrt());
        let scaled = |a: usize, b: usize| products[(a, b)] / (size(a) * size(b));
        Self {
            products: DMatrix::from_fn(
                inputs,
                inputs,
                |a, b| if a == b { 1.0 + RIDGE } else { scaled(a, b) },
            ),
            with_goal: DVector::from_fn(inputs, |input, _| scaled(input, goal)),
            scales: (0..inputs).map(|input| size(goal) / size(input)).collect(),
        }
    }

    fn solve(&self, inputs: &[usize]) -> Option<Solved> {
        let rows = self.products.select_rows(inputs);
        let inverse = rows.select_columns(inputs).cholesky()?.inverse();
        let goals = self.with_goal.select_rows(inputs);
        let (weights, loadings) = (&inverse * &goals, &inverse * &rows);
        let all = 0..self.with_goal.len();
        Some(Solved {
            own_squares: all
                .clone()
                .map(|input| 1.0 - rows.column(input).dot(&loadings.column(input)))
                .collect(),
            own_goals: all.map(|input| self.with_goal[input] - rows.column(input).dot(&weights)).collect(),
            subset: Subset {
                inputs: inputs.to_vec(),
                weights: inputs
                    .iter()
                    .zip(&weights)
                    .map(|(&input, weight)| weight * self.scales[input])
                    .collect(),
                unexplained: (1.0 - weights.dot(&goals)).max(0.0),
            },
            inverse,
            weights,
            loadings,
        })
    }

    /// The inputs that help most, one after another, each with the share of what was left that it explains.
    pub fn additions(&self, chosen: &[usize], count: usize) -> Vec<(usize, f64)> {
        let (mut inputs, mut added) = (chosen.to_vec(), Vec::new());
        while added.len() < count
            && let Some(solved) = self.solve(&inputs)
            && let Some((input, gain)) = solved.best_addition(None)
        {
            inputs.push(input);
            added.push((input, gain / solved.subset.unexplained));
        }
        added
    }

    /// The best subset of each size from 1 to `most` that adding, dropping and swapping inputs can find.
    pub fn best_of_each_size(&self, most: usize) -> Vec<Subset> {
        // Larger ones are tried too, since dropping from them finds inputs that only work together.
        let largest = (2 * most).min(self.with_goal.len());
        let mut best: Vec<Option<Subset>> = vec![None; largest + 1];
        let mut waiting: Vec<(Vec<usize>, f64)> =
            self.eliminations(largest).into_iter().map(|inputs| (inputs, 0.0)).collect();
        waiting.push((Vec::new(), 0.0));
        while let Some((inputs, expected)) = waiting.pop() {
            let to_beat = best[inputs.len()]
                .as_ref()
                .map_or(f64::INFINITY, |best| best.unexplained * (1.0 - 1e-6) - 1e-14);
            let solved = (expected < to_beat).then(|| self.solve(&inputs)).flatten();
            if let Some(solved) = solved.filter(|solved| solved.subset.unexplained < to_beat) {
                waiting.extend(solved.neighbors().filter(|(inputs, _)| inputs.len() <= largest));
                best[inputs.len()] = Some(solved.subset);
            }
        }
        best.into_iter().take(most + 1).skip(1).flatten().collect()
    }

    /// What is left, from so many inputs down, as the least useful of all is dropped again and again.
    fn eliminations(&self, largest: usize) -> Vec<Vec<usize>> {
        let count = self.with_goal.len();
        let Some(factors) = (&self.products + DMatrix::identity(count, count) * DEPENDENT).cholesky() else {
            return Vec::new();
        };
        let (mut weights, mut inverse) = (factors.solve(&self.with_goal), factors.inverse());
        let (mut inputs, mut left): (Vec<usize>, _) = ((0..count).collect(), Vec::new());
        while inputs.len() > 1 {
            left.extend((inputs.len() <= largest).then(|| inputs.clone()));
            let harm =
                |place: &usize| weights[inputs[*place]].powi(2) / inverse[(inputs[*place], inputs[*place])];
            let idlest = (0..inputs.len()).min_by(|a, b| harm(a).total_cmp(&harm(b))).unwrap_or(0);
            fix_unknown(&mut inverse, &mut weights, inputs.remove(idlest));
        }
        left
    }
}

impl Solved {
    /// With what it explains, perhaps after the chosen input at one place has been dropped.
    fn best_addition(&self, dropped: Option<usize>) -> Option<(usize, f64)> {
        let gain = |input: usize| {
            let (mut square, mut goal) = (self.own_squares[input], self.own_goals[input]);
            if let Some(place) = dropped {
                let share = self.loadings[(place, input)] / self.inverse[(place, place)];
                square += share * self.loadings[(place, input)];
                goal += share * self.weights[place];
            }
            (square > DEPENDENT).then_some((input, goal * goal / square))
        };
        // Of inputs that are as good as each other, the first wins.
        let others = (0..self.own_goals.len()).filter(|input| !self.subset.inputs.contains(input));
        others.filter_map(gain).reduce(|best, next| if next.1 > best.1 * (1.0 + 1e-9) { next } else { best })
    }

    /// The subsets that are one step away, each with what it would leave unexplained.
    fn neighbors(&self) -> impl Iterator<Item = (Vec<usize>, f64)> {
        let Subset { inputs, unexplained, .. } = &self.subset;
        let with = |inputs: &[usize], left: f64, (input, gain): (usize, f64)| {
            ([inputs, &[input]].concat(), left - gain)
        };
        let mut neighbors =
            Vec::from_iter(self.best_addition(None).map(|best| with(inputs, *unexplained, best)));
        for place in 0..inputs.len() {
            let others = [&inputs[..place], &inputs[place + 1..]].concat();
            let left = unexplained + self.weights[place].powi(2) / self.inverse[(place, place)];
            neighbors.extend(self.best_addition(Some(place)).map(|best| with(&others, left, best)));
            neighbors.push((others, left));
        }
        neighbors.sort_by(|a, b| b.1.total_cmp(&a.1));
        neighbors.into_iter()
    }
}

#[test]
fn inputs_that_only_work_together_are_found_past_a_lookalike() {
    let wave = |rate: f64| DVector::from_fn(200, |sample, _| (rate * sample as f64).sin());
    let (a, goal) = (wave(0.3) * 30.0, wave(1.1));
    let columns = [wave(2.0), &goal + wave(0.7) * 0.2, &a + &goal * 0.5, wave(1.7), a.clone(), goal];
    let samples = DMatrix::from_columns(&columns);
    let best = Subsets::new(&samples.tr_mul(&samples), 5, 5).best_of_each_size(2);
    assert_eq!(best[0].inputs, [1]);
    let mut found: Vec<_> =
        best[1].inputs.iter().zip(&best[1].weights).map(|(&input, weight)| (input, weight.round())).collect();
    found.sort_by_key(|&(input, _)| input);
    assert_eq!(found, [(2, 2.0), (4, -2.0)]);
}
