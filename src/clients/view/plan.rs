//! Turns an input and a page's settings into the library's requests, and into the command lines that make the same.

use std::sync::Arc;

use caw_base::error::{Result, Warning, Warnings, bad_input};

use super::{
    fitting,
    input::{Input, Kind},
    line::Line,
};
use crate::{
    automaton::{Automaton, Observer},
    engine::{Backend, Session},
    model::{Method, Plane, Settings},
    rule::{Disturbances, Field, Init, Inputs, Job, Rule},
    tasks::{
        memorize::{self, Patterns},
        recall::{self, naming::word_for},
        relax::{self, Damage},
        simulate,
    },
};

/// The share of a pattern that a hole takes.
const HOLE: f64 = 0.6;
/// The side of Life's lattice, and the least room around a pattern.
const LIFE_SIDE: usize = 256;
const LIFE_ROOM: usize = 128;

/// The settings of learning that a page can change.
#[derive(Clone, Copy)]
pub struct Knobs {
    pub radius: usize,
    pub method: Method,
    /// Times the default learning factor.
    pub rate: f64,
}

impl Default for Knobs {
    fn default() -> Self {
        Self { radius: 1, method: Method::Delta, rate: 1.0 }
    }
}

#[derive(Clone)]
pub struct Plan {
    pub input: Arc<Input>,
    pub knobs: Knobs,
    /// The one that a memory starts from.
    pub pattern: usize,
    pub has_hole: bool,
    pub disturbances: Disturbances,
    pub seed: u64,
    /// What pictures are scaled to.
    pub size: Option<[usize; 2]>,
    /// What is learned, once it has been read and scaled.
    pub target: Option<Field>,
    /// The rows and columns in the middle that are worth a look, if they are not all.
    pub focus: Option<[usize; 2]>,
    /// Those of reading the input.
    pub warnings: Vec<Warning>,
}

/// A rule, and the command that writes it unless it came from a file.
#[derive(Clone)]
pub struct Made {
    pub rule: Rule,
    pub line: Option<Line>,
    /// Those of learning it.
    pub warnings: Vec<Warning>,
}

impl Made {
    fn given(rule: Rule) -> Self {
        Self { rule, line: None, warnings: Vec::new() }
    }

    fn by(line: Line, rule: Rule) -> Self {
        Self { line: Some(line.with("out", file_name(&rule))), ..Self::given(rule) }
    }
}

pub enum Opened {
    Learning(Box<Automaton>),
    Made(Box<Made>),
}

/// The name under which a page saves it.
pub fn file_name(rule: &Rule) -> &'static str {
    if rule.notes.kind.memory().is_some() { "memory.safetensors" } else { "rule.safetensors" }
}

impl Plan {
    pub fn new(input: Input, seed: u64, size: Option<[usize; 2]>) -> Self {
        Self {
            input: Arc::new(input),
            knobs: Knobs::default(),
            pattern: 0,
            has_hole: false,
            disturbances: Disturbances::default(),
            seed,
            size,
            target: None,
            focus: None,
            warnings: Vec::new(),
        }
    }

    /// Reads the input, unless its target has been read before.
    pub fn open(&mut self, session: &Session, observer: &mut dyn Observer) -> Result<Opened> {
        if let Some(target) = self.target.clone() {
            return self.learner(target, session).map(Box::new).map(Opened::Learning);
        }
        let input = self.input.clone();
        let guessed = input.kind.is_none().then(|| input.guessed_kind()).transpose()?;
        let made = match input.kind.as_ref().or(guessed.as_ref()) {
            Some(Kind::Rule(Some(rule))) => Some(Made::given((**rule).clone())),
            Some(Kind::Rule(None)) => Some(Made::given(Rule::open(&input.files[0].path)?)),
            Some(&Kind::Patterns { is_cycle }) => Some(self.memorized(is_cycle, session, observer)?),
            Some(Kind::Life) => Some(self.life(session)?),
            Some(Kind::Target) | None => self.read_target().map(|()| None)?,
        };
        self.warnings = Warnings::current().all();
        made.map_or_else(|| self.open(session, observer), |made| Ok(Opened::Made(Box::new(made))))
    }

    fn read_target(&mut self) -> Result<()> {
        let target = Field::read(&self.input.files[0].path)?;
        self.size = self.size.or_else(|| fitting::size_to_learn(&target.dataset()?));
        self.target = Some(Job { target, size: self.size, ..Job::default() }.fitted()?.target);
        Ok(())
    }

    fn learner(&self, target: Field, session: &Session) -> Result<Automaton> {
        let Knobs { radius, method, rate } = self.knobs;
        let mut job = Job { target, radius: vec![radius], method, seed: self.seed, ..Job::default() };
        session.task(|session| {
            let mut rule = session.rule_of(&job)?;
            if let Some(learning) =
                rule.notes.learning.as_ref().filter(|_| rate != 1.0 && method != Method::Direct)
            {
                // Three digits keep the command short.
                job.eta = format!("{:.2e}", rate * learning.eta).parse().ok();
                rule = session.rule_of(&job)?;
            }
            Automaton::learning(rule, session)
        })
    }

