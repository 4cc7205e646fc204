//! What to look for.

use caw_base::{
    error::{Result, require, setting},
    settings::{Declared, declare},
};
use caw_files::series::Variable;

use crate::model::{Boundary, found::MOST_ORDER};

const MOST_DEGREE: usize = 5;

declare! {
    /// What kind of rule to look for.
    #[derive(Clone, Debug)]
    #[non_exhaustive]
    pub struct Request {
        /// The values are classes. Find what makes each change of class more or less likely.
        pub states: bool,
        /// What lies outside the lattice: `fixed[:V]`, periodic, reflect or edge. Give one, or one for each axis. By
        /// default validation chooses.
        pub boundary: Option<Vec<Boundary>>,
        /// The most factors in a term. By default 3.
        #[check((1..=MOST_DEGREE).contains(&degree), "give from 1 to {MOST_DEGREE}")]
        pub degree: Option<usize>,
        /// The highest order of a derivative. By default 4.
        #[check(order <= MOST_ORDER, "give from 0 to {MOST_ORDER}")]
        pub order: Option<usize>,
        /// The terms to choose from, such as `1,u,u^3,u_xx,wind*u_x`. The last axis is x, and the one before it y.
        #[setting(placeholder("TERM,.."))]
        pub terms: Vec<String>,
        /// The share of the last runs, or else of the last frames, that only tests the rule.
        #[setting(placeholder("SHARE"))]
        #[check((0.0..=0.5).contains(&holdout), "give a share from 0 to 0.5")]
        pub holdout: f64 = 0.2,
        /// Decides which parts of large data are sampled.
        pub seed: u64,
    }
    others {
        /// What drives the system. Each is a number, a map, a series of maps, or one number a frame, after any axis
        /// of runs. Entry t holds until frame t + 1.
        pub inputs: Vec<Variable>,
        /// The value that the frames' reader took for missing. The rule takes it so in first states too.
        pub nodata: Option<f64>,
    }
}

impl Request {
    pub(crate) fn check(&self) -> Result<()> {
        self.check_values()?;
        let bounds = [("degree", self.degree.is_some()), ("order", self.order.is_some())];
        for (name, is_given) in bounds.into_iter().chain([("terms", !self.terms.is_empty())]) {
            require!(
                !is_given || !self.states,
                [setting(name), " is about equations, which ", setting("states"), " does not find; drop it"]
            );
        }
        for (name, is_given) in bounds {
            require!(
                !is_given || self.terms.is_empty(),
                [setting(name), " bounds a search that ", setting("terms"), " replaces; drop one of them"]
            );
        }
        let fixed =
            |boundary: &Boundary| if let Boundary::Fixed(value) = *boundary { Some(value) } else { None };
        let values: Vec<f64> = self.boundary.iter().flatten().filter_map(fixed).collect();
        require!(
            values.iter().all(|&value| value == values[0]),
            at = "boundary",
            "the fixed boundaries have different values; give them one"
        );
        require!(
            !self.states || values.iter().all(|&value| value == 0.0),
            at = "boundary",
            ["no class lies beyond a fixed boundary; give ", setting("boundary").set_to("fixed")]
        );
        self.boundary.iter().flatten().try_for_each(Boundary::check)
    }
}
