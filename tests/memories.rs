//! Memories are held to the equations that define them, and to the reference back end.

use caw_gpu::{
    Array, Backend, Compute, Field, Result, Rule, Session, Simd,
    live::Live,
    memorize::{self, Patterns},
    recall,
    relax::Damage,
    verify::{self, Verdict},
};
use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

fn on(backend: Backend, change: impl FnOnce(&mut Compute)) -> Session {
    let mut compute = Compute::on(backend);
    change(&mut compute);
    Session::new(&compute).unwrap()
}

fn cpu() -> Session {
    on(Backend::Cpu, |_| ())
}

/// Whole numbers below `levels`.
fn random(shape: &[usize], levels: u32, seed: u64) -> Array {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    Array::new(shape, (0..shape.iter().product()).map(|_| random.random_range(0..levels) as f32).collect())
        .unwrap()
}

fn stored(patterns: &Array, radius: Option<usize>, cycle: bool) -> Result<(Rule, memorize::Report)> {
    let mut request = memorize::Request::default();
    (request.radius, request.cycle) = (radius, cycle);
    let outcome = memorize::run(&Patterns::from_array(patterns)?, &request, &cpu(), &mut ())?;
    Ok((outcome.rule, outcome.report))
}

fn from_pattern(index: usize) -> recall::Request {
    let mut request = recall::Request::default();
    request.pattern = Some(index.to_string());
    request
}

fn distance(a: &Array, b: &Array) -> f32 {
    assert_eq!(a.shape(), b.shape());
    a.values().iter().zip(b.values()).map(|(a, b)| (a - b).abs()).max_by(f32::total_cmp).unwrap()
}

/// Every neighbour of a cell, where all axes wrap around.
fn neighbours(rule: &Rule, cell: usize) -> Vec<usize> {
    let neighbour = |offset: &[i32]| {
        let (mut rest, mut stride, mut other) = (cell, 1, 0);
        for (&extent, &by) in rule.shape().iter().zip(offset).rev() {
            other += stride * ((rest % extent) as i32 + by).rem_euclid(extent as i32) as usize;
            rest /= extent;
            stride *= extent;
        }
        other
    };
    rule.offsets().into_iter().map(neighbour).collect()
}

/// Shapes `[P, *shape]` with their levels and radius: lines, colours, spanned axes, and more patterns than one vector.
const CASES: [(&[usize], u32, usize); 6] = [
    (&[3, 41], 2, 9),
    (&[5, 13, 22], 256, 2),
    (&[17, 9, 7, 3], 256, 1),
    (&[35, 4, 19], 256, 5),
    (&[4, 5, 6, 7], 2, 2),
    (&[1, 70, 3], 2, 1),
];

#[test]
fn each_cell_s_weights_are_the_least_of_ridge_regression() -> Result<()> {
    for ((shape, levels, radius), cycle) in CASES.into_iter().zip([false, true, false, false, true, false]) {
        let (rule, report) = stored(&random(shape, levels, 1), Some(radius), cycle)?;
        let signs_of = |pattern: usize| {
            let mut request = from_pattern(pattern);
            request.steps = Some(0);
            recall::run(rule.clone(), request, &cpu(), &mut ())?.rule.state().map(Array::into_values)
        };
        let signs: Vec<Vec<f32>> = (0..shape[0]).map(signs_of).collect::<Result<_>>()?;
        let mut least_margin = f32::MAX;
        for (cell, weights) in rule.weights()?.values().chunks(report.neighbors).enumerate() {
            let near = neighbours(&rule, cell);
            let mut slopes: Vec<f32> =
                weights.iter().map(|weight| 0.01 * near.len() as f32 * weight).collect();
            let norm = weights.iter().map(|weight| weight * weight).sum::<f32>().sqrt();
            for (pattern, own) in signs.iter().enumerate() {
                let goal = signs[(pattern + usize::from(cycle)) % shape[0]][cell];
                let sum: f32 = weights.iter().zip(&near).map(|(weight, &other)| weight * own[other]).sum();
                slopes.iter_mut().zip(&near).for_each(|(slope, &other)| *slope += (sum - goal) * own[other]);
                least_margin = least_margin.min(sum * goal / norm);
            }
            assert!(slopes.iter().all(|slope| slope.abs() < 1e-3), "{shape:?}, cell {cell}");
        }
        assert!((report.margin - least_margin).abs() < 1e-2, "{shape:?}");
    }
    Ok(())
}

