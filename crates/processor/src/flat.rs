//! Samples and hours of a flat-plate array.

use pvtherm_model::Channel::{PoaGlobal, Power, TempAir, TempModule, WindSpeed};
use pvtherm_model::config::Filters;
use pvtherm_model::flags::Note;
use pvtherm_model::physics::{FITTED_IRRADIANCE, flat_plate};
use pvtherm_model::tables::{FlatSample, Hourly, Tables};
use pvtherm_model::time::SECOND;
use pvtherm_model::{Array, Channel, Columns, Flags, Plant, Status, Time};

use crate::array::{ArrayState, sample_flags};
use crate::daily::DaySample;
use crate::hourly::OpenHour;

pub(crate) const CHANNELS: [Channel; 4] = [TempAir, WindSpeed, TempModule, Power];
/// The NOCT-2p paper keeps samples whose module is at least this much warmer than the air (K).
const PUBLISHED_RISE: f64 = 2.5;

impl ArrayState {
    pub(crate) fn add_flat_samples(&mut self, plant: &Plant, array: &Array, samples: &Columns, tables: &mut Tables) {
        let parameters = &array.parameters;
        let has_finding = self.findings.has_open();
        tables.flat_samples.reserve(samples.len());
        for (row, (&time, &interval)) in samples.time.iter().zip(&samples.interval).enumerate() {
            let value = |channel| samples.value(channel, row);
            let (poa_global, temp_air, temp_module, power) =
                (value(PoaGlobal), value(TempAir), value(TempModule), value(Power));
            let wind_speed = value(WindSpeed) * array.wind_factor;
            let weather = [poa_global, temp_air, wind_speed];
            let estimate = self.calibrator.estimate(time, interval > 0, weather, temp_module);
            let margin = self.calibrator.calibration.sample_margin(poa_global);

            let mut flags = sample_flags(samples.flags[row], &[TempModule, Power]);
            flags.note(Note::LowIrradiance, poa_global < FITTED_IRRADIANCE);
            flags.note(Note::AssumedWind, estimate.assumed_wind);
            flags.note(Note::OpenFinding, has_finding);
            let [temp_network, temp_surface_network] = [&array.network, &array.surface_network].map(|network| {
                let Some(network) = network else { return f64::NAN };
                flags.note(Note::OutsideTraining, network.is_outside_training(weather));
                network.estimate(weather)
            });
            let steady = flat_plate::steady(poa_global, temp_air, wind_speed, parameters.dynamic());
            let (b, c) = (parameters.noct_2p_sample_b, parameters.noct_2p_sample_c);
            tables.flat_samples.push(FlatSample {
                plant: plant.id,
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
                temp_estimate_low: estimate.temperature - margin,
                temp_estimate_high: estimate.temperature + margin,
                temp_noct: flat_plate::noct(poa_global, temp_air, parameters.noct_for_samples()),
                temp_noct_2p: flat_plate::noct_2p(poa_global, temp_air, wind_speed, parameters.noct_for_2p(), b, c),
                temp_dynamic: self.fitted_lag.step(time, steady, parameters.dynamic_tau),
                temp_network,
                temp_surface_network,
                flags: flags.remarks(),
                coefficient_set: self.configured_set,
                calibration_set: self.calibrated_set,
            });
            let (sensor, estimate) = (temp_module, estimate.temperature);
            self.day.add(DaySample { time, interval, irradiance: poa_global, sensor, estimate, power, spectrum: 1.0 });

            // An array that never had an anemometer still gets its hours, without the models that need wind.
            self.has_anemometer |= !matches!(flags.status(WindSpeed), Status::NotSent | Status::Empty);
            let lacks_input = (poa_global + temp_air).is_nan() || wind_speed.is_nan() && self.has_anemometer;
            let is_filtered = plant.rules.filters == Filters::Published
                && (poa_global < FITTED_IRRADIANCE || temp_module - temp_air < PUBLISHED_RISE);
            if !lacks_input && !is_filtered {
                self.close_hour_before(time, plant, array, tables);
                let hour = self.hour.get_or_insert_with(|| OpenHour::new(plant.zone.hour_of(time)));
                hour.add(time, interval, [poa_global, temp_air, wind_speed, temp_module, estimate]);
            }
        }
    }

    /// Writes the open hour if it ends by `time`.
    #[inline]
    pub(crate) fn close_hour_before(&mut self, time: i64, plant: &Plant, array: &Array, tables: &mut Tables) {
        if let Some(hour) = self.hour.take_if(|hour| hour.end() <= time) {
            tables.hourly.push(self.hourly_row(hour, plant, array));
        }
    }

    fn hourly_row(&self, open: OpenHour, plant: &Plant, array: &Array) -> Hourly {
        let hour = Time(open.start);
        let closed = open.close();
        let [irradiation, temp_air, wind_speed, temp_module, temp_estimate] = closed.means;
        let mut flags = Flags::default();
        flags.note(Note::LowIrradiance, irradiation < FITTED_IRRADIANCE);
        flags.note(Note::AssumedWind, wind_speed.is_nan() || self.calibrator.distrusts_wind);
        flags.note(Note::OpenFinding, self.findings.has_open());
        let inputs = Hourly {
            plant: plant.id,
            array: array.id,
            hour,
            irradiation,
            temp_air,
            wind_speed,
            temp_module,
            samples: closed.samples,
            max_gap: closed.max_gap as f64 / SECOND as f64,
            valid: closed.reason.is_none(),
            reason: closed.reason.unwrap_or("").into(),
            flags,
            coefficient_set: self.configured_set,
            calibration_set: self.calibrated_set,
            ..Hourly::default()
        };
        if !inputs.valid {
            return inputs;
        }
        let (parameters, calibration) = (&array.parameters, &self.calibrator.calibration);
        let noct_2p =
            |[b, c]: [f64; 2]| flat_plate::noct_2p(irradiation, temp_air, wind_speed, parameters.noct_for_2p(), b, c);
        let margin = calibration.hour_margin(irradiation);
        Hourly {
            temp_noct: flat_plate::noct(irradiation, temp_air, parameters.noct),
            temp_noct_2p: noct_2p([parameters.noct_2p_b, parameters.noct_2p_c]),
            temp_estimate,
            temp_estimate_low: temp_estimate - margin,
            temp_estimate_high: temp_estimate + margin,
            temp_noct_2p_calibrated: noct_2p(calibration.pair(array)),
            temp_faiman: flat_plate::faiman(irradiation, temp_air, wind_speed, parameters.faiman()),
            ..inputs
        }
    }
}