    /// The rule so far, as a run that was limited to these steps would save it.
    pub fn learned(&self, automaton: &Automaton) -> Result<Made> {
        let mut rule = automaton.rule();
        let learning = rule.notes.learning.as_mut().ok_or_else(|| bad_input!("this rule does not learn"))?;
        learning.step_limit = learning.steps();
        let settings = Settings {
            method: Some(learning.method).filter(|&method| method != Method::Delta),
            eta: Some(learning.eta).filter(|_| self.knobs.rate != 1.0 && learning.method != Method::Direct),
            steps: Some(learning.step_limit),
            ..Settings::default()
        };
        let job = Job { size: self.size, seed: self.seed, ..Job::default() };
        let line =
            Line::new("run").flag("target").file(&self.input.files[0].name).with("radius", self.knobs.radius);
        // Back ends round differently, so a line names its own.
        let line = line
            .asking(&settings)
            .asking(&job)
            .reading(&self.input.files)
            .with("backend", automaton.backend());
        Ok(Made::by(line, rule))
    }

    fn memorized(&mut self, is_cycle: bool, session: &Session, observer: &mut dyn Observer) -> Result<Made> {
        let files = &self.input.files;
        let patterns = Patterns::open(&files.iter().map(|file| &file.path).collect::<Vec<_>>())?;
        self.size = self.size.or_else(|| fitting::size_to_memorize(&patterns));
        let request = memorize::Request { cycle: is_cycle, size: self.size, ..memorize::Request::default() };
        let rule = memorize::run(&patterns, &request, &session.on(Backend::Cpu), observer)?.rule;
        let line =
            files.iter().fold(Line::new("memorize"), |line, file| line.file(&file.name)).asking(&request);
        Ok(Made::by(line.reading(files), rule))
    }

    fn life(&mut self, session: &Session) -> Result<Made> {
        let mut request =
            simulate::Request { steps: Some(0), seed: self.seed, ..simulate::Request::default() };
        let mut line = Line::new("simulate");
        let mut sides = Some([LIFE_SIDE; 2]);
        if let Some(file) = self.input.files.first() {
            let field = Field::read(&file.path)?;
            if let Field::Pattern(pattern) = &field {
                let has_own_grid = pattern.rule.as_ref().is_some_and(|rule| rule.contains(':'));
                sides = (!has_own_grid).then(|| pattern.size.map(|size| LIFE_SIDE.max(size + LIFE_ROOM)));
                self.focus = sides.map(|_| pattern.size.map(|size| size + LIFE_ROOM / 2));
            }
            request.init = Some(Init::Field(field));
            line = line.flag("init").file(&file.name);
        }
        if let Some([rows, columns]) = sides {
            request.shape = Some(vec![rows, columns]);
            line = line.with("shape", format!("{rows}x{columns}"));
        }
        let line = line.asking(&request);
        let (mut rule, _) = session.task(|session| request.first_rule(session))?;
        rule.notes.is_unbounded = false;
        Ok(Made::by(line.reading(&self.input.files), rule))
    }

    /// A memory starts from a pattern, a rule with a target from noise, and any other from its own state.
    pub fn start(&self, rule: &Rule) -> Result<relax::Request> {
        let Self { disturbances, seed, .. } = *self;
        let Some(names) = rule.pattern_names() else {
            let inputs = if rule.drivers().is_empty() { Inputs::default() } else { Inputs::Stored };
            return Ok(relax::Request { disturbances, seed, inputs, ..relax::Request::default() });
        };
        let (pattern, damage) =
            (Some(word_for(self.pattern, names)), self.has_hole.then_some(Damage::Share(HOLE)));
        recall::Request { pattern, damage, disturbances, seed, ..recall::Request::default() }
            .for_relaxing(rule)
    }

    /// The command that takes so many steps from that start.
    pub fn stepping(&self, made: &Made, steps: usize, backend: Backend) -> Line {
        let own_file = self.input.files.first().filter(|_| made.line.is_none());
        let file = own_file.map_or(file_name(&made.rule), |file| &file.name);
        let line = match made.rule.pattern_names() {
            Some(names) => {
                let line = Line::new("recall").file(file).with("pattern", word_for(self.pattern, names));
                if self.has_hole { line.with("damage", HOLE) } else { line }
            }
            None if made.rule.has(Plane::Target) => Line::new("relax").file(file).with("init", "random"),
            None if !made.rule.drivers().is_empty() => Line::new("relax").file(file).with("inputs", "stored"),
            None => Line::new("relax").file(file),
        };
        let request = relax::Request { steps: Some(steps), seed: self.seed, ..relax::Request::default() };
        line.asking(&self.disturbances)
            .asking(&request)
            .with("backend", backend)
            .with("out_state", "state.npy")
    }
}
