//! Watches a run on behalf of `--frames`, `--plot`, `--animate` and `--out-state`.

use super::flags::outputs::{StateOutputs, levels_of, pour_state};
use crate::{
    error::Result,
    io::{self, atomic::Output, npy},
    learn::Automaton,
    render::{animation, figure, figure::Panel, film::Film, views},
};

pub struct Recorder<'a> {
    outputs: &'a StateOutputs,
    film: Option<Film>,
    /// With the number of frames in it.
    frames: Option<(Output, usize)>,
    step: Option<usize>,
}

impl<'a> Recorder<'a> {
    pub fn start(outputs: &'a StateOutputs, automaton: &mut Automaton, step: usize) -> Result<Self> {
        if let Some(slabs) = automaton.engine.placement().streamed_slabs {
            log::warn!(
                "the lattice exceeds the GPU's memory, so it stays on the host and is streamed through in {slabs} slabs"
            );
        }
        let film = (outputs.plot.is_some() || outputs.animate.is_some())
            .then(|| Film::new(automaton))
            .transpose()?;
        let mut frames = outputs.frames.as_deref().map(Output::create).transpose()?;
        frames.iter_mut().try_for_each(|out| out.put(&npy::header(&[0])))?;
        let mut recorder = Self { outputs, film, frames: frames.map(|out| (out, 0)), step: None };
        recorder.observe(automaton, step).map(|()| recorder)
    }

    /// The most steps that may pass unobserved.
    pub fn patience(&self, step: usize) -> usize {
        match &self.film {
            _ if self.frames.is_some() => 1,
            Some(film) if film.is_line() || self.outputs.animate.is_some() => film.steps_to_next(step).max(1),
            _ => usize::MAX,
        }
    }

    pub fn observe(&mut self, automaton: &mut Automaton, step: usize) -> Result<()> {
        if self.step.replace(step) == Some(step) {
            return Ok(());
        }
        if let Some((out, count)) = &mut self.frames {
            let levels = levels_of(&automaton.notes);
            pour_state(automaton, &mut |values| npy::put(out, values, levels))?;
            *count += 1;
        }
        match &mut self.film {
            Some(film)
                if film.frames.is_empty()
                    || (film.is_line() || self.outputs.animate.is_some())
                        && film.steps_to_next(step) == 0 =>
            {
                film.record(automaton, step)
            }
            _ => Ok(()),
        }
    }

    /// Writes the outputs. `curve` heads the plot.
    pub fn finish(self, automaton: &mut Automaton, curve: Option<Panel>) -> Result<()> {
        let shape = automaton.shape().to_vec();
        if let Some(path) = &self.outputs.out_state {
            io::write(path, &shape, levels_of(&automaton.notes), |sink| pour_state(automaton, sink))?;
        }
        if let Some((mut out, count)) = self.frames {
            out.patch(0, &npy::header(&[&[count], &shape[..]].concat()))?;
            out.commit()?;
        }
        let Some(mut film) = self.film else { return Ok(()) };
        film.record(automaton, self.step.unwrap_or(0))?;
        if let Some(path) = &self.outputs.plot {
            figure::write(
                path,
                &curve.into_iter().chain(views::states(automaton, &film)?).collect::<Vec<_>>(),
            )?;
        }
        self.outputs.animate.iter().try_for_each(|path| animation::write(path, &film))
    }
}