#[test]
fn every_back_end_agrees_with_the_reference_however_the_work_is_cut() -> Result<()> {
    for (shape, levels, radius) in CASES {
        let (rule, _) = stored(&random(shape, levels, 2), Some(radius), false)?;
        let mut request = recall::Request::default();
        (request.cue, request.steps) = (Some(Field::Noise), Some(3));
        let state =
            |session: Session| recall::run(rule.clone(), request.clone(), &session, &mut ())?.rule.state();
        let truth = state(on(Backend::Reference, |_| ()))?;
        let alone = state(on(Backend::Cpu, |compute| compute.threads = Some(1)))?;
        assert!(distance(&alone, &truth) < 1e-4, "{shape:?}");
        assert_eq!(state(on(Backend::Cpu, |compute| compute.threads = Some(3)))?, alone);
        assert!(distance(&state(on(Backend::Cpu, |compute| compute.simd = Simd::Portable))?, &truth) < 1e-4);
        let whole = state(on(Backend::Gpu, |_| ()))?;
        assert!(distance(&whole, &truth) < 1e-4, "{shape:?}");
        assert_eq!(state(on(Backend::Gpu, |compute| compute.max_buffer = Some(5000)))?, whole, "{shape:?}");
    }
    Ok(())
}

#[test]
fn the_chosen_radius_is_the_least_that_is_reliable() -> Result<()> {
    // The window's reach decides for the first two, and the margin for the last.
    for (shape, levels, radius) in
        [([3, 24, 24], 256, 8..9), ([3, 20, 200], 256, 13..14), ([12, 40, 40], 2, 9..20)]
    {
        let patterns = random(&shape, levels, 3);
        let (_, report) = stored(&patterns, None, false)?;
        assert!(report.reliable && report.margin >= 6.0 && radius.contains(&report.radius), "{report:?}");
        assert!(!stored(&patterns, Some(report.radius - 1), false)?.1.reliable);
    }
    Ok(())
}

/// Smooth pictures in 256 levels, each of its own waves.
fn landscapes(count: usize, side: usize) -> Array {
    let waves = random(&[count, 6], 100, 9).into_values();
    let value = |cell: usize| {
        let (own, row, column) =
            (&waves[cell / (side * side) * 6..], (cell / side % side) as f32, (cell % side) as f32);
        let wave = |at: usize| ((own[at] * row + own[at + 1] * column) / 700.0 + own[at + 2]).sin();
        (128.0 + 60.0 * (wave(0) + wave(3))).round()
    };
    Array::new(&[count, side, side], (0..count * side * side).map(value).collect()).unwrap()
}

fn recalled_from(rule: &Rule, cue: &[f32], side: usize, noise: f64) -> Result<recall::Report> {
    let mut request = recall::Request::default();
    request.cue = Some(Field::Array(Array::new(&[side, side], cue.to_vec())?));
    request.disturbances.noise = noise;
    Ok(recall::run(rule.clone(), request, &cpu(), &mut ())?.report)
}

#[test]
fn with_no_flag_a_painted_quarter_and_a_hole_under_noise_come_back() -> Result<()> {
    let patterns = landscapes(6, 64);
    let (rule, _) = stored(&patterns, None, false)?;
    for (index, pattern) in patterns.values().chunks(64 * 64).enumerate() {
        for (paint, noise) in [(248.0, 0.0), (f32::NAN, 0.01)] {
            let damaged = |cell: usize| if cell / 64 < 32 && cell % 64 < 32 { paint } else { pattern[cell] };
            let report = recalled_from(&rule, &(0..64 * 64).map(damaged).collect::<Vec<_>>(), 64, noise)?;
            assert!(report.exact && report.nearest == index, "{report:?}");
        }
    }
    Ok(())
}

