//! Power that has never fitted the rating and the irradiance. It needs no history, and so finds a wrong set-up.

use std::ops::Range;

use pvtherm_model::Channel;
use pvtherm_model::config::Kind as ArrayKind;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::flags::Note;
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::DayRecord;
use crate::judge::review::{Acceptance, AcceptanceDay, Check, Review};
use crate::judge::streak::Streak;

/// A new array's ratio at 25 °C is about 0.95, and a bifacial one gains up to a tenth.
const HIGHEST_RATIO: f64 = 1.12;
/// The same against the clear-sky model, which is too low in thin air.
const HIGHEST_RATIO_TO_CLEAR_SKY: f64 = 1.18;
/// The same against modelled weather, which can miss the sunshine of single days.
const HIGHEST_RATIO_TO_MODEL: f64 = 1.3;
/// No working array has these ratios. Lower ones are a larger unit, which the day's flags tell.
const LOW_RATIOS: Range<f64> = 0.02..0.66;
/// The same where haze or shade lowers the ratio too: against the clear-sky model, for a concentrator, and under a low sun.
const LOW_RATIOS_IN_HAZE: Range<f64> = 0.02..0.55;
/// Days in a row that open the finding for a high measured ratio and for any other, and that end it.
const DAYS_IF_HIGH: u8 = 3;
const DAYS_IF_LESS_PLAIN: u8 = 5;
const DAYS_TO_END: u8 = 10;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct UnusualRatio {
    streak: Streak,
    /// The highest of any day so far, as clouds can only lower it.
    highest_to_clear_sky: Option<f32>,
    /// Whether the operator has confirmed a high ratio, and a low one.
    is_high_confirmed: bool,
    is_low_confirmed: bool,
}

/// The power in the day's clearest hours, over what the rating gives under a clear sky. NaN if that cannot be told.
pub(super) fn ratio_to_clear_sky(review: &Review<'_>, rated_power: f64) -> f64 {
    let production = &review.record.production;
    let hours = production.hours.iter().zip(&production.heat_factors);
    review.sky.clearest(hours.map(|(hour, factor)| 1000.0 * hour.power / (rated_power * factor)))
}

fn too_high(record: &DayRecord, ratio: f64, to_clear_sky: f64) -> Fault {
    let (channel, against, cause) = match () {
        () if record.is_irradiance_rough => (Channel::Power, "for the sunlight", String::new()),
        () if to_clear_sky > HIGHEST_RATIO => (Channel::Power, "for the irradiance", String::new()),
        () => {
            let cause = format!(
                "Either {} reads low, is shaded or lies in another plane, or the rating is too low. ",
                record.irradiance.name()
            );
            (if to_clear_sky.is_nan() { Channel::Power } else { record.irradiance }, "for the irradiance", cause)
        }
    };
    let evidence = format!(
        "The array makes {:.0} % of what its rating gives {against}. {cause}`rated_power` must be that of the modules, and not of the inverter.",
        100.0 * ratio
    );
    Fault::new(Kind::Scale, channel, 0, evidence).with(Attribution::Steady)
}

fn too_low(record: &DayRecord, ratio: f64) -> Fault {
    let evidence = format!(
        "The array makes only {:.0} % of what its rating gives for the irradiance. Much of it is out, `rated_power` is too high, or {} reads high.",
        100.0 * ratio,
        record.irradiance.name()
    );
    Fault::new(Kind::Underperformance, Channel::Power, 0, evidence).with(Attribution::Steady)
}

impl Check for UnusualRatio {
    fn review(&mut self, review: &mut Review<'_>) {
        let (record, array) = (review.record, review.context.array);
        let has_other_loss = review.open.has_kind(Kind::Underperformance) && !review.is_open();
        if has_other_loss || !review.can_compare_power() {
            return;
        }
        let to_clear_sky = ratio_to_clear_sky(review, array.rated_power());
        self.highest_to_clear_sky =
            Some(to_clear_sky.max(self.highest_to_clear_sky.map_or(f64::NAN, f64::from)) as f32)
                .filter(|ratio| !ratio.is_nan());
        let measured = record.production.performance(array);
        let (ratio, highest) = match record.is_irradiance_rough {
            true if measured > HIGHEST_RATIO_TO_MODEL => (measured, HIGHEST_RATIO_TO_MODEL),
            true => (to_clear_sky, HIGHEST_RATIO_TO_CLEAR_SKY),
            false => (measured, HIGHEST_RATIO),
        };
        let is_high = ratio > highest && !self.is_high_confirmed;
        review.note(Note::Suspect, is_high);
        // Under modelled weather, only a day that the model calls clear can speak against a high rating.
        let is_dull = record.is_irradiance_rough && !record.is_modelled_as_clear(&review.sky) && ratio <= highest;
        // A change is named better by the checks that compare with earlier days.
        let has_changed = review.doubts.suspect.power
            || review
                .open
                .has(|open| open.kind == Kind::Drift && [Channel::Power, record.irradiance].contains(&open.channel))
            || review.is_unconfirmed(Channel::Power)
            || review.is_unconfirmed(record.irradiance);
        if ratio.is_nan() || is_dull || has_changed {
            return;
        }
        let is_winter = review.sky.is_sun_always_low();
        let feels_haze = record.is_irradiance_rough || array.kind == ArrayKind::Hcpv || is_winter;
        let low_ratios = if feels_haze { LOW_RATIOS_IN_HAZE } else { LOW_RATIOS };
        let is_low =
            low_ratios.contains(&ratio) && !self.is_low_confirmed && !(record.is_irradiance_rough && is_winter);
        review.note(Note::Suspect, is_low && !record.is_irradiance_rough);
        let today = is_high
            .then(|| too_high(record, ratio, self.highest_to_clear_sky.map_or(f64::NAN, f64::from)))
            .or(is_low.then(|| too_low(record, ratio)));
        let days = if is_low || record.is_irradiance_rough { DAYS_IF_LESS_PLAIN } else { DAYS_IF_HIGH };
        review.follow_for(&mut self.streak, (days, DAYS_TO_END), today);
    }

    fn acceptance(&self, _: &Fault, _: &AcceptanceDay<'_>) -> Acceptance {
        Acceptance::ByOperator
    }

    fn after_acceptance(&mut self, fault: &Fault) {
        self.is_low_confirmed |= fault.kind == Kind::Underperformance;
        self.is_high_confirmed |= fault.kind == Kind::Scale && fault.attribution == Attribution::Steady;
    }
}

#[cfg(test)]
mod tests;
