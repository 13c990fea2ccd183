//! An array's irradiance from its power, which knows the clouds far better than a weather model does.
//!
//! Its scale comes from the array's rating, and from what it made of the model's light in recent weeks.

use pvtherm_model::Array;
use pvtherm_model::time::{DAY, HOUR, MINUTE};

use super::row_context::RowContext;
use crate::align::POWER_LEVEL;

/// The weight of the power beside the model. The rest allows for shade and for light that glances off the glass.
const POWER_WEIGHT: f64 = 0.8;
/// What a day's sums still weigh on the next: a half-life of twenty days.
const DAILY_DECAY: f64 = 0.966;
/// The performance ratio that a rated array starts from, and the light (Wh/m²) that this counts as.
const USUAL_PERFORMANCE: f64 = 0.86;
const WEIGHT_OF_RATING: f64 = 4000.0;
/// A model's light and a plant's performance are each off by about a tenth for good, so the learned yield is
/// averaged with the rated one. The rating fades out once their logarithms differ by about the second figure, as it may
/// be that of the inverter.
const SHARE_OF_RATING: f64 = 0.5;
const WRONG_RATING: f64 = 0.3;
/// Without a rating, power is used from this much irradiation (Wh/m²) on.
const LEAST_IRRADIATION: f64 = 3000.0;
/// K per W/m². It only corrects the power, so it may be rough.
const USUAL_RISE: f64 = 0.03;
/// No cloud that a model has missed leaves less than this share of its light. Less is an outage.
const DARKEST_CLOUD: f64 = 0.03;
/// In air below this (°C), less than this share is more likely snow than cloud.
const THAWING: f64 = 4.0;
const UNDER_SNOW: f64 = 0.25;
/// From this share of the recent peak on, the inverter may be clipping.
const NEAR_PEAK: f64 = 0.97;
/// The peak is forgotten by this factor a day.
const PEAK_DECAY: f64 = 0.998;
/// Power that keeps one level for this long may be curtailed.
const LEVEL_TIME: i64 = 25 * MINUTE;
/// Power of this share of the rating, for this long in the dark, comes from a battery. It is then not used for a day.
const DARK_POWER: f64 = 0.03;
const DARK_POWER_TIME: i64 = 90 * MINUTE;
/// Power that falls from the first share of the model's to the second within this time, and stays there as long again as
/// the last figure, has been turned down. A cloud comes more slowly, or passes sooner.
const FITTING_MODEL: f64 = 0.7;
const HELD_DOWN: f64 = 0.35;
const DROP_TIME: i64 = 16 * MINUTE;
const HELD_DOWN_TIME: i64 = 45 * MINUTE;
/// W/m². More than this is a fault of the meter or its scale.
const BRIGHTEST: f64 = 1500.0;

