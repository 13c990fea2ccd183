//! Rows of `flat_samples`.

use pvtherm_model::Channel::{Ghi, Power, TempAir, TempModule, WindSpeed};
use pvtherm_model::fit::network::Network;
use pvtherm_model::flags::Note;
use pvtherm_model::physics::FITTED_IRRADIANCE;
use pvtherm_model::physics::flat_plate::{self, Lag};
use pvtherm_model::tables::FlatSample;
use pvtherm_model::{Channel, Time};

use super::inputs::Chosen;
use super::setting::{Setting, sample_flags};
use crate::align::Samples;
use crate::learn::{Estimate, Weather};

pub(crate) const CHANNELS: [Channel; 5] = [TempAir, WindSpeed, TempModule, Power, Ghi];

/// `fitted_lag` is the memory of the dynamic model with the array's fitted coefficients.
#[inline]
pub(crate) fn row(
    setting: &Setting<'_>,
    chosen: &Chosen,
    estimate: &Estimate,
    fitted_lag: &mut Lag,
    samples: &Samples,
    row: usize,
) -> FlatSample {
    let array = setting.array;
    let parameters = &array.parameters;
    let mounting = array.mounting.unwrap_or_default();
    let time = samples.columns.time[row];
    let temp_module = samples.value(TempModule, row);
    let weather = chosen.inputs.used;
    let Weather { irradiance: poa_global, temp_air, wind_speed } = weather;

    let mut flags = sample_flags(samples.flags(row), &[TempModule, Power]);
    chosen.mark(&mut flags);
    flags.note(Note::LowIrradiance, poa_global < FITTED_IRRADIANCE);
    flags.note(Note::AssumedWind, estimate.assumed_wind);
    flags.add_notes(setting.standing.notes);
    let mut by_network = |network: &Option<Network>| {
        let Some(network) = network else { return f64::NAN };
        flags.note(Note::OutsideTraining, network.is_outside_training(weather.as_inputs()));
        network.estimate(weather.as_inputs())
    };
    let temp_network = by_network(&array.network);
    let temp_surface_network = by_network(&array.surface_network);
    let steady = flat_plate::steady(poa_global, temp_air, wind_speed, parameters.dynamic());
    let remarks = flags.remarks();
    FlatSample {
        plant: setting.plant.id,
        array: array.id,
        revision: 0,
        retracted: false,
        time: Time(time),
        poa_global,
        temp_air,
        wind_speed,
        temp_module,
        power: samples.value(Power, row),
        temp_estimate: estimate.temperature,
        temp_estimate_low: estimate.temperature - estimate.below(),
        temp_estimate_high: estimate.temperature + estimate.above(),
        temp_noct: flat_plate::noct(poa_global, temp_air, parameters.noct_for_samples()),
        temp_noct_2p: flat_plate::noct_2p(
            poa_global,
            temp_air,
            wind_speed,
            parameters.noct_for_2p(),
            parameters.noct_2p_sample_b,
            parameters.noct_2p_sample_c,
        ),
        temp_dynamic: fitted_lag.step(time, steady, parameters.dynamic_tau),
        temp_network,
        temp_surface_network,
        flags: remarks.first,
        more_flags: remarks.more,
        coefficient_set: setting.coefficient_set,
        calibration_set: setting.calibration_set,
        temp_cell_estimate: mounting.cell_temperature(estimate.temperature, estimate.weather.irradiance),
        irradiance_source: if poa_global.is_nan() { Default::default() } else { chosen.origin().label() },
    }
}
