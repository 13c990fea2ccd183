//! Rows of `daily`.

use pvtherm_model::flags::Note;
use pvtherm_model::ids::{Label, SetId};
use pvtherm_model::losses::Losses;
use pvtherm_model::physics::only_if;
use pvtherm_model::tables::Daily;
use pvtherm_model::time::{HOUR, LocalDay};
use pvtherm_model::{AllFlags, Array, Plant};

use super::day_totals::{Heat, Totals};
use crate::losses::causes::DayLosses;

/// A day with less irradiation (Wh/m²) has only sensor noise to divide by, and gets no performance ratio.
const LEAST_IRRADIATION: f64 = 10.0;
/// The temperature (°C) that power is rated at.
const RATING_TEMPERATURE: f64 = 25.0;
/// The share of the light from which a day's temperature is called the sensor's.
const ALL_BY_SENSOR: f64 = 0.99;
/// The share of the light that must have the sensor for spoiled estimates not to matter.
const MOSTLY: f64 = 0.9;
/// A day is incomplete if less of its light than this has energy, or has a temperature.
const COMPLETE: f64 = 0.98;
/// The rear adds about a tenth, so a day is incomplete only if more of its light than this lacks it.
const MOST_WITHOUT_REAR: f64 = 0.1;
/// A day is incomplete if more of its light than this fell before its first sample and after its last.
const MOST_IN_TWILIGHT: f64 = 0.04;
/// A day gets the flag `outage` or `curtailed` from this share of its potential on.
const LEAST_FLAGGED_LOSS: f64 = 0.02;
/// A ratio is judged from this much light (Wh/m²) on.
const JUDGED_IRRADIATION: f64 = 200.0;
/// Cold bifacial modules over snow reach about 1.25.
pub(crate) const HIGHEST_RATIO: f64 = 1.3;
/// A weather model can take a clear day for an overcast one.
const HIGHEST_MODELLED_RATIO: f64 = 10.0;
/// Power that follows the light this closely, and stays under this ratio, is in a larger unit or has the wrong sign.
const FOLLOWS_IRRADIATION: f64 = 0.95;
pub(crate) const TINY_RATIO: f64 = 0.005;
/// The share of the light with impossible power beyond which the rest is not believed either.
const MOST_IMPOSSIBLE: f64 = 0.2;

/// What the review means for the day's own row.
pub(crate) struct DayResult {
    pub sensor_is_healthy: bool,
    /// Whether the day's estimates rest on an input that has turned out wrong.
    pub estimate_is_spoiled: bool,
    pub is_counter_wrong: bool,
    pub notes: AllFlags,
    pub is_irradiance_wrong: bool,
    pub is_meter_wrong: bool,
    pub has_snow: bool,
    /// Whether the power for the irradiance may be taken for that of a sound array.
    pub is_yield_sound: bool,
}

impl DayResult {
    /// The column of that name.
    pub fn left_out(&self, has_stand_in: bool) -> Label {
        match () {
            () if self.is_irradiance_wrong && !has_stand_in => "irradiance".into(),
            () if self.is_meter_wrong => "meter".into(),
            () => Label::default(),
        }
    }
}

/// A day whose sums are complete, but for what a counter may yet tell of it.
#[derive(Clone, Debug)]
pub(crate) struct ClosedDay {
    pub day: LocalDay,
    pub totals: Totals,
    pub sensor_is_healthy: bool,
    /// Whether its estimates rest on an input that has turned out wrong.
    pub estimate_is_spoiled: bool,
    /// What its findings add to its flags, as text.
    pub notes: String,
    /// Whether the array has had any energy by then.
    pub has_meter: bool,
    pub coefficient_set: SetId,
    pub calibration_set: SetId,
    /// `None` for a day that an earlier release has closed.
    pub losses: Option<DayLosses>,
    pub left_out: Label,
}

fn is_implausible(totals: &Totals, ratio: f64) -> bool {
    // A plant that is off also has a ratio near or below zero, but its power ignores the light.
    let follows_irradiation = totals.likeness.cosine().abs() > FOLLOWS_IRRADIATION;
    let highest = if totals.origins.rest_on_model() { HIGHEST_MODELLED_RATIO } else { HIGHEST_RATIO };
    let is_beyond_any_plant = ratio > highest || ratio < TINY_RATIO && follows_irradiation;
    let is_mostly_refused = totals.impossible_irradiation > MOST_IMPOSSIBLE * totals.irradiation;
    is_beyond_any_plant && totals.metered_irradiation >= JUDGED_IRRADIATION
        || is_mostly_refused && totals.irradiation >= LEAST_IRRADIATION
}