/// Energy (Wh) and the light that made it (Wh/m², as at 25 °C), with the highest power (W).
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct YieldSums {
    pub energy: f64,
    pub irradiation: f64,
    pub peak: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Level {
    pub power: f64,
    pub since: i64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct IrradianceFromPower {
    pub today: YieldSums,
    pub recent: YieldSums,
    pub level: Level,
    /// Since when there has been power in the dark, and when that had last gone on for long.
    pub dark_power_since: Option<i64>,
    pub stored_energy_at: Option<i64>,
    /// When the power last fitted the model, and when it fell from there in one step and has stayed down since.
    pub fitted_at: Option<i64>,
    pub dropped_at: Option<i64>,
}

/// A sample that has modelled irradiance.
pub(super) struct Production {
    pub time: i64,
    pub duration: i64,
    pub power: f64,
    pub is_power_level: bool,
    pub temp_air: f64,
    /// The best irradiance that does not rest on the power.
    pub irradiance: f64,
}

fn heat_factor(array: &Array, temp_air: f64, irradiance: f64) -> f64 {
    let gamma = array.power_per_kelvin_or_usual();
    1.0 + gamma * (temp_air + USUAL_RISE * irradiance - 25.0)
}

impl IrradianceFromPower {
    /// W per W/m² at 25 °C, if that is known yet.
    fn power_per_irradiance(&self, array: &Array) -> Option<f64> {
        let YieldSums { energy, irradiation, .. } = self.recent;
        let by_rating = USUAL_PERFORMANCE * array.rated_power() / 1000.0;
        if by_rating.is_nan() {
            return (irradiation >= LEAST_IRRADIATION).then(|| energy / irradiation);
        }
        let by_model = (energy + WEIGHT_OF_RATING * by_rating) / (irradiation + WEIGHT_OF_RATING);
        let disagreement = (by_rating / by_model).ln();
        Some(by_model * (disagreement * SHARE_OF_RATING * (-(disagreement / WRONG_RATING).powi(2)).exp()).exp())
    }

    fn watch_darkness(&mut self, array: &Array, &Production { time, power, irradiance, .. }: &Production) {
        let full_power = array.rated_power().max(self.recent.peak);
        let has_dark_power = irradiance == 0.0 && full_power > 0.0 && power > DARK_POWER * full_power;
        self.dark_power_since = has_dark_power.then(|| self.dark_power_since.unwrap_or(time));
        if self.dark_power_since.is_some_and(|since| time - since >= DARK_POWER_TIME) {
            self.stored_energy_at = Some(time);
        }
    }

    fn has_stored_energy(&self, time: i64) -> bool {
        self.stored_energy_at.is_some_and(|seen| time - seen < DAY)
    }

    /// `share` is the irradiance by the power, over the model's.
    fn is_held_down(&mut self, time: i64, share: f64) -> bool {
        if share >= FITTING_MODEL {
            self.fitted_at = Some(time);
        }
        let has_just_dropped = self.fitted_at.is_some_and(|fitted| time - fitted <= DROP_TIME);
        self.dropped_at = self.dropped_at.or(has_just_dropped.then_some(time)).filter(|_| share < HELD_DOWN);
        self.dropped_at.is_some_and(|dropped| time - dropped >= HELD_DOWN_TIME)
    }

    /// Takes note of a sample, and gives the irradiance as its power has it, unless something else holds the power down.
    pub(super) fn read(&mut self, context: &RowContext<'_>, production: &Production) -> Option<f64> {
        let Production { time, duration, power, is_power_level, temp_air, irradiance } = *production;
        let array = context.array;
        let faults = &context.settings.faults;
        self.watch_darkness(array, production);
        let is_producing = power > 0.0 && irradiance > 0.0;
        if !is_producing || temp_air.is_nan() || faults.is_power_unlike_irradiance || self.has_stored_energy(time) {
            self.level = Level::default();
            return None;
        }
        if (power - self.level.power).abs() > POWER_LEVEL * power {
            self.level = Level { power, since: time };
        }
        self.today.peak = self.today.peak.max(power);
        let by_power = self.power_per_irradiance(array).map(|power_per_irradiance| {
            let unheated = power / power_per_irradiance;
            unheated / heat_factor(array, temp_air, unheated)
        });
        if by_power.is_some_and(|by_power| self.is_held_down(time, by_power / irradiance)) {
            return None;
        }
        let least_share = if temp_air < THAWING { UNDER_SNOW } else { DARKEST_CLOUD };
        if by_power.is_some_and(|by_power| by_power < least_share * irradiance) {
            return None;
        }
        // Under a limit, the power tells only the least that the irradiance can be.
        let is_near_peak = self.recent.peak > 0.0 && (NEAR_PEAK..1.0 / NEAR_PEAK).contains(&(power / self.recent.peak));
        let is_at_limit = array.ac_limit.is_some_and(|limit| power >= NEAR_PEAK * limit);
        let may_be_limited = is_at_limit || is_near_peak || is_power_level || time - self.level.since >= LEVEL_TIME;
        if may_be_limited && by_power.is_none_or(|by_power| by_power < irradiance) {
            return None;
        }
        let hours = duration as f64 / HOUR as f64;
        self.today.energy += hours * power;
        self.today.irradiation += hours * irradiance * heat_factor(array, temp_air, irradiance);
        let by_power = by_power.filter(|by_power| (0.0..BRIGHTEST).contains(by_power))?;
        Some(POWER_WEIGHT * by_power + (1.0 - POWER_WEIGHT) * irradiance)
    }

    pub fn close_day(&mut self) {
        let today = std::mem::take(&mut self.today);
        self.dropped_at = None;
        if today.irradiation > 0.0 {
            self.recent = YieldSums {
                energy: DAILY_DECAY * self.recent.energy + today.energy,
                irradiation: DAILY_DECAY * self.recent.irradiation + today.irradiation,
                peak: today.peak.max(PEAK_DECAY * self.recent.peak),
            };
        }
    }
}
