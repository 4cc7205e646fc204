//! What to fit, and how.

use caw_base::{
    data::is_usable,
    error::{Result, require, setting},
    settings::{Declared, declare},
};
use serde::Serialize;

use crate::{
    model::{Form, Model, Neighborhood},
    rule::Structure,
};

/// How weights are found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Solver {
    /// Plain least squares on the weighted sums, which noise in the frames biases; needs an invertible function
    LeastSquares,
    /// The delta rule, with the observed frames as its inputs
    Delta,
    /// Least squares without the bias of noise, which earlier frames reveal; needs an invertible function
    Instrumental,
    /// The likeliest weights for frames of two values; needs the sigmoid or tanh
    Likelihood,
}

declare! {
    /// What kind of rule to look for, and how.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// Recover an elementary or Life-like rule from frames of 0 and 1. The boundary is then periodic by default.
        pub discrete: bool,
        /// Fit each of these radii, and keep the one with the least held-out error.
        pub radii: Vec<usize>,
        /// The share of the last runs, or else of the last frames, that only tests the rule.
        #[setting(placeholder("SHARE"))]
        #[check((0.0..1.0).contains(&holdout), "give a share from 0 up to, but not including, 1")]
        pub holdout: f64 = 0.2,
        /// How to fit. By default instrumental, or the likelihood for frames of 0 and 1, or the delta rule if the function
        /// has no inverse. Plain least squares leaves in the bias of noise.
        pub method: Option<Solver>,
        /// The penalty on squared weights, for each sample, which pulls them towards 0. Not for the delta rule.
        #[check(ridge >= 0.0 && is_usable(ridge), "give a finite number that is not negative")]
        pub ridge: f64,
        /// For the delta rule, the learning factor. By default a stable one.
        #[check(eta > 0.0 && is_usable(eta), "give a positive number, such as 0.5")]
        pub eta: Option<f64>,
        /// For the delta rule, the most passes over the frames.
        #[check(epochs > 0, "give 1 or more")]
        pub epochs: usize = 200,
        /// Is stored with the rule.
        pub seed: u64,
    }
    others {
        /// The automaton. A shape folds each frame into that lattice.
        pub structure: Structure,
    }
}

impl Request {
    pub(crate) fn check(&self) -> Result<()> {
        self.check_values()?;
        require!(
            self.structure.functions.len() <= 1,
            at = "function",
            ["fit takes one function for all cells; give ", setting("function"), " once"]
        );
        require!(
            self.structure.form != Some(Form::Factored),
            at = "form",
            "fitted weights are no sum of a few corrections; leave the form open"
        );
        let mut radii = self.structure.radius.iter().flatten().chain(&self.radii);
        require!(
            !self.discrete || radii.all(|&radius| radius == 1),
            at = "radius",
            ["elementary and Life-like rules have radius 1; drop ", setting("radius")]
        );
        self.check_all_are_used()
    }

    /// Refuses a setting that another makes pointless.
    fn check_all_are_used(&self) -> Result<()> {
        let structure = &self.structure;
        let has_radius = structure.radius.is_some() || !self.radii.is_empty();
        Structure::check_radius_is_used(structure.neighborhood.as_ref(), has_radius)?;
        require!(
            structure.radius.is_none() || self.radii.is_empty(),
            ["only one of ", setting("radius"), " and ", setting("radii"), " is used; drop the other"]
        );
        let given = [
            ("neighborhood", structure.neighborhood.is_some()),
            ("function", !structure.functions.is_empty()),
            ("bias", structure.bias),
            ("levels", structure.levels.is_some()),
            ("method", self.method.is_some()),
            ("eta", self.eta.is_some()),
        ];
        for (name, is_given) in given {
            require!(
                !is_given || !self.discrete,
                [setting(name), " has no part in the rule that ", setting("discrete"), " finds; drop it"]
            );
        }
        Ok(())
    }

    /// Whether a smaller radius could be given, and would still couple the cells.
    pub(super) fn can_shrink(&self, model: &Model) -> bool {
        let is_mask = self.structure.neighborhood.as_ref().is_some_and(Neighborhood::is_mask);
        !is_mask && model.stencil.reach().iter().any(|&reach| reach > 1)
    }

    /// One model for each radius to compare. A list as the radius counts as such unless it has one value an axis.
    pub(super) fn models(&self, shape: &[usize], is_color: bool) -> Result<Vec<Model>> {
        let is_by_axis = |radius: &[usize]| radius.len() == shape.len() || is_color && radius.len() == 2;
        let listed = self.structure.radius.as_deref().filter(|radius| !is_by_axis(radius));
        let with_radius =
            |&radius: &usize| Structure { radius: Some(vec![radius]), ..self.structure.clone() };
        match listed.unwrap_or(&self.radii) {
            [] => Ok(vec![self.structure.model(shape, is_color)?]),
            radii => radii.iter().map(|radius| with_radius(radius).model(shape, is_color)).collect(),
        }
    }
}
