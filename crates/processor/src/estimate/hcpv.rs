//! Rows of `hcpv_samples`.

use pvtherm_model::Channel::{Airmass, Aod550, Ghi, Power, TempAir, TempCell, TempHeatsink, Voc, WindSpeed};
use pvtherm_model::flags::Note;
use pvtherm_model::ids::Label;
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::physics::{FITTED_IRRADIANCE, hcpv, only_if};
use pvtherm_model::tables::HcpvSample;
use pvtherm_model::time::MINUTE;
use pvtherm_model::{Channel, Time};

use super::inputs::Chosen;
use super::rounding::rounded;
use super::row_context::{RowContext, sample_flags};
use super::{Estimate, Estimator, Limits, Trust, Uncorrected, Weather};
use crate::align::Samples;

pub(crate) const CHANNELS: [Channel; 9] =
    [TempAir, WindSpeed, TempHeatsink, TempCell, Voc, Power, Airmass, Aod550, Ghi];
const OPTIONAL_CHANNELS: [Channel; 6] = [TempHeatsink, TempCell, Voc, Power, Airmass, Aod550];

/// From this length on, an interval in which the sun rises or sets takes the air mass of its lit part.
const LONG_INTERVAL: i64 = 10 * MINUTE;

/// The paper's heat-sink and Voc methods agree within a few kelvin. From this gap (K) on, one has wrong coefficients.
const VOC_MISFIT: f64 = 20.0;

/// A row, and what the day needs beside it.
pub(crate) struct Estimated {
    pub row: HcpvSample,
    /// The channel that the row's reference temperature rests on, if it has one.
    pub sensor: Option<Channel>,
    /// The calibrated temperature from weather alone.
    pub calibrated: f64,
    /// The share of the power that the spectrum leaves.
    pub spectrum: f64,
    pub uncorrected: Option<Uncorrected>,
    /// The reference temperature that `uncorrected` is compared with.
    pub measured: f64,
    /// Whether the Voc method gives a possible temperature that agrees with the heat sink's. `None` if it gives none.
    pub does_voc_fit: Option<bool>,
}

/// The words of the rows. Looking one up costs more than a row.
struct Labels {
    none: Label,
    measured: Label,
    heatsink: Label,
    voc: Label,
    calibrated: Label,
    network: Label,
    linear: Label,
}

struct Powers {
    dni_temp: f64,
    airmass: f64,
    aod: f64,
    spectrum: f64,
}

pub(crate) struct RowBuilder<'a> {
    pub context: RowContext<'a>,
    sun: Option<&'a mut Sun>,
    /// What the computed air mass is multiplied by.
    pressure_ratio: f64,
    labels: Labels,
}

/// The first candidate whose temperature is not missing.
fn first_present<T, const N: usize>(candidates: [(T, f64); N]) -> Option<(T, f64)> {
    candidates.into_iter().find(|(_, temperature)| !temperature.is_nan())
}

/// Only the heat sink lags. The cell's own rise over it, `rho` times the irradiance, comes and goes within seconds.
fn with_prompt_cell(estimate: &Estimate, sent_irradiance: f64, rho: f64, limits: Limits) -> f64 {
    let prompt = if rho.is_nan() { 0.0 } else { rho * (sent_irradiance - estimate.lagged_irradiance) };
    let Weather { irradiance, temp_air, .. } = estimate.weather;
    limits.keep_within(estimate.temperature + prompt, temp_air, irradiance, estimate.lagged_irradiance)
}

impl<'a> RowBuilder<'a> {
    pub fn new(context: RowContext<'a>, sun: Option<&'a mut Sun>) -> Self {
        let corrected_site = context.plant.site.filter(|_| context.plant.rules.pressure_corrected_airmass);
        let labels = Labels {
            none: Label::default(),
            measured: "measured".into(),
            heatsink: "heatsink".into(),
            voc: "voc".into(),
            calibrated: "calibrated".into(),
            network: "network".into(),
            linear: "linear".into(),
        };
        Self { context, sun, pressure_ratio: corrected_site.map_or(1.0, |site| site.pressure_ratio()), labels }
    }

