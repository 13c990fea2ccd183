//! Rows of `hourly`, and which samples count in them.

use pvtherm_model::Time;
use pvtherm_model::config::Filters;
use pvtherm_model::flags::Note;
use pvtherm_model::ids::Label;
use pvtherm_model::physics::{FITTED_IRRADIANCE, flat_plate, only_if};
use pvtherm_model::tables::{FlatSample, Hourly};
use pvtherm_model::time::SECOND;

use super::hour_means::{OpenHour, Values};
use crate::align::{Origin, Origins};
use crate::estimate::{Limits, RowContext, Widening};

/// The NOCT-2p paper keeps samples whose module is at least this much warmer than the air (K).
const PUBLISHED_RISE: f64 = 2.5;

/// An array that never had an anemometer gets its hours without wind.
#[inline]
pub(crate) fn counts(sample: &FlatSample, filters: Filters, has_anemometer: bool) -> bool {
    let FlatSample { poa_global, temp_air, wind_speed, temp_module, .. } = *sample;
    let lacks_input = poa_global.is_nan() || temp_air.is_nan() || wind_speed.is_nan() && has_anemometer;
    let is_filtered =
        filters == Filters::Published && (poa_global < FITTED_IRRADIANCE || temp_module - temp_air < PUBLISHED_RISE);
    !lacks_input && !is_filtered
}

#[inline(always)]
pub(crate) fn values(sample: &FlatSample, widening: Widening, origin: Origin, power_potential: f64) -> Values {
    let FlatSample { poa_global, temp_air, wind_speed, temp_module, temp_estimate, temp_cell_estimate, .. } = *sample;
    Values {
        irradiance: poa_global,
        temp_air,
        wind_speed,
        temp_module,
        temp_estimate,
        temp_cell_estimate,
        widening_below: widening.below,
        widening_above: widening.above,
        power: sample.power,
        power_potential,
        origins: Origins::of(origin, poa_global),
    }
}

pub(crate) fn row(open: OpenHour, context: &RowContext<'_>) -> Hourly {
    let hour = Time(open.start);
    let closed = open.close();
    let Values {
        irradiance: irradiation,
        temp_air,
        wind_speed,
        temp_module,
        temp_estimate,
        temp_cell_estimate,
        widening_below,
        widening_above,
        power,
        power_potential,
        origins,
    } = closed.means;
    let mut flags = context.settings.faults.notes;
    flags.note(Note::LowIrradiance, irradiation < FITTED_IRRADIANCE);
    flags.note(Note::AssumedWind, wind_speed.is_nan() || context.settings.faults.is_wind_stuck);
    let inputs = Hourly {
        plant: context.plant.id,
        array: context.array.id,
        hour,
        irradiation,
        temp_air,
        wind_speed,
        temp_module,
        samples: closed.samples,
        power,
        max_gap: closed.max_gap as f64 / SECOND as f64,
        valid: closed.reason.is_none(),
        reason: closed.reason.map(Label::from).unwrap_or_default(),
        flags: flags.first,
        more_flags: flags.more,
        coefficient_set: context.coefficient_set,
        calibration_set: context.calibration_set,
        irradiance_source: origins.label(),
        ..Hourly::default()
    };
    if !inputs.valid {
        return inputs;
    }
    let parameters = &context.array.parameters;
    let calibration = &context.settings.calibration;
    let noct_2p =
        |b: f64, c: f64| flat_plate::noct_2p(irradiation, temp_air, wind_speed, parameters.noct_for_2p(), b, c);
    // An hour that format version 1 began has no widening, which is then missing and counts as none.
    let margin = calibration.hour_margin(irradiation);
    let mut bounded = |temperature: f64| {
        let is_possible = Limits::of(context.array.kind).allows(temperature, temp_air, irradiation);
        flags.note(Note::Implausible, !is_possible);
        only_if(is_possible, temperature)
    };
    Hourly {
        temp_noct: bounded(flat_plate::noct(irradiation, temp_air, parameters.noct)),
        temp_noct_2p: bounded(noct_2p(parameters.noct_2p_b, parameters.noct_2p_c)),
        temp_estimate,
        temp_estimate_low: temp_estimate - margin - widening_below.max(0.0),
        temp_estimate_high: temp_estimate + margin + widening_above.max(0.0),
        temp_noct_2p_calibrated: bounded(noct_2p(calibration.noct_2p_b(context.array), calibration.linear.per_wind)),
        temp_faiman: bounded(flat_plate::faiman(irradiation, temp_air, wind_speed, parameters.faiman())),
        temp_cell_estimate,
        power_potential,
        flags: flags.first,
        more_flags: flags.more,
        ..inputs
    }
}
