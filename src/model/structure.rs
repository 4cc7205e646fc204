//! An automaton as a user describes it, with whatever they leave out left open.

use super::{Boundary, Form, Model, Neighborhood, Stencil};
use crate::{
    data::{Levels, count_cells},
    error::{Message, Result, message, setting, warning},
};

/// What is said about an automaton apart from its numbers. The rest comes from the data, a saved rule or the defaults.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Structure {
    /// The extent of each axis, first axis slowest.
    pub shape: Option<Vec<usize>>,
    /// One radius, or one an axis. By default 1.
    pub radius: Option<Vec<usize>>,
    /// By default Moore's.
    pub neighborhood: Option<Neighborhood>,
    /// One boundary, or one an axis. By default fixed at 0.
    pub boundary: Option<Vec<Boundary>>,
    /// Names, or expressions in the weighted sum `s`. By default the sigmoid.
    pub functions: Vec<String>,
    /// Whether each cell has a bias.
    pub bias: bool,
    /// How the weights are held.
    pub form: Option<Form>,
    /// The states that black and white stand for.
    pub levels: Option<Levels>,
}

impl Structure {
    /// In a colour picture the channels stay uncoupled, so settings for two axes do for three.
    pub(crate) fn model(&self, shape: &[usize], is_color: bool) -> Result<Model> {
        count_cells(shape)?;
        self.levels.map(Levels::check).transpose()?;
        let mut radius = self.radius.clone().unwrap_or(vec![1]);
        if is_color && matches!(radius.len(), 1 | 2) {
            radius = vec![radius[0], radius[radius.len() - 1], 0];
        }
        let mut boundary = self.boundary.clone().unwrap_or(vec![Boundary::Fixed(0.0)]);
        if is_color && boundary.len() == 2 {
            boundary.push(boundary[1]);
        }
        let functions = if self.functions.is_empty() { &["sigmoid".to_owned()][..] } else { &self.functions };
        let stencil = Stencil::new(&self.neighborhood.clone().unwrap_or_default(), &radius, shape.len())?;
        let model = Model::new(shape, stencil, &boundary, functions)?;
        // Only the start weights can tell whether the form may be factored.
        let form = self.form.filter(|form| form.is_shared()).unwrap_or(Form::Dense);
        Ok(Model { bias: self.bias, form, ..model })
    }

    /// The program refuses these two together, but released programs of the library's users may give both.
    pub(crate) fn warn_of_unused_radius(neighborhood: Option<&Neighborhood>, has_radius: bool) {
        if has_radius && matches!(neighborhood, Some(Neighborhood::Mask(_) | Neighborhood::MaskFile(_))) {
            warning!([setting("radius"), " is not used, because a mask sets its own reach; drop it"]);
        }
    }

    /// The settings that are given and differ from a stored model.
    pub(crate) fn conflicts_with(&self, stored: &Model, levels: Option<Levels>) -> Result<Vec<Message>> {
        let is_color = levels.is_some() && matches!(stored.shape[..], [_, _, 3]);
        let is_diamond = stored.stencil.name == "von-neumann";
        let completed = Self {
            neighborhood: self.neighborhood.clone().or(is_diamond.then_some(Neighborhood::VonNeumann)),
            radius: self.radius.clone().or(Some(stored.stencil.reach().to_vec())),
            ..self.clone()
        };
        let given = completed.model(&stored.shape, is_color)?;
        let is_stored_shape =
            |shape: &Vec<usize>| *shape == stored.shape || is_color && *shape == stored.shape[..2];
        let gives_stencil = self.radius.is_some() || self.neighborhood.is_some();
        let ends = |levels: Levels| (levels.black, levels.white);
        let differences = [
            (message!([setting("shape")]), !self.shape.iter().all(is_stored_shape)),
            (
                message!([setting("radius"), " or ", setting("neighborhood")]),
                gives_stencil && given.stencil.table() != stored.stencil.table(),
            ),
            (message!([setting("boundary")]), self.boundary.is_some() && given.boundary != stored.boundary),
            (
                message!([setting("function")]),
                !self.functions.is_empty() && self.functions != stored.transition.texts,
            ),
            (message!([setting("bias")]), self.bias && !stored.bias),
            (message!([setting("shared")]), self.form == Some(Form::Shared) && !stored.form.is_shared()),
            (
                message!([setting("levels")]),
                self.levels.is_some_and(|given| ends(given) != ends(levels.unwrap_or(Levels::DEFAULT))),
            ),
        ];
        Ok(differences.into_iter().filter_map(|(setting, differs)| differs.then_some(setting)).collect())
    }
}