#[test]
fn what_the_patterns_have_in_common_does_not_make_a_cue_one_of_them() -> Result<()> {
    let (terrain, own) =
        (random(&[24, 24], 200, 1).into_values(), random(&[24, 24, 24], 56, 2).into_values());
    let on_terrain: Vec<f32> =
        own.iter().zip(terrain.iter().cycle()).map(|(own, common)| own + common).collect();
    let is_inside = |cell: usize| [cell / 24 % 24, cell % 24].iter().all(|place| (6..18).contains(place));
    let framed =
        (0..own.len()).map(|cell| if is_inside(cell) { own[cell] } else { terrain[cell % 576] }).collect();
    for all in [on_terrain, framed] {
        let (patterns, strangers) = all.split_at(4 * 576);
        let (rule, _) = stored(&Array::new(&[4, 24, 24], patterns.to_vec())?, None, false)?;
        for cue in strangers.chunks(576) {
            assert!(!recalled_from(&rule, cue, 24, 0.0)?.recognized);
        }
        let noise = random(&[576], 21, 3).into_values();
        let noisy: Vec<f32> =
            patterns.iter().zip(noise).map(|(own, noise)| (own + noise - 10.0).clamp(1.0, 199.0)).collect();
        assert!(recalled_from(&rule, &noisy, 24, 0.0)?.exact);
        // Three cells may be a pattern's by chance.
        let few = (0..576).map(|cell| if (300..303).contains(&cell) { patterns[cell] } else { f32::NAN });
        assert!(!recalled_from(&rule, &few.collect::<Vec<_>>(), 24, 0.0)?.recognized);
    }
    Ok(())
}

#[test]
fn fragments_come_back() -> Result<()> {
    let patterns = random(&[12, 24, 24], 256, 3);
    let (rule, report) = stored(&patterns, None, false)?;
    assert_eq!((report.holdings.stable, rule.patterns()?), (12, Some(patterns.clone())));
    for (index, pattern) in patterns.values().chunks(576).enumerate() {
        let known = |cell: usize| if cell / 24 < 7 && cell % 24 < 8 { pattern[cell] } else { f32::NAN };
        let mut request = recall::Request::default();
        request.cue = Some(Field::Array(Array::new(&[24, 24], (0..576).map(known).collect())?));
        let recalled = recall::run(rule.clone(), request, &cpu(), &mut ())?;
        assert_eq!(recalled.rule.output()?.values(), pattern);
        assert!(
            recalled.report.exact
                && recalled.report.nearest == index
                && recalled.report.overlaps[index] == 1.0
        );
    }
    Ok(())
}

#[test]
fn the_count_of_stable_patterns_is_what_recall_finds() -> Result<()> {
    // The last two differ in one cell, which a wide window drowns.
    let mut values = random(&[3, 24, 24], 2, 4).into_values();
    values.extend_from_within(2 * 576..);
    values[3 * 576 + 100] = 1.0 - values[3 * 576 + 100];
    let patterns = Array::new(&[4, 24, 24], values)?;
    for (radius, stable) in [(Some(4), 4), (Some(11), 2), (None, 4)] {
        let (rule, report) = stored(&patterns, radius, false)?;
        for index in (0..4).filter(|index| !report.holdings.unstable.contains(&index.to_string())) {
            let found = recall::run(rule.clone(), from_pattern(index), &cpu(), &mut ())?.report;
            assert!(found.exact && found.nearest == index);
        }
        assert_eq!(report.holdings.stable, stable, "{report:?}");
        if stable < 4 {
            assert_eq!(stored(&patterns, report.suggested_radius, false)?.1.holdings.stable, 4);
            assert!(report.suggested_radius.is_some());
        }
    }
    Ok(())
}

#[test]
fn a_live_cycle_runs_exact_laps_from_a_hole_and_takes_its_own_state_back() -> Result<()> {
    let frames = random(&[6, 16, 16, 3], 256, 5);
    let (rule, _) = stored(&frames, None, true)?;
    let mut request = from_pattern(0);
    request.damage = Some(Damage::Region(vec![2..9, 3..8, 1..2]));
    let mut live = Live::of_memory(rule.clone(), request.clone(), &cpu())?;
    let unknown = live.state()?.values().iter().filter(|value| value.is_nan()).count();
    assert_eq!((unknown, live.shape()), (35, &[16, 16, 3][..]));
    let mut untouched = Live::of_memory(rule, request, &cpu())?;
    for frame in frames.values().chunks(768).cycle().skip(1).take(12) {
        live.set_state(&Field::Array(live.state()?))?;
        live.step(1)?;
        untouched.step(1)?;
        assert_eq!((live.state()?.values(), untouched.state()?.values()), (frame, frame));
    }
    Ok(())
}

#[test]
fn a_memory_comes_back_whole_from_its_file() -> Result<()> {
    let folder = tempfile::tempdir().unwrap();
    let [first, second] = ["a", "b"].map(|name| folder.path().join(name));
    let (rule, _) = stored(&random(&[3, 6, 5], 1000, 6), Some(1), false)?;
    rule.save(&first)?;
    let opened = Rule::open(&first)?;
    assert_eq!((opened.weights()?, opened.patterns()?), (rule.weights()?, rule.patterns()?));
    let mut request = from_pattern(0);
    request.steps = Some(0);
    // The reference holds dense weights, which must not reach the file.
    recall::run(opened, request, &on(Backend::Reference, |_| ()), &mut ())?.rule.save(&second)?;
    assert_eq!(std::fs::read(first).unwrap(), std::fs::read(second).unwrap());
    Ok(())
}

