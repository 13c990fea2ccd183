//! Samples of an HCPV array.

use pvtherm_model::Channel::{Airmass, Aod550, Dni, Power, TempAir, TempCell, TempHeatsink, Voc, WindSpeed};
use pvtherm_model::flags::Note;
use pvtherm_model::ids::Label;
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::physics::{FITTED_IRRADIANCE, hcpv};
use pvtherm_model::tables::{HcpvSample, Tables};
use pvtherm_model::{Array, Channel, Columns, Plant, Time};

use crate::array::{ArrayState, sample_flags};
use crate::daily::DaySample;

pub(crate) const CHANNELS: [Channel; 8] = [TempAir, WindSpeed, TempHeatsink, TempCell, Voc, Power, Airmass, Aod550];

/// The place and value of the first that is not missing.
fn first_present<const N: usize>(values: [f64; N]) -> Option<(usize, f64)> {
    values.into_iter().enumerate().find(|(_, value)| !value.is_nan())
}

impl ArrayState {
    pub(crate) fn add_hcpv_samples(&mut self, plant: &Plant, array: &Array, samples: &Columns, tables: &mut Tables) {
        let parameters = &array.parameters;
        let methods = ["heatsink", "voc", "network", "linear"].map(Label::from);
        let references =
            [("measured", TempCell), ("heatsink", TempHeatsink), ("voc", Voc)].map(|(n, c)| (Label::from(n), c));
        let no_label = Label::default();
        let pressure =
            plant.site.filter(|_| plant.rules.pressure_corrected_airmass).map_or(1.0, |site| site.pressure_ratio());
        let [calibrated_a, calibrated_b] = self.calibrator.calibration.pair(array);
        tables.hcpv_samples.reserve(samples.len());
        for (row, (&time, &interval)) in samples.time.iter().zip(&samples.interval).enumerate() {
            let value = |channel| samples.value(channel, row);
            let (dni, temp_air, wind_speed) = (value(Dni), value(TempAir), value(WindSpeed) * array.wind_factor);
            let weather = [dni, temp_air, wind_speed];
            let mut flags = sample_flags(samples.flags[row], &CHANNELS[2..]);
            flags.note(Note::LowIrradiance, dni < FITTED_IRRADIANCE);
            flags.note(Note::OutsideTraining, array.network.as_ref().is_some_and(|n| n.is_outside_training(weather)));
            flags.note(Note::OpenFinding, self.findings.has_open());

            let estimates = [
                hcpv::cell_from_heatsink(dni, value(TempHeatsink), parameters.rho),
                parameters.voc_model().cell_temperature(dni, value(Voc)),
                array.network.as_ref().map_or(f64::NAN, |network| network.estimate(weather)),
                hcpv::cell_linear(dni, temp_air, wind_speed, parameters.a, parameters.b),
            ];
            let (method, temp_cell) =
                first_present(estimates).map_or((no_label, f64::NAN), |(at, value)| (methods[at], value));
            let reference = first_present([value(TempCell), estimates[0], estimates[1]]);
            let sensor = reference.map_or(f64::NAN, |(_, temperature)| temperature);
            self.sensor = reference.map_or(self.sensor, |(at, _)| references[at].1);

            let (airmass, is_night) = match plant.site {
                Some(site) if value(Airmass).is_nan() => {
                    let airmass = self.sun.get_or_insert_with(|| Sun::new(site)).airmass(time) * pressure;
                    (airmass, airmass.is_nan())
                }
                _ => (value(Airmass), false),
            };
            let aod550 = if value(Aod550).is_nan() { plant.aod550 } else { value(Aod550) };
            let by_airmass = hcpv::spectral_factor(airmass, parameters.epsilon, parameters.airmass_threshold);
            let by_aod = hcpv::spectral_factor(aod550, parameters.phi, parameters.aod_threshold);
            let power_dni_temp = hcpv::power_dni_temp(dni, temp_cell, array.rated_power(), parameters.delta);
            // At night the two spectral models give 0, if the array has them.
            let (power_airmass, power_aod) = if is_night {
                let dark = 0.0 * (power_dni_temp + parameters.epsilon).abs();
                (dark, dark * parameters.phi.abs())
            } else {
                (power_dni_temp * by_airmass, power_dni_temp * by_airmass * by_aod)
            };

            let estimate = self.calibrator.estimate(time, interval > 0, weather, sensor).temperature;
            let spectrum =
                first_present([by_airmass * by_aod, by_airmass]).map_or(f64::from(!is_night), |found| found.1);
            self.day.add(DaySample {
                time,
                interval,
                irradiance: dni,
                sensor,
                estimate,
                power: value(Power),
                spectrum,
            });
            tables.hcpv_samples.push(HcpvSample {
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
                airmass,
                temp_cell_heatsink: estimates[0],
                temp_cell_voc: estimates[1],
                temp_cell_network: estimates[2],
                temp_cell_linear: estimates[3],
                temp_cell_estimate: temp_cell,
                temp_cell_method: method,
                power_dni_temp,
                power_airmass,
                power_aod,
                temp_cell_linear_calibrated: hcpv::cell_linear(dni, temp_air, wind_speed, calibrated_a, calibrated_b),
                reference: reference.map_or(no_label, |(at, _)| references[at].0),
                flags: flags.remarks(),
                coefficient_set: self.configured_set,
                calibration_set: self.calibrated_set,
            });
        }
    }
}
