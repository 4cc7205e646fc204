//! An automaton as a user describes it, with whatever they leave out left open.

use caw_base::{
    data::{Levels, count_cells},
    error::{Message, Result, message, require, setting},
    settings::{OrAuto, Role, Shape, Texts, declare},
};

use crate::model::{Boundary, Form, Model, Neighborhood, Stencil, WeightForm};

declare! {
    /// What is said about an automaton apart from its numbers. The rest comes from the data, a saved rule or the
    /// defaults.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Structure {
        /// The extent of each axis, first axis slowest (rows, then columns). By default that of the input.
        #[setting(under("Lattice"))]
        pub shape: Option<Vec<usize>> as Option<Shape>,
        /// What lies outside the lattice: `fixed[:V]`, periodic, reflect or edge. Give one, or one for each axis. By
        /// default fixed at 0.
        #[setting(under("Lattice"))]
        pub boundary: Option<Vec<Boundary>>,
        /// How far a cell's neighbours reach. Give one number, or one for each axis; 0 leaves an axis uncoupled. By
        /// default 1.
        pub radius: Option<Vec<usize>>,
        /// moore, von-neumann, or a mask whose non-zero entries are the neighbours. By default moore.
        #[setting(reads(Role::Data), alias("neighbourhood"), alias("mask"))]
        pub neighborhood: Option<Neighborhood>,
        /// sigmoid, tanh, linear, clamp, relu, or another name or expression in the weighted sum s. Give several to
        /// use a function map. By default sigmoid.
        #[name("function")]
        #[setting(placeholder("FUNCTION"), words(&["linear"]))]
        pub functions: Vec<String> as Texts,
        /// Give each cell a learned bias, which starts at 0.
        pub bias: bool,
        /// How the weights are held. Dense is K numbers a cell. Factored is two numbers a cell for each step, and needs
        /// a Moore neighbourhood and one constant start weight. Left open, it is the cheaper of those the job allows.
        pub form: Option<Form> as OrAuto<Form>,
        /// The states that black and white stand for. If they are given, an array is rescaled to them. By default 0.3
        /// and 0.9.
        pub levels: Option<Levels>,
    }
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
        let weights = if self.form == Some(Form::Shared) { WeightForm::Shared } else { WeightForm::Dense };
        Ok(Model { bias: self.bias, weights, ..model })
    }

    pub(crate) fn check_radius_is_used(neighborhood: Option<&Neighborhood>, has_radius: bool) -> Result<()> {
        require!(
            !has_radius || !neighborhood.is_some_and(Neighborhood::is_mask),
            [setting("radius"), " is not used, because a mask sets its own reach; drop it"]
        );
        Ok(())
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
            (message!([setting("shared")]), self.form == Some(Form::Shared) && !stored.form().is_shared()),
            (
                message!([setting("levels")]),
                self.levels.is_some_and(|given| ends(given) != ends(levels.unwrap_or(Levels::DEFAULT))),
            ),
        ];
        Ok(differences.into_iter().filter_map(|(setting, differs)| differs.then_some(setting)).collect())
    }
}
