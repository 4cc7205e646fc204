//! Steps many lattices under one rule. Each member is the single run of its own seed and start, on an engine that
//! already holds the weights.

mod crews;
mod starts;

use std::time::Instant;

use caw_base::{
    data::{Array, Source},
    error::{Reason, Result, message, setting, warning},
    room::ensure_room,
};
use starts::seed_of;
pub use starts::{Stack, Starts};

use crate::{
    automaton::{Automaton, Duration, Ending, Member, Members, Observer, Progress, Stepped},
    engine::Session,
    model::{Description, Plane},
    rule::{Outcome, Rule},
};

/// What a member takes beside its last state, in its report and that report's JSON.
const REPORT_BYTES: u128 = 1 << 10;

/// How a task puts a member on a back end.
pub trait Launch: Sync {
    /// For a rule in a member's first state, and about so many steps.
    fn open(&self, rule: Rule, seed: u64, steps: usize, session: &Session) -> Result<Automaton>;

    /// Whether what it opens depends on the seed, and so cannot serve another member.
    fn is_for_one_member(&self) -> bool;

    /// Completes the start of a member whose first state the automaton holds.
    fn begin(&self, automaton: &mut Automaton, seed: u64) -> Result<()>;
}

pub struct Ensemble<'a> {
    pub rule: &'a Rule,
    pub launch: &'a dyn Launch,
    pub starts: Starts,
    pub count: usize,
    pub seed: u64,
    pub duration: Duration,
}

/// What a task makes of a member's first state, before any damage, and of its last, as the engine holds them.
pub type Judge<'a, V> = &'a (dyn Fn(&Source, &[f32]) -> Result<V> + Sync);

impl Ensemble<'_> {
    /// Gives the rule in the first member's last state, and a verdict on each member.
    pub fn run<V: Send>(
        &self,
        judge: Judge<'_, V>,
        session: &Session,
        observer: &mut dyn Observer,
    ) -> Result<(Outcome<Stepped>, Vec<V>)> {
        let Self { rule, count, .. } = *self;
        observer.prepare_members(rule, count)?;
        let cells: usize = rule.output_shape().iter().product();
        let bytes = count as u128 * (4 * cells as u128 + REPORT_BYTES);
        ensure_room(
            bytes,
            "keeping every member's last state",
            message!(["use fewer ", setting("members")]),
        )?;
        let mut ends = vec![0.0; count * cells];
        let work = |(member, end): (usize, &mut [f32]), held: &mut Option<Automaton>, session: &Session| {
            let (automaton, first, report) = self.step(member, held, session, &mut ())?;
            let last = automaton.resident.states()?;
            let verdict = judge(&first, &last)?;
            end.copy_from_slice(rule.notes.output(Array::new(rule.shape(), last)?)?.values());
            Ok((report, verdict))
        };
        let mut progress = |done| observer.progress(Progress::new("members", done, count));
        progress(0);

        let (mut jobs, mut held) = (ends.chunks_mut(cells).enumerate(), None);
        let mut results = Vec::from_iter(jobs.next().map(|job| work(job, &mut held, session)).transpose()?);
        let first = held.as_ref().expect("there is at least one member");
        let (placement, first_end) = (first.placement(), Array::new(rule.shape(), first.resident.states()?)?);
        let (crews, session) =
            (crews::count(first, count - 1, session), &session.keeping_to(placement.backend));
        if crews > 1 {
            results.extend(crews::share_out(crews, session, jobs, work, |done| progress(1 + done))?);
        } else {
            let mut reported = Instant::now();
            for job in jobs {
                results.push(work(job, &mut held, session)?);
                if reported.elapsed() >= crews::PAUSE {
                    progress(results.len());
                    reported = Instant::now();
                }
            }
        }
        progress(count);

        let (each, verdicts): (Vec<Member>, Vec<V>) = results.into_iter().unzip();
        self.warn_of_unsettled(&each);
        let ends = Array::new(&[&[count], rule.output_shape()].concat(), ends)?;
        let replay = &mut |member, observer: &mut dyn Observer| {
            self.step(member, &mut held, session, observer).map(drop)
        };
        observer.observe_members(&mut Members { ends: &ends, each: &each, replay })?;
        let whole = Stepped::new(placement, Description::of(&rule.model), Member::of_all(&each));
        let report = Stepped { members: Some(count), each_member: Some(each), ends: Some(ends), ..whole };
        Ok((Outcome { rule: rule.clone().with(Plane::State, Source::Array(first_end)), report }, verdicts))
    }

    /// Takes a member to its end, on the automaton that is `held` if it can. Gives that, and the first state.
    fn step<'a>(
        &self,
        member: usize,
        held: &'a mut Option<Automaton>,
        session: &Session,
        observer: &mut dyn Observer,
    ) -> Result<(&'a Automaton, Source, Member)> {
        session.cancel.check()?;
        let seed = seed_of(self.seed, member);
        let first = self.starts.state(self.rule, member, seed)?;
        let automaton = match held.take().filter(|_| !self.launch.is_for_one_member()) {
            Some(automaton) => {
                automaton.resident.change(|engine| engine.load(Plane::State, &first))?;
                automaton
            }
            None => {
                let steps = self.duration.expected_steps().saturating_mul(self.count);
                self.launch.open(self.rule.clone().with(Plane::State, first.clone()), seed, steps, session)?
            }
        };
        let automaton = held.insert(automaton);
        let report = self
            .launch
            .begin(automaton, seed)
            .and_then(|()| automaton.run_member(seed, self.duration, observer));
        let report = report.map_err(|error| match error.reason() {
            Reason::BlowUp | Reason::Other => error.about(format!("member {member}")),
            _ => error,
        })?;
        session.cancel.check().map(|()| (&*automaton, first, report))
    }

    fn warn_of_unsettled(&self, each: &[Member]) {
        let (unsettled, count) =
            (each.iter().filter(|member| member.status != Ending::Settled).count(), self.count);
        if let (Duration::UntilSettled(limit), 1..) = (self.duration, unsettled) {
            warning!(
                NOT_SETTLED,
                [
                    "{unsettled} of {count} members had not settled after {limit} steps; give ",
                    setting("steps"),
                    " to choose how long to go on"
                ]
            );
        }
    }
}