    /// `airmass` is `None` with the sun below the horizon.
    fn powers(&self, dni: f64, temp_cell: f64, airmass: Option<f64>, aod550: f64) -> Powers {
        let array = self.context.array;
        let parameters = &array.parameters;
        let dni_temp = hcpv::power_dni_temp(dni, temp_cell, array.rated_power(), parameters.delta);
        let Some(airmass) = airmass else {
            // At night the two spectral models give 0, if the array has them.
            let zero_if = |has_model: bool| if has_model { 0.0 } else { f64::NAN };
            let has_airmass_model = !dni_temp.is_nan() && !parameters.epsilon.is_nan();
            let has_aod_model = has_airmass_model && !parameters.phi.is_nan();
            return Powers {
                dni_temp,
                airmass: zero_if(has_airmass_model),
                aod: zero_if(has_aod_model),
                spectrum: 0.0,
            };
        };
        let by_airmass = hcpv::spectral_factor(airmass, parameters.epsilon, parameters.airmass_threshold);
        let by_aod = hcpv::spectral_factor(aod550, parameters.phi, parameters.aod_threshold);
        let spectrum = [by_airmass * by_aod, by_airmass].into_iter().find(|share| !share.is_nan()).unwrap_or(1.0);
        Powers { dni_temp, airmass: dni_temp * by_airmass, aod: dni_temp * by_airmass * by_aod, spectrum }
    }

    /// The sent air mass, or else the sun's. NaN if neither is known, and `None` at night.
    fn airmass(&mut self, time: i64, interval: i64, sent: f64) -> Option<f64> {
        let Some(sun) = self.sun.as_mut().filter(|_| sent.is_nan()) else { return Some(sent) };
        let time = if interval >= LONG_INTERVAL {
            sun.middle_of_daylight(time - interval / 2, time + interval / 2)
        } else {
            time
        };
        Some(sun.airmass(time) * self.pressure_ratio).filter(|airmass| !airmass.is_nan())
    }

