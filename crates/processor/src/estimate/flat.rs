//! Rows of `flat_samples`.

use pvtherm_model::Channel::{Ghi, Power, TempAir, TempModule, WindSpeed};
use pvtherm_model::config::Kind;
use pvtherm_model::fit::network::Network;
use pvtherm_model::flags::Note;
use pvtherm_model::ids::Label;
use pvtherm_model::physics::flat_plate::{self, Lag};
use pvtherm_model::physics::{FITTED_IRRADIANCE, only_if};
use pvtherm_model::tables::FlatSample;
use pvtherm_model::{AllFlags, Channel, Time};

use super::inputs::Chosen;
use super::row_context::{RowContext, sample_flags};
use super::{Estimate, Limits, Weather};
use crate::align::{Samples, UniformRun};

pub(crate) const CHANNELS: [Channel; 5] = [TempAir, WindSpeed, TempModule, Power, Ghi];
pub(crate) const BIFACIAL_CHANNELS: [Channel; 6] = [TempAir, WindSpeed, TempModule, Power, Ghi, Channel::PoaRear];

/// What a row shows of a sample.
#[derive(Clone, Copy)]
pub(crate) struct Shown {
    pub time: i64,
    pub weather: Weather,
    pub temp_module: f64,
    pub power: f64,
    /// But for the notes on its estimates.
    flags: AllFlags,
    source: Label,
}

impl Shown {
    #[inline]
    pub fn of(context: &RowContext<'_>, chosen: &Chosen, samples: &Samples, row: usize) -> Self {
        let weather = chosen.inputs.used;
        let mut flags = sample_flags(samples.flags(row), &[TempModule, Power]);
        chosen.mark(&mut flags);
        flags.add_notes(context.settings.faults.notes);
        Self {
            time: samples.columns.time[row],
            weather,
            temp_module: samples.value(TempModule, row),
            power: samples.value(Power, row),
            flags: flags.remarks(),
            source: if weather.irradiance.is_nan() { Label::default() } else { chosen.origin().label() },
        }
    }

    /// Each sample of the run that follows this one.
    #[inline]
    pub fn each_after<'a>(self, run: &'a UniformRun<'_>) -> impl Iterator<Item = Self> + 'a {
        let all = run.time.iter().zip(Weather::each(run, &run.wind_speed)).zip(&*run.temp_module).zip(&*run.power);
        all.map(move |(((&time, weather), &temp_module), &power)| Self { time, weather, temp_module, power, ..self })
    }
}

/// `fitted_lag` is the memory of the dynamic model with the array's fitted coefficients.
#[inline(always)]
pub(crate) fn row(context: &RowContext<'_>, shown: Shown, estimate: &Estimate, fitted_lag: &mut Lag) -> FlatSample {
    let array = context.array;
    let parameters = &array.parameters;
    let mounting = array.mounting.unwrap_or_default();
    let Shown { time, weather, temp_module, power, mut flags, source } = shown;
    let Weather { irradiance: poa_global, temp_air, wind_speed } = weather;

    flags.note(Note::LowIrradiance, poa_global < FITTED_IRRADIANCE);
    flags.note(Note::AssumedWind, estimate.assumed_wind);
    let mut by_network = |network: &Option<Network>| {
        let Some(network) = network else { return f64::NAN };
        flags.note(Note::OutsideTraining, network.is_outside_training(weather.as_inputs()));
        network.estimate(weather.as_inputs())
    };
    let temp_network = by_network(&array.network);
    let temp_surface_network = by_network(&array.surface_network);
    let steady = flat_plate::steady(poa_global, temp_air, wind_speed, parameters.dynamic());
    let (b, c) = (parameters.noct_2p_sample_b, parameters.noct_2p_sample_c);
    let limits = Limits::of(Kind::FlatPlate);
    let mut is_any_impossible = false;
    let mut bounded = |temperature: f64, irradiance: f64| {
        let is_possible = limits.allows(temperature, temp_air, irradiance);
        is_any_impossible |= !is_possible;
        only_if(is_possible, temperature)
    };
    let temp_noct = bounded(flat_plate::noct(poa_global, temp_air, parameters.noct_for_samples()), poa_global);
    let temp_noct_2p =
        bounded(flat_plate::noct_2p(poa_global, temp_air, wind_speed, parameters.noct_for_2p(), b, c), poa_global);
    // It still holds the heat of earlier sunshine.
    let temp_dynamic = bounded(fitted_lag.step(time, steady, parameters.dynamic_tau), f64::NAN);
    let temp_network = bounded(temp_network, poa_global);
    let temp_surface_network = bounded(temp_surface_network, poa_global);
    flags.note(Note::Implausible, is_any_impossible);
    FlatSample {
        plant: context.plant.id,
        array: array.id,
        revision: 0,
        retracted: false,
        time: Time(time),
        poa_global,
        temp_air,
        wind_speed,
        temp_module,
        power,
        temp_estimate: estimate.temperature,
        temp_estimate_low: estimate.temperature - estimate.below(),
        temp_estimate_high: estimate.temperature + estimate.above(),
        temp_noct,
        temp_noct_2p,
        temp_dynamic,
        temp_network,
        temp_surface_network,
        flags: flags.first,
        more_flags: flags.more,
        coefficient_set: context.coefficient_set,
        calibration_set: context.calibration_set,
        temp_cell_estimate: mounting.cell_temperature(estimate.temperature, estimate.weather.irradiance),
        irradiance_source: source,
    }
}
