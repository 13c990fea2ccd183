//! What the processor remembers of one array, and the order in which it goes through the stages.

use std::ops::Range;

use pvtherm_model::config::Kind;
use pvtherm_model::ids::SetId;
use pvtherm_model::physics::flat_plate::Lag;
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::tables::{CoefficientSet, Daily, Event, Junction, Tables};
use pvtherm_model::time::LocalDay;
use pvtherm_model::{Array, Channel, Columns, Plant, Status, Time};
use serde::{Deserialize, Serialize};

use crate::aggregate::daily::{DaySample, OpenDay, PowerModel};
use crate::aggregate::hour_means::OpenHour;
use crate::aggregate::hourly;
use crate::align::join::Join;
use crate::estimate::{Setting, flat, hcpv, junction};
use crate::judge::{Findings, Review};
use crate::learn::Calibrator;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ArrayState {
    pub hour: Option<OpenHour>,
    pub day: OpenDay,
    pub calibrator: Calibrator,
    pub findings: Findings,
    pub fitted_lag: Lag,
    pub has_anemometer: bool,
    /// The channel that the temperature to learn from last came from.
    pub sensor: Channel,
    /// The sets in use, each written to `coefficients` when a row first refers to it.
    pub configured_set: SetId,
    pub calibrated_set: SetId,
    /// Whether the coefficients may differ from those two sets.
    pub sets_are_stale: bool,
    #[serde(skip)]
    pub sun: Option<Sun>,
}

impl ArrayState {
    pub fn new(array: &Array) -> Self {
        Self {
            hour: None,
            day: OpenDay::default(),
            calibrator: Calibrator::new(array),
            findings: Findings::default(),
            fitted_lag: Lag::default(),
            has_anemometer: false,
            sensor: if array.kind == Kind::Hcpv { Channel::TempHeatsink } else { Channel::TempModule },
            configured_set: SetId::default(),
            calibrated_set: SetId::default(),
            sets_are_stale: true,
            sun: None,
        }
    }

    /// Writes every row for `span`, which lies within one local day.
    pub fn process(&mut self, plant: &Plant, array: &Array, join: Join<'_>, span: &Range<i64>, tables: &mut Tables) {
        let channels: &[Channel] = if array.kind == Kind::Hcpv { &hcpv::CHANNELS } else { &flat::CHANNELS };
        let samples = join.samples(array.irradiance(), channels, span);
        let measurements = junction::measurements(plant.id, array, join, span);
        let first_times = samples.time.first().copied().into_iter().chain(measurements.first().map(|row| row.time.0));
        if let Some(first) = first_times.min() {
            self.close_hour_before(first, plant, array, tables);
            self.announce_sets(Time(first), plant, array, tables);
        }
        tables
            .junction
            .extend(measurements.into_iter().map(|row| Junction { coefficient_set: self.configured_set, ..row }));
        self.findings.observe(&samples);
        match array.kind {
            Kind::FlatPlate => self.add_flat_samples(plant, array, &samples, tables),
            Kind::Hcpv => self.add_hcpv_samples(plant, array, &samples, tables),
        }
        self.close_hour_before(span.end, plant, array, tables);
    }

    fn setting<'a>(&self, plant: &'a Plant, array: &'a Array) -> Setting<'a> {
        Setting {
            plant,
            array,
            coefficient_set: self.configured_set,
            calibration_set: self.calibrated_set,
            has_finding: self.findings.has_open(),
        }
    }

    fn add_flat_samples(&mut self, plant: &Plant, array: &Array, samples: &Columns, tables: &mut Tables) {
        let setting = self.setting(plant, array);
        tables.flat_samples.reserve(samples.len());
        for (at, (&time, &interval)) in samples.time.iter().zip(&samples.interval).enumerate() {
            let row = flat::row(&setting, &mut self.calibrator, &mut self.fitted_lag, samples, at);
            self.day.add(DaySample {
                time,
                interval,
                irradiance: row.poa_global,
                sensor: row.temp_module,
                estimate: row.temp_estimate,
                power: row.power,
                spectrum: 1.0,
            });
            self.has_anemometer |= !matches!(samples.status(Channel::WindSpeed, at), Status::NotSent | Status::Empty);
            if let Some(values) = hourly::counted(&row, plant.rules.filters, self.has_anemometer) {
                self.close_hour_before(time, plant, array, tables);
                self.hour.get_or_insert_with(|| OpenHour::new(plant.zone.hour_of(time))).add(time, interval, values);
            }
            tables.flat_samples.push(row);
        }
    }

