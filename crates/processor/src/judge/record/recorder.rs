//! Follows an array's samples through the day, and makes the day's record at its end.

use pvtherm_model::time::{HOUR, MAX_TIME};
use pvtherm_model::{Array, Channel};

use super::activity::Activities;
use super::air_steps::AirSteps;
use super::day::{DayRecord, Summary};
use super::model::ModelPairs;
use super::odd_probes::OddProbes;
use super::power::PowerHours;
use super::recent::RecentDays;
use crate::align::{OddProbe, Samples};
use crate::estimate::Settings;
use crate::learn::{HourRecorder, IrradiationBySource};

#[derive(Clone, Debug, Default)]
pub(crate) struct DayRecorder {
    pub hours: HourRecorder,
    pub by_source: IrradiationBySource,
    pub activities: Activities,
    pub air_steps: AirSteps,
    pub power: PowerHours,
    pub model: ModelPairs,
    pub odd_probes: OddProbes,
}

impl DayRecorder {
    pub fn observe<'a>(
        &mut self,
        samples: &Samples,
        irradiance: Channel,
        odd_probes: impl Iterator<Item = &'a OddProbe>,
    ) {
        let of_sensors = samples.of_sensors(irradiance);
        self.activities.observe(&of_sensors);
        self.air_steps.observe(&of_sensors);
        self.power.observe(&samples.columns, irradiance);
        self.model.observe(samples);
        self.odd_probes.observe(samples.len(), odd_probes);
    }

    pub fn take_day(
        &mut self,
        array: &Array,
        sensor: Channel,
        has_own_meter: bool,
        settings: &Settings,
        recent: &RecentDays,
    ) -> DayRecord {
        let (hours, errors) = self.hours.take_day(&settings.calibration);
        let by_source = std::mem::take(&mut self.by_source);
        let irradiance = settings.irradiance_channel(array);
        let frozen_since = |channels: &[Channel]| {
            channels.iter().filter_map(|channel| self.activities.frozen_since(*channel)).fold(MAX_TIME, i64::min)
        };
        let moving_until = frozen_since(&[irradiance, Channel::TempAir, sensor]);
        let production = self.power.take_day(&recent.yields, array, &hours, frozen_since(&[irradiance]));
        let is_trained = recent.residuals.is_trained();
        DayRecord {
            sensed: hours.iter().filter(|hour| !hour.sensor.is_nan()).copied().collect(),
            moving: hours.iter().filter(|hour| hour.time() + HOUR <= moving_until).copied().collect(),
            summary: Summary::new(&hours, &production, is_trained, has_own_meter),
            hours,
            production,
            is_trained,
            model: self.model.take_day(&recent.air_against_model, &recent.irradiance_against_model),
            sensor,
            irradiance,
            sources: settings.sources,
            is_irradiance_rough: by_source.is_rough(settings.sources),
            by_source,
            had_stuck_wind: settings.faults.is_wind_stuck,
            errors,
            activities: self.activities.clone(),
            air_steps: self.air_steps.clone(),
            odd_probes: std::mem::take(&mut self.odd_probes),
        }
    }
}
