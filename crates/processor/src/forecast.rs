//! Hourly temperature and power for weather that is yet to come, by what each array has learned. Nothing is stored.

use std::sync::Arc;

use pvtherm_model::physics::only_if;
use pvtherm_model::statistics::mean_of;
use pvtherm_model::tables::{CoefficientSet, HcpvSample, Tables};
use pvtherm_model::{Array, ArrayId, Channel, Columns, Plant, Status, Stream, Time};

use crate::PlantProcessor;
use crate::estimate::calibration::{Calibration, UNLEARNED};
use crate::losses::potential::Potential;
use crate::losses::system_factor::SystemFactor;

/// What a plant's own instruments say of its arrays. A file may have them beside the weather, and they are not used.
const NOT_WEATHER: [Channel; 7] = [
    Channel::TempModule,
    Channel::TempHeatsink,
    Channel::TempCell,
    Channel::Voc,
    Channel::VocMpp,
    Channel::Power,
    Channel::EnergyTotal,
];

/// What an array had learned by its last stored day.
#[derive(Clone, Debug, Default)]
pub struct LastLearned {
    /// Its latest row of the kind `calibrated`.
    pub calibration: Option<CoefficientSet>,
    pub system_factor: Option<f64>,
}

#[derive(Clone, Copy, Debug)]
pub struct ForecastHour {
    pub array: ArrayId,
    pub hour: Time,
    /// °C with its 90 % interval: the module's for a flat plate, and the cell's for a concentrator.
    pub temp_estimate: f64,
    pub temp_estimate_low: f64,
    pub temp_estimate_high: f64,
    /// W.
    pub power_potential: f64,
}

fn of_concentrator(
    plant: &Plant,
    array: &Array,
    system_factor: &SystemFactor,
    samples: &[&HcpvSample],
) -> Vec<ForecastHour> {
    let of_hour = |samples: &[&HcpvSample]| {
        let hour = Time(plant.zone.hour_of(samples[0].time.0));
        let array = array.on(plant.settings_day(hour.0));
        let potential = Potential::new(array, system_factor.get(array), false);
        let power = |sample: &HcpvSample| {
            // The models with the spectrum give 0 at night, and the first says what that leaves by day.
            let by_spectrum = [sample.power_aod, sample.power_airmass].into_iter().find(|power| !power.is_nan());
            let spectrum =
                by_spectrum.filter(|_| sample.power_dni_temp > 0.0).map_or(1.0, |power| power / sample.power_dni_temp);
            only_if(
                !sample.dni.is_nan(),
                potential.delivered(potential.ideal(spectrum * sample.dni, sample.temp_cell_calibrated)),
            )
        };
        let mean = |value: &dyn Fn(&HcpvSample) -> f64| mean_of(samples.iter().map(|sample| value(sample)));
        ForecastHour {
            array: array.id,
            hour,
            temp_estimate: mean(&|sample| sample.temp_cell_calibrated),
            temp_estimate_low: mean(&|sample| sample.temp_cell_calibrated_low),
            temp_estimate_high: mean(&|sample| sample.temp_cell_calibrated_high),
            power_potential: mean(&power),
        }
    };
    samples
        .chunk_by(|one, next| plant.zone.hour_of(one.time.0) == plant.zone.hour_of(next.time.0))
        .map(of_hour)
        .collect()
}

/// `learned` is in the order of the plant's arrays. The hours are by array, and then in time order.
pub fn forecast(
    plant: &Arc<Plant>,
    learned: &[LastLearned],
    streams: &[Stream],
    mut weather: Columns,
) -> Vec<ForecastHour> {
    for channel in NOT_WEATHER {
        if !weather.values[channel as usize].is_empty() {
            (0..weather.len()).for_each(|row| weather.set(channel, row, f64::NAN, Status::NotSent));
        }
    }
    let mut processor = PlantProcessor::new(plant.clone());
    for ((array, state), last) in plant.arrays.iter().zip(&mut processor.arrays).zip(learned) {
        let learned = &mut state.learned;
        learned.is_fixed = true;
        learned.system_factor = last.system_factor.map(SystemFactor::fixed).unwrap_or_default();
        if let Some(set) = &last.calibration {
            let array = array.on(plant.settings_day(set.time.0));
            let calibration = Calibration::from_json(array, &set.coefficients_json).filter(|_| set.origin != UNLEARNED);
            learned.settings.calibration = calibration.unwrap_or_else(|| Calibration::initial(array));
            learned.changed_on = array.since;
        }
    }
    processor.push(streams, weather);
    let mut tables = Tables::default();
    processor.write_rest(&mut tables);

    let mut hours: Vec<ForecastHour> = Vec::new();
    hours.extend(tables.hourly.iter().map(|row| ForecastHour {
        array: row.array,
        hour: row.hour,
        temp_estimate: row.temp_estimate,
        temp_estimate_low: row.temp_estimate_low,
        temp_estimate_high: row.temp_estimate_high,
        power_potential: row.power_potential,
    }));
    let mut samples: Vec<&HcpvSample> = tables.hcpv_samples.iter().collect();
    samples.sort_by_key(|sample| (sample.array, sample.time));
    for samples in samples.chunk_by(|one, next| one.array == next.array) {
        if let Some(place) = plant.array_index(samples[0].array.as_str()) {
            hours.extend(of_concentrator(
                plant,
                &plant.arrays[place],
                &processor.arrays[place].learned.system_factor,
                samples,
            ));
        }
    }
    hours.sort_by_key(|hour| (hour.array, hour.hour));
    hours
}