#[test]
fn eight_random_patterns_at_radius_five_are_proved_to_correct_a_cell_a_window() -> Result<()> {
    let (rule, _) = stored(&random(&[8, 32, 32], 2, 7), Some(5), false)?;
    let report = verify::run(&rule, &verify::Request::default(), &cpu(), &mut ())?;
    assert_eq!(report.verdict, Verdict::Proved);
    assert!(report.patterns.unwrap().iter().all(|proof| proof.corrects >= Some(1)));
    Ok(())
}

/// Steps every start of a small lattice in `f64`, by the weights alone.
#[test]
fn no_proof_is_false_from_any_start() -> Result<()> {
    let (mut corrections, mut verdicts) = (0, Vec::new());
    let lattices: [(&[usize], usize); 5] = [(&[14], 7), (&[14], 4), (&[13], 2), (&[3, 4], 1), (&[2, 7], 3)];
    for ((shape, radius), seed) in lattices.into_iter().cycle().zip(0..60) {
        let (count, cycle) = (1 + seed / 5 % 4, seed >= 40);
        let patterns = random(&[&[count], shape].concat(), 2, seed as u64);
        let (rule, report) = stored(&patterns, Some(radius), cycle)?;
        let (weights, cells) = (rule.weights()?, shape.iter().product::<usize>());
        let windows: Vec<Vec<usize>> = (0..cells).map(|cell| neighbours(&rule, cell)).collect();
        let sign = |pattern: usize, cell: usize| {
            f64::from(patterns.values()[pattern % count * cells + cell]) * 2.0 - 1.0
        };
        let stays_right = |pattern: usize, flips: u32| {
            let flipped = |cell: usize| if flips >> cell & 1 == 1 { -1.0 } else { 1.0 };
            let mut state: Vec<f64> = (0..cells).map(|cell| sign(pattern, cell) * flipped(cell)).collect();
            (1..=40).all(|step| {
                let next = |(weights, window): (&[f32], &Vec<usize>)| {
                    (2.5 * weights
                        .iter()
                        .zip(window)
                        .map(|(&w, &other)| f64::from(w) * state[other])
                        .sum::<f64>())
                    .tanh()
                };
                state = weights.values().chunks(report.neighbors).zip(&windows).map(next).collect();
                (0..cells).all(|cell| state[cell] * sign(pattern + step * usize::from(cycle), cell) > 0.0)
            })
        };
        let proofs = verify::run(&rule, &verify::Request::default(), &cpu(), &mut ())?.patterns.unwrap();
        for (pattern, proof) in proofs.iter().enumerate() {
            verdicts.push(proof.verdict);
            assert!(proof.verdict != Verdict::Refuted || !stays_right(pattern, 0), "seed {seed}");
            let Some(most) = proof.corrects else { continue };
            let wrong =
                |flips: u32, window: &[usize]| window.iter().filter(|&&cell| flips >> cell & 1 == 1).count();
            for flips in
                (0..1 << cells).filter(|&flips| windows.iter().all(|window| wrong(flips, window) <= most))
            {
                assert!(stays_right(pattern, flips), "seed {seed}, pattern {pattern}, flips {flips:b}");
                corrections += usize::from(flips > 0);
            }
        }
    }
    assert!(corrections > 10_000 && verdicts.contains(&Verdict::Refuted), "{corrections}");
    Ok(())
}

#[test]
fn a_cue_that_was_never_stored_is_not_exact_wherever_it_ends() -> Result<()> {
    let (rule, _) = stored(&random(&[3, 24, 24], 2, 8), Some(12), false)?;
    let mut in_a_pattern = 0;
    for seed in 100..120 {
        let mut request = recall::Request::default();
        request.cue = Some(Field::Array(random(&[24, 24], 2, seed)));
        let report = recall::run(rule.clone(), request, &cpu(), &mut ())?.report;
        assert!(!report.exact && !report.recognized);
        in_a_pattern += usize::from(report.wrong_cells == 0);
    }
    assert!(in_a_pattern > 0);
    Ok(())
}
