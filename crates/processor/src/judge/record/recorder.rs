//! Follows an array's samples through the day, and makes the day's record at its end.

use std::ops::Range;

use pvtherm_model::time::{HOUR, MAX_TIME};
use pvtherm_model::{Array, Channel};

use super::activity::Activities;
use super::air_steps::AirSteps;
use super::day::{DayRecord, Summary};
use super::horizontal::HorizontalHours;
use super::intervals::Intervals;
use super::model::ModelPairs;
use super::odd_probes::OddProbes;
use super::power::PowerHours;
use super::recent::RecentDays;
use crate::aggregate::days::Days;
use crate::align::{Samples, View};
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
    pub horizontal: HorizontalHours,
    pub power_intervals: Intervals,
}

impl DayRecorder {
    /// `samples` are those of `span`.
    pub fn observe(&mut self, samples: &Samples, array: &Array, view: View<'_>, span: &Range<i64>) {
        let irradiance = array.irradiance();
        let of_sensors = samples.of_sensors(irradiance);
        self.activities.observe(&of_sensors);
        self.air_steps.observe(&of_sensors);
        self.horizontal.observe(&of_sensors);
        if array.irradiance_from_power {
            self.power.observe(samples, array);
        }
        view.sent(Channel::Power).points_in(span).for_each(|points| self.power_intervals.observe(points));
        self.model.observe(samples);
        self.odd_probes.observe(samples.len(), view.odd_probes(span));
    }

    pub fn take_day(
        &mut self,
        array: &Array,
        sensor: Channel,
        days: &Days,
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
            summary: Summary::new(array, &hours, &production, is_trained, days.has_own_meter),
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
            horizontal: self.horizontal.take_day(),
            power_intervals: std::mem::take(&mut self.power_intervals),
            two_meters: days.two_meters,
            activities: self.activities.clone(),
            air_steps: self.air_steps.clone(),
            odd_probes: std::mem::take(&mut self.odd_probes),
        }
    }
}
