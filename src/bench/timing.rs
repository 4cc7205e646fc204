//! Times a back end beside the streaming limit of its own device. `docs/performance.md` gives the method.

use std::time::Instant;

use serde::Serialize;

use crate::{
    backend::{
        self, Backend, Compute, Engine, Mode, Spec,
        conformance::{STEPS, TOLERANCE, exercise, exercise_gpu, miniature, truth},
        cpu,
        gpu::{self, Gpu, Scheme, Setup, adapter},
    },
    error::{Result, failed},
    learn::{Learning, Rule},
    memory::ensure_room,
};

/// A weight is read and written once.
const BYTES_PER_UPDATE: f64 = 8.0;
/// Unless the steps are given, a sample is about this long, and sampling ends early after the second figure.
const SAMPLE_SECONDS: f64 = 0.25;
const PATIENCE_SECONDS: f64 = 5.0;

#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub steps: Option<usize>,
    pub repeats: usize,
}

#[derive(Clone, Debug, Serialize)]
pub struct Measurement {
    pub backend: Backend,
    /// `tuned`, or `naive` for the GPU's baseline.
    pub kernel: &'static str,
    pub device: String,
    pub shape: Vec<usize>,
    pub radius: Vec<usize>,
    pub cells: usize,
    pub neighbors: usize,
    pub steps: usize,
    pub repeats: usize,
    /// The largest difference from the reference on a small lattice of the same kind.
    pub reference_distance: f64,
    /// The median.
    pub weight_updates_per_second: f64,
    /// The fastest sample less the slowest, as a share of the median.
    pub spread: f64,
    pub cell_updates_per_second: f64,
    pub effective_gb_per_second: f64,
    /// In weight updates a second.
    pub streaming_limit: f64,
    pub share_of_streaming_limit: f64,
}

/// Something that can take steps over all the weights, and the rates at which it has.
struct Contender<'a> {
    run: Box<dyn FnMut(usize) -> Result<()> + 'a>,
    steps: usize,
    rates: Vec<f64>,
}

impl<'a> Contender<'a> {
    /// Warms up, and finds how many steps make a sample.
    fn new(steps: Option<usize>, run: impl FnMut(usize) -> Result<()> + 'a) -> Result<Self> {
        let mut contender = Self { run: Box::new(run), steps: 1, rates: Vec::new() };
        contender.time()?;
        match steps {
            Some(steps) => contender.steps = steps,
            None => {
                while contender.time()? < SAMPLE_SECONDS / 2.0 && contender.steps < 1 << 20 {
                    contender.steps *= 2;
                }
            }
        }
        Ok(contender)
    }

    fn time(&mut self) -> Result<f64> {
        let start = Instant::now();
        (self.run)(self.steps).map(|()| start.elapsed().as_secs_f64())
    }

    fn median(&self) -> f64 {
        self.rates[(self.rates.len() - 1) / 2].midpoint(self.rates[self.rates.len() / 2])
    }
}

/// A kernel that has matched the reference, with the job loaded.
struct Entrant {
    kernel: &'static str,
    engine: Box<dyn Engine>,
    distance: f64,
}

fn entrants(rule: &Rule, spec: &Spec, compute: &Compute, setup: Option<&Setup>) -> Result<Vec<Entrant>> {
    let (engine, small) = (backend::open(spec, compute)?, miniature(spec));
    let truth = truth(&small, STEPS)?;
    let tuned = match setup {
        Some(setup) => exercise_gpu(
            &small,
            &Setup { variant: engine.placement().variant, max_memory: None, ..setup.clone() },
            STEPS,
        )?,
        None => exercise(backend::open(&small, compute)?.as_mut(), STEPS)?,
    };
    let mut entrants = vec![Entrant { kernel: "tuned", engine, distance: tuned.distance(&truth) }];
    if let Some(setup) = setup.filter(|_| spec.model.neighbors() <= Scheme::Naive.max_neighbors()) {
        let naive = Setup { scheme: Some(Scheme::Naive), ..setup.clone() };
        if let Some(gpu) = Gpu::new(spec, &naive)? {
            entrants.push(Entrant {
                kernel: "naive",
                engine: Box::new(gpu),
                distance: exercise_gpu(&small, &naive, STEPS)?.distance(&truth),
            });
        }
    }
    for Entrant { kernel, engine, distance } in &mut entrants {
        if *distance > TOLERANCE {
            let device = engine.placement().device;
            return Err(failed!(
                "the {kernel} kernel on {device} is {distance:.1e} from the reference, so it was not timed; run `devices --check`"
            ));
        }
        rule.fill(engine.as_mut())?;
    }
    Ok(entrants)
}