    #[inline]
    pub fn row(&mut self, estimator: &mut Estimator, chosen: &Chosen, samples: &Samples, row: usize) -> Estimated {
        let RowContext { plant, array, coefficient_set, calibration_set, settings, .. } = self.context;
        let faults = &settings.faults;
        let parameters = &array.parameters;
        let value = |channel| samples.value(channel, row);
        let time = samples.columns.time[row];
        let weather = chosen.inputs.used;
        let Weather { irradiance: dni, temp_air, wind_speed } = weather;
        let airmass = self.airmass(time, i64::from(samples.columns.interval[row]) * 1000, value(Airmass));
        let aod550 = if value(Aod550).is_nan() { plant.aod550 } else { value(Aod550) };

        let mut flags = sample_flags(samples.flags(row), &OPTIONAL_CHANNELS);
        chosen.mark(&mut flags);
        flags.note(Note::LowIrradiance, dni < FITTED_IRRADIANCE);
        flags.note(
            Note::OutsideTraining,
            array.network.as_ref().is_some_and(|network| network.is_outside_training(weather.as_inputs())),
        );
        flags.add_notes(faults.notes);

        let labels = &self.labels;
        let limits = Limits::of(array.kind);
        // A cell still holds the heat of earlier sunshine, so what a sensor gives is not bounded by the irradiance.
        let trusted_air = only_if(faults.trusts.air == Trust::Full, temp_air);
        let mut bounded = |temperature: f64, temp_air: f64, irradiance: f64| {
            let is_possible = limits.allows(temperature, temp_air, irradiance);
            flags.note(Note::Implausible, !is_possible);
            only_if(is_possible, temperature)
        };
        let by_heatsink =
            bounded(hcpv::cell_from_heatsink(dni, value(TempHeatsink), parameters.rho), f64::NAN, f64::NAN);
        let unbounded_by_voc = parameters.voc_model().cell_temperature(dni, value(Voc));
        let by_voc = bounded(unbounded_by_voc, trusted_air, f64::NAN);
        let by_network = array.network.as_ref().map_or(f64::NAN, |network| network.estimate(weather.as_inputs()));
        let by_network = bounded(by_network, temp_air, dni);
        let mut linear = |a: f64, b: f64| bounded(hcpv::cell_linear(dni, temp_air, wind_speed, a, b), temp_air, dni);
        let by_linear = linear(parameters.a, parameters.b);
        let by_calibrated_linear =
            linear(settings.calibration.linear.per_irradiance, settings.calibration.linear.per_wind);
        let has_voc = !unbounded_by_voc.is_nan() && dni >= FITTED_IRRADIANCE;
        let does_voc_fit =
            has_voc.then(|| !by_voc.is_nan() && (by_heatsink.is_nan() || (by_voc - by_heatsink).abs() < VOC_MISFIT));
        let references = [
            ((labels.measured, Some(TempCell)), value(TempCell)),
            ((labels.heatsink, Some(TempHeatsink)), by_heatsink),
            ((labels.voc, Some(Voc)), by_voc),
        ];
        let ((reference, sensor), temp_reference) =
            first_present(references).unwrap_or(((labels.none, None), f64::NAN));

        let estimate = estimator.estimate(array, settings, &chosen.inputs);
        let by_calibration = with_prompt_cell(&estimate, dni, parameters.rho, limits);
        // The published weather methods take their inputs as they come, so they stand in only while those are sound.
        let is_weather_sound = !estimate.temperature.is_nan() || !faults.trusts.refuse_any();
        let methods = [
            (labels.heatsink, only_if(!faults.is_at_fault(TempHeatsink), by_heatsink)),
            (labels.voc, only_if(!faults.is_at_fault(Voc), by_voc)),
            (labels.calibrated, only_if(settings.is_calibrated(), by_calibration)),
            (labels.network, only_if(is_weather_sound, by_network)),
            (labels.linear, only_if(is_weather_sound, by_linear)),
        ];
        let (method, temp_cell_estimate) = first_present(methods).unwrap_or((labels.none, f64::NAN));
        flags.note(Note::AssumedWind, estimate.assumed_wind && method == labels.calibrated);
        let powers = self.powers(dni, temp_cell_estimate, airmass, aod550);
        let remarks = flags.remarks();
        let row = HcpvSample {
            plant: plant.id,
            array: array.id,
            revision: 0,
            retracted: false,
            time: Time(time),
            dni,
            temp_air,
            wind_speed,
            temp_heatsink: value(TempHeatsink),
            temp_cell: value(TempCell),
            voc: value(Voc),
            aod550,
            power: value(Power),
            airmass: if value(Airmass).is_nan() { airmass.map_or(f64::NAN, rounded) } else { value(Airmass) },
            temp_cell_heatsink: by_heatsink,
            temp_cell_voc: by_voc,
            temp_cell_network: by_network,
            temp_cell_linear: by_linear,
            temp_cell_estimate,
            temp_cell_method: method,
            power_dni_temp: powers.dni_temp,
            power_airmass: powers.airmass,
            power_aod: powers.aod,
            temp_cell_linear_calibrated: by_calibrated_linear,
            reference,
            flags: remarks.first,
            more_flags: remarks.more,
            coefficient_set,
            calibration_set,
            temp_cell_calibrated: by_calibration,
            temp_cell_calibrated_low: by_calibration - estimate.below(),
            temp_cell_calibrated_high: by_calibration + estimate.above(),
            irradiance_source: if dni.is_nan() { labels.none } else { chosen.origin().label() },
        };
        Estimated {
            row,
            sensor,
            calibrated: estimate.temperature,
            spectrum: powers.spectrum,
            uncorrected: estimate.uncorrected,
            measured: temp_reference,
            does_voc_fit,
        }
    }
}
