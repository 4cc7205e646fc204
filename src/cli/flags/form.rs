//! The flag that says how weights are held.

use crate::Form;
use clap::{Args, ValueEnum};

use crate::cli::failure::{Result, require};

#[derive(Clone, Copy, ValueEnum)]
enum Choice {
    /// Factored where the job allows it and it is the cheaper
    Auto,
    /// K numbers a cell
    Dense,
    /// Two numbers a cell for each step; needs a Moore neighbourhood and a constant as --weights
    Factored,
}

#[derive(Args)]
#[command(next_help_heading = "Automaton")]
pub struct FormFlag {
    /// How the weights are held
    #[arg(long, value_enum, default_value = "auto")]
    form: Choice,
}

impl FormFlag {
    /// `shared` is the form that the other flags give.
    pub fn beside(&self, shared: Option<Form>) -> Result<Option<Form>> {
        Ok(match self.form {
            Choice::Auto => shared,
            Choice::Dense => shared.or(Some(Form::Dense)),
            Choice::Factored => {
                require(
                    shared.is_none(),
                    "--form factored does not suit this job: the weights are shared; drop one of the flags",
                )?;
                Some(Form::Factored)
            }
        })
    }
}
