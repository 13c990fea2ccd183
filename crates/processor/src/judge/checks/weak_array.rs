//! An array that stays well under the like arrays of its plant. It needs no history, and so finds one that always was.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::power::NO_POWER;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;

/// The share of the others' ratio under which it is weak, and from which it is well again. Sound inverters of one plant
/// differ by up to about a twentieth.
const WEAK: f64 = 0.92;
const WELL: f64 = 0.95;
/// Days in a row that open the finding, and that end it.
const DAYS: (u8, u8) = (5, 5);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct WeakArray {
    streak: Streak,
    /// Whether the operator has confirmed that it differs.
    is_confirmed: bool,
}

impl Check for WeakArray {
    fn review(&mut self, review: &mut Review<'_>) {
        let summary = &review.context.summaries[review.context.place];
        let share = summary.performance / summary.like_performance;
        let has_other_loss = review.open.has_kind(Kind::Underperformance) && !review.is_open();
        if share.is_nan() || share < NO_POWER || self.is_confirmed || has_other_loss || !review.can_compare_power() {
            return;
        }
        let today = (share < if review.is_open() { WELL } else { WEAK }).then(|| {
            let evidence = format!(
                "For its rating, the array makes {:.0} % of what the like arrays of its plant do: part of it is out, shaded or soiled, or its `rated_power` is too high.",
                100.0 * share
            );
            Fault::new(Kind::Underperformance, Channel::Power, 0, evidence).with(Attribution::Steady)
        });
        review.follow_for(&mut self.streak, DAYS, today);
    }

    fn acceptance(&self, _: &Fault, _: &AcceptanceDay<'_>) -> Acceptance {
        Acceptance::ByOperator
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        self.is_confirmed |= fault.kind == Kind::Underperformance;
    }
}