/// `compute` names a back end other than `auto`.
pub fn measure(
    rule: &Rule,
    learning: &Learning,
    compute: &Compute,
    sampling: Sampling,
) -> Result<Vec<Measurement>> {
    let (spec, model, mode) = (rule.spec(learning.learner()), &rule.model, Mode::Learn { eta: learning.eta });
    let adapter = (compute.backend == Backend::Gpu)
        .then(|| adapter::choose(compute.device.as_deref(), 0))
        .transpose()?;
    let setup = adapter.map(|adapter| Setup::new(adapter, compute));
    if !setup.as_ref().is_some_and(|setup| adapter::has_own_memory(&setup.adapter)) {
        let copies = if setup.is_some() { 3 } else { 2 };
        ensure_room(
            4 * copies * model.work() as u128,
            "timing this job beside its streaming limit",
            "use a smaller lattice",
        )?;
    }
    let mut entrants = entrants(rule, &spec, compute, setup.as_ref())?;
    let gpu_streamer =
        setup.as_ref().map(|setup| gpu::stream_limit::Streamer::new(model.work(), setup)).transpose()?;
    let mut contenders = Vec::new();
    for Entrant { engine, .. } in &mut entrants {
        contenders.push(Contender::new(sampling.steps, |steps| {
            match engine.step(mode, steps)?.iter().any(|stats| stats.blew_up()) {
                true => Err(failed!("learning blew up while it was timed; lower --eta")),
                false => Ok(()),
            }
        })?);
    }
    let kernels = contenders.len();
    if let Some(streamer) = &gpu_streamer {
        for shape in 0..gpu::stream_limit::SHAPES.len() {
            contenders.push(Contender::new(None, move |passes| streamer.pass(shape, passes))?);
        }
    } else {
        let mut streamer = cpu::stream_limit::Streamer::new(model.work())?;
        contenders.push(Contender::new(None, move |passes| {
            streamer.pass(passes);
            Ok(())
        })?);
    }

    // Taking turns lets noise fall on all alike.
    let start = Instant::now();
    for repeat in 0..sampling.repeats {
        if repeat >= 3 && sampling.steps.is_none() && start.elapsed().as_secs_f64() > PATIENCE_SECONDS {
            break;
        }
        for contender in &mut contenders {
            let seconds = contender.time()?;
            contender.rates.push(model.work() as f64 * contender.steps as f64 / seconds);
            contender.rates.sort_by(f64::total_cmp);
        }
    }
    let limit = contenders[kernels..].iter().map(Contender::median).fold(0.0, f64::max);
    let timed: Vec<_> = contenders
        .into_iter()
        .map(|contender| (contender.median(), contender.steps, contender.rates))
        .collect();
    let measurement = |(entrant, (rate, steps, rates)): (&Entrant, (f64, usize, Vec<f64>))| Measurement {
        backend: compute.backend,
        kernel: entrant.kernel,
        device: entrant.engine.placement().device,
        shape: model.shape.clone(),
        radius: model.stencil.reach().to_vec(),
        cells: model.cells(),
        neighbors: model.neighbors(),
        steps,
        repeats: rates.len(),
        reference_distance: entrant.distance,
        weight_updates_per_second: rate,
        spread: (rates[rates.len() - 1] - rates[0]) / rate,
        cell_updates_per_second: rate / model.neighbors() as f64,
        effective_gb_per_second: rate * BYTES_PER_UPDATE / 1e9,
        streaming_limit: limit,
        share_of_streaming_limit: rate / limit,
    };
    Ok(entrants.iter().zip(timed).map(measurement).collect())
}
