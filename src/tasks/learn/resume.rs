//! Going on from a saved rule.

use caw_base::{
    data::{Source, Stream},
    error::{Message, Result, message, require, setting, warning},
};

use crate::{
    model::{Form, Learning, Plane, Settings},
    rule::{Field, Rule, Structure, TARGET_NOISE, Usage},
};

/// How to go on from a rule. By default, exactly as it was set to.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Resume {
    /// The settings to change.
    pub settings: Settings,
    /// Another seed for the replay.
    pub seed: Option<u64>,
    /// What the rule is expected to be. A contradiction is refused, except that the dense form folds a factored rule.
    pub structure: Structure,
    /// What its target is expected to be. Weights that were imported without one are given this, or a random one.
    pub target: Option<Field>,
}

impl Resume {
    pub(super) fn apply(&self, mut rule: Rule) -> Result<Rule> {
        require!(
            rule.notes.kind.memory().is_none(),
            "a memory does not learn; `memorize` all the patterns again"
        );
        rule.notes.seed = self.seed.unwrap_or(rule.notes.seed);
        let mut conflicts = self.structure.conflicts_with(&rule.model, rule.notes.levels)?;
        // A run that began factored may have been folded since.
        let may_be_folded =
            rule.model.obstacle_to_factors().is_none() && rule.errors().len() >= rule.model.fold_rank();
        let is_dense_for_good = !rule.model.form().is_factored() && !may_be_folded;
        conflicts.extend(
            (self.structure.form == Some(Form::Factored) && is_dense_for_good)
                .then_some(message!([setting("form")])),
        );
        conflicts.extend(self.has_other_target(&rule)?.then_some(message!([setting("target")])));
        require!(
            conflicts.is_empty(),
            [
                Message::joined(conflicts, " and "),
                " differs from the saved run; drop it, or start a new run without ",
                setting("resume")
            ]
        );
        let was_imported = rule.notes.learning.is_some() && !rule.has(Plane::Target);
        let learning = Learning::new(&rule.model, self.settings, rule.notes.learning.take())?;
        if was_imported && (learning.step_limit > 0 || self.target.is_some()) {
            let target = target_of(self.target.as_ref().unwrap_or(&Field::Noise), &rule)?;
            rule = rule.with(Plane::Target, target);
        }
        if learning.steps() >= learning.step_limit && !learning.is_within_epsilon() {
            warning!(
                STEP_LIMIT,
                [
                    format!("the saved run is at its limit of {} steps; give a larger ", learning.step_limit),
                    setting("steps"),
                    " to go on"
                ]
            );
        }
        rule.notes.learning = Some(learning);
        Ok(if self.structure.form == Some(Form::Dense) { rule.folded() } else { rule })
    }

    fn has_other_target(&self, rule: &Rule) -> Result<bool> {
        let Some(expected) = self.target.as_ref().filter(|_| rule.has(Plane::Target)) else {
            return Ok(false);
        };
        Ok(target_of(expected, rule)?.to_array(rule.shape())? != rule.copy_of(Plane::Target)?)
    }
}

fn target_of(field: &Field, rule: &Rule) -> Result<Source> {
    field.source(Usage {
        shape: rule.shape(),
        levels: rule.notes.levels(),
        noise: TARGET_NOISE,
        seed: rule.notes.seed,
        stream: Stream::Target,
    })
}