    fn add_hcpv_samples(&mut self, plant: &Plant, array: &Array, samples: &Columns, tables: &mut Tables) {
        let setting = self.setting(plant, array);
        let sun = plant.site.map(|site| self.sun.get_or_insert_with(|| Sun::new(site)));
        let mut estimator = hcpv::Estimator::new(setting, sun);
        tables.hcpv_samples.reserve(samples.len());
        for (at, (&time, &interval)) in samples.time.iter().zip(&samples.interval).enumerate() {
            let hcpv::Estimated { row, sensor, calibrated, spectrum } =
                estimator.row(&mut self.calibrator, samples, at);
            self.sensor = sensor.unwrap_or(self.sensor);
            self.day.add(DaySample {
                time,
                interval,
                irradiance: row.dni,
                sensor: row.reference_temperature(),
                estimate: calibrated,
                power: row.power,
                spectrum,
            });
            tables.hcpv_samples.push(row);
        }
    }

    /// Writes the open hour if it ends by `time`.
    #[inline]
    pub fn close_hour_before(&mut self, time: i64, plant: &Plant, array: &Array, tables: &mut Tables) {
        if let Some(hour) = self.hour.take_if(|hour| hour.end() <= time) {
            tables.hourly.push(hourly::row(hour, &self.setting(plant, array), &self.calibrator));
        }
    }

    fn announce_sets(&mut self, time: Time, plant: &Plant, array: &Array, tables: &mut Tables) {
        if !std::mem::take(&mut self.sets_are_stale) {
            return;
        }
        let calibration = &self.calibrator.calibration;
        for (kind, current, origin, coefficients_json) in [
            ("configured", &mut self.configured_set, array.origin.clone(), array.coefficients_json()),
            ("calibrated", &mut self.calibrated_set, calibration.origin(array), calibration.to_json(array)),
        ] {
            let set_id = SetId::of(&coefficients_json);
            if std::mem::replace(current, set_id) != set_id {
                let plant = plant.id;
                let array = array.id;
                let kind = kind.into();
                let row = CoefficientSet {
                    plant,
                    array,
                    time,
                    kind,
                    set_id,
                    origin,
                    coefficients_json,
                    ..Default::default()
                };
                tables.coefficients.push(row);
            }
        }
    }

    /// Judges the day, writes its rows, and only then learns from it. `now` is the plant's latest reading.
    pub fn close_day(&mut self, plant: &Plant, array: &Array, day: LocalDay, now: i64, tables: &mut Tables) {
        let mut review = Review { plant, array, sensor: self.sensor, day, now, events: Vec::new() };
        let verdict = self.findings.review(&mut review, &mut self.calibrator);
        tables.events.extend(review.events.into_iter().map(|event| Event {
            plant: plant.id,
            array: array.id,
            ..event
        }));

        let gamma = if array.kind == Kind::Hcpv { -array.parameters.delta } else { array.parameters.gamma };
        let model = PowerModel {
            rated_power: array.rated_power(),
            gamma,
            reference_temperature: plant.rules.reference_temperature,
        };
        if let Some(figures) = self.day.close(day, verdict.sensor_is_healthy, &model) {
            let coefficient_set = self.configured_set;
            let calibration_set = self.calibrated_set;
            tables.daily.push(Daily { plant: plant.id, array: array.id, coefficient_set, calibration_set, ..figures });
        }
        if plant.rules.calibrate && !verdict.trusted.is_empty() {
            self.calibrator.learn(array, &verdict.trusted);
            self.sets_are_stale = true;
        }
    }
}