/// `None` for a day that only the edge of a neighbouring one reaches into.
pub(crate) fn row(closed: &ClosedDay, plant: &Plant, array: &Array) -> Option<Daily> {
    let ClosedDay {
        day,
        ref totals,
        sensor_is_healthy,
        estimate_is_spoiled,
        ref notes,
        has_meter,
        coefficient_set,
        calibration_set,
        losses,
        left_out,
    } = *closed;
    if totals.samples == 0 && totals.energy_covered <= HOUR && !totals.has_counter_gap {
        return None;
    }
    let gamma = array.power_per_kelvin();
    let per_irradiation = array.rated_power() / 1000.0;
    let is_mostly_sensed = sensor_is_healthy && totals.sensor_irradiation >= MOSTLY * totals.with_sensor.irradiation;
    let heat = match () {
        () if estimate_is_spoiled && !is_mostly_sensed && !totals.has_stand_in => Heat::default(),
        () if sensor_is_healthy => totals.with_sensor,
        () => totals.without_sensor,
    };
    let heat_loss = -per_irradiation * gamma * (heat.usable_temperature - RATING_TEMPERATURE * heat.usable);
    let corrected_irradiation =
        heat.metered + gamma * (heat.metered_temperature - plant.rules.reference_temperature * heat.metered);
    let has_irradiance = totals.samples > 0;
    let has_temperature = has_irradiance && (heat.irradiation > 0.0 || totals.irradiation == 0.0);
    let source = match totals.sensor_irradiation / heat.irradiation {
        _ if heat.irradiation == 0.0 => "",
        share if !sensor_is_healthy || share == 0.0 => "estimate",
        share if share >= ALL_BY_SENSOR => "sensor",
        _ => "mixed",
    };
    let is_lit = totals.metered_irradiation >= LEAST_IRRADIATION;
    let performance_ratio = only_if(is_lit, totals.metered_energy / (per_irradiation * totals.metered_irradiation));
    let power_coverage =
        only_if(has_meter, ((totals.metered_irradiation + totals.gap_irradiation) / totals.irradiation).min(1.0));

    let lacks_temperature = totals.irradiation >= LEAST_IRRADIATION && heat.irradiation < COMPLETE * totals.irradiation;
    let lacks_energy = totals.irradiation >= LEAST_IRRADIATION && power_coverage < COMPLETE;
    let mut flags = AllFlags::parse(notes);
    flags.note(Note::Incomplete, totals.lacks_irradiance || lacks_temperature || lacks_energy);
    flags.note(Note::Incomplete, totals.rearless_irradiation > MOST_WITHOUT_REAR * totals.irradiation);
    flags.note(Note::Incomplete, totals.twilight_irradiation > MOST_IN_TWILIGHT * totals.irradiation);
    // The array has made far more than any dark day gives, so its irradiance sensor is dead or covered.
    let is_sensor_dead = totals.metered_irradiation < JUDGED_IRRADIATION
        && !totals.origins.rest_on_model()
        && totals.metered_energy > HIGHEST_RATIO * per_irradiation * (totals.metered_irradiation + JUDGED_IRRADIATION);
    flags.note(Note::Implausible, is_sensor_dead || is_implausible(totals, performance_ratio));
    let is_plausible = !flags.has(Note::Implausible);
    flags.note(Note::SharedMeter, totals.has_shared_meter);
    flags.note(Note::CounterGap, totals.has_counter_gap);
    let left_out = match () {
        () if is_sensor_dead => "irradiance".into(),
        () if left_out.as_str().is_empty() && !is_plausible => "implausible".into(),
        () => left_out,
    };
    let priced = losses
        .filter(|_| is_lit && left_out.as_str().is_empty())
        .map_or_else(Daily::default, |losses| priced(&losses, totals));
    flags.note(Note::Outage, priced.loss_outage > LEAST_FLAGGED_LOSS * priced.energy_potential);
    flags.note(Note::Curtailed, priced.loss_curtailment > LEAST_FLAGGED_LOSS * priced.energy_potential);
    Some(Daily {
        plant: plant.id,
        array: array.id,
        revision: 0,
        retracted: false,
        day: day.day,
        irradiation: only_if(has_irradiance, totals.irradiation + totals.refinement),
        temp_weighted: heat.irradiation_temperature / heat.irradiation,
        temp_source: source.into(),
        energy_expected: only_if(has_temperature, per_irradiation * heat.usable - heat_loss),
        energy_measured: totals.energy.unwrap_or(f64::NAN),
        energy_heat_loss: only_if(has_temperature, heat_loss),
        performance_ratio: only_if(is_plausible, performance_ratio),
        performance_ratio_corrected: only_if(
            is_lit && is_plausible,
            heat.metered_energy / (per_irradiation * corrected_irradiation),
        ),
        coverage: (totals.covered as f64 / (day.end - day.start) as f64).min(1.0),
        samples: totals.samples,
        scored_points: totals.score.n as i64,
        temp_bias: totals.score.bias(),
        temp_mae: totals.score.mae(),
        temp_rmse: totals.score.rmse(),
        coefficient_set,
        calibration_set,
        power_coverage,
        flags: flags.first,
        more_flags: flags.more,
        irradiance_source: if has_irradiance { totals.origins.label() } else { Default::default() },
        irradiation_reference: only_if(has_irradiance, totals.irradiation),
        energy_reference: only_if(is_lit, per_irradiation * totals.metered_irradiation),
        energy_reference_corrected: only_if(is_lit, per_irradiation * corrected_irradiation),
        energy_metered: only_if(is_lit, totals.metered_energy),
        energy_reference_per_kelvin: only_if(is_lit, gamma * per_irradiation * totals.metered_irradiation),
        reference_temperature: array.reference_temperature.unwrap_or(f64::NAN),
        system_factor: only_if(!per_irradiation.is_nan(), losses.map_or(f64::NAN, |losses| losses.system_factor)),
        left_out,
        ..priced
    })
}

/// A row with only the potential, the losses and the hours.
fn priced(day: &DayLosses, totals: &Totals) -> Daily {
    // What a counter gained over a gap has no intervals. It has the potential of the day's other light.
    let energy_potential = day.potential * totals.metered_irradiation / day.irradiation;
    let known = |energy: f64| only_if(!energy_potential.is_nan(), energy);
    let Losses { outage, snow, clipping, curtailment, .. } = day.losses;
    Daily {
        energy_potential,
        energy_potential_down: known(day.potential_down),
        loss_outage: known(outage),
        loss_snow: known(snow),
        loss_clipping: known(clipping),
        loss_curtailment: known(curtailment),
        loss_other: energy_potential - totals.metered_energy - outage - snow - clipping - curtailment,
        lit_hours: day.lit_hours,
        down_hours: day.down_hours,
        temp_cell_weighted: day.temp_cell,
        ..Daily::default()
    }
}

#[cfg(test)]
mod tests;
