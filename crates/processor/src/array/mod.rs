//! What the processor remembers of one array, and the order in which it goes through the stages.

mod samples;

use std::ops::Range;

use pvtherm_model::config::Kind;
use pvtherm_model::ids::SetId;
use pvtherm_model::physics::flat_plate::Lag;
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::tables::{CoefficientSet, Event, Junction, Tables};
use pvtherm_model::time::{DAWN, HOUR, LocalDay};
use pvtherm_model::{Array, Channel, Plant, Time};
use serde::{Deserialize, Serialize};

use crate::aggregate::days::Days;
use crate::aggregate::hours::Hours;
use crate::aggregate::{daily, hourly};
use crate::align::View;
use crate::estimate::{Gauge, Setting, flat, hcpv, junction};
use crate::explain::Tally;
use crate::judge::{Findings, Review, Testimony};
use crate::learn::Calibrator;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ArrayState {
    /// The time of the last sample.
    #[serde(default = "before_all")]
    pub last_sample: i64,
    #[serde(default)]
    pub hours: Hours,
    #[serde(default)]
    pub days: Days,
    pub calibrator: Calibrator,
    pub findings: Findings,
    #[serde(default)]
    pub gauge: Gauge,
    pub fitted_lag: Lag,
    pub has_anemometer: bool,
    /// The channel that the temperature to learn from last came from.
    pub sensor: Channel,
    /// The sets in use, each written to `coefficients` when a row first refers to it.
    pub configured_set: SetId,
    pub calibrated_set: SetId,
    /// Whether the coefficients may differ from those two sets.
    pub sets_are_stale: bool,
    /// Of the open day, of the one before, and of all closed days that this process has seen.
    #[serde(default)]
    pub today: Tally,
    #[serde(default)]
    pub yesterday: Tally,
    #[serde(skip)]
    pub all_days: Tally,
    #[serde(skip)]
    pub sun: Option<Sun>,
    /// Whether `configured_set` is known to be that of the array, which spares spelling it out every day.
    #[serde(skip)]
    pub is_configuration_known: bool,
}

fn before_all() -> i64 {
    DAWN
}

/// A time within one local day, up to which every signal is final.
pub(crate) struct Span {
    pub day: LocalDay,
    pub range: Range<i64>,
    /// Leave a mean whose midpoint is beyond the range for later, as format version 1 did.
    pub goes_by_midpoint: bool,
}

impl ArrayState {
    pub fn new(array: &Array) -> Self {
        Self {
            last_sample: DAWN,
            hours: Hours::default(),
            days: Days::default(),
            calibrator: Calibrator::new(array),
            findings: Findings::default(),
            gauge: Gauge::default(),
            fitted_lag: Lag::default(),
            has_anemometer: false,
            sensor: if array.kind == Kind::Hcpv { Channel::TempHeatsink } else { Channel::TempModule },
            configured_set: SetId::default(),
            calibrated_set: SetId::default(),
            sets_are_stale: true,
            today: Tally::default(),
            yesterday: Tally::default(),
            all_days: Tally::default(),
            sun: None,
            is_configuration_known: false,
        }
    }

    /// Writes the rows of every sample that starts in `span`.
    pub fn process(&mut self, plant: &Plant, array: &Array, view: View<'_>, span: &Span, tables: &mut Tables) {
        let channels: &[Channel] = if array.kind == Kind::Hcpv { &hcpv::CHANNELS } else { &flat::CHANNELS };
        let mut sun = self.sun.take().or_else(|| plant.site.map(Sun::new));
        let mut samples = view.samples(array, sun.as_mut(), channels, self.last_sample, &span.range);
        if span.goes_by_midpoint {
            samples.truncate(span.range.end);
        }
        self.last_sample = samples.columns.time.last().copied().unwrap_or(self.last_sample);
        let measurements = junction::measurements(plant.id, array, view, &span.range);
        let first_sample = samples.supports.first().map(|support| (support.start, samples.columns.time[0]));
        let first_measurement = measurements.first().map(|row| (row.time.0, row.time.0));
        if let Some((start, time)) = first_sample.into_iter().chain(first_measurement).min() {
            self.close_hour_before(start, plant, array, tables);
            self.announce_sets(Time(time), plant, array, tables);
        }
        tables
            .junction
            .extend(measurements.into_iter().map(|row| Junction { coefficient_set: self.configured_set, ..row }));
        self.findings.observe(&samples, array.irradiance(), view.odd_probes(&span.range));
        self.today.add_span(view, &span.range, &samples, array);

        let setting = self.setting(plant, array);
        let mut meter = view.meter();
        self.days.begin(&span.day, &mut meter);
        match array.kind {
            Kind::FlatPlate => self.add_flat_samples(&setting, &samples, &span.day, &mut meter, tables),
            Kind::Hcpv => self.add_hcpv_samples(
                hcpv::Estimator::new(setting, sun.as_mut()),
                &samples,
                &span.day,
                &mut meter,
                tables,
            ),
        }
        self.sun = sun;
        self.days.add_unseen(span.range.end.div_euclid(HOUR) * HOUR, &mut meter);
        self.close_hour_before(span.range.end, plant, array, tables);
    }

    fn setting<'a>(&self, plant: &'a Plant, array: &'a Array) -> Setting<'a> {
        Setting {
            plant,
            array,
            coefficient_set: self.configured_set,
            calibration_set: self.calibrated_set,
            standing: self.findings.standing(),
        }
    }

    /// Writes the hours that are complete at `time`.
    pub fn close_hour_before(&mut self, time: i64, plant: &Plant, array: &Array, tables: &mut Tables) {
        self.hours.close_before(time);
        for hour in std::mem::take(&mut self.hours.closed) {
            let row = hourly::row(hour, &self.setting(plant, array), &self.calibrator);
            self.today.add_hour(&row);
            tables.hourly.push(row);
        }
    }

    fn announce_sets(&mut self, time: Time, plant: &Plant, array: &Array, tables: &mut Tables) {
        if !std::mem::take(&mut self.sets_are_stale) {
            return;
        }
        let calibration = &self.calibrator.calibration;
        let configured = (!std::mem::replace(&mut self.is_configuration_known, true))
            .then(|| ("configured", &mut self.configured_set, array.origin.clone(), array.coefficients_json()));
        let calibrated =
            ("calibrated", &mut self.calibrated_set, calibration.origin(array), calibration.to_json(array));
        for (kind, current, origin, coefficients_json) in configured.into_iter().chain([calibrated]) {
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

    /// What the array's witnesses say of the day that has ended.
    pub fn hear(&mut self, array: &Array) -> Testimony {
        self.findings.hear(array, self.sensor, self.days.has_own_meter, &mut self.calibrator)
    }

    /// Judges the day, learns from it if it passes, and closes its sums.
    pub fn close_day(&mut self, mut review: Review<'_>, testimony: &Testimony, view: View<'_>, tables: &mut Tables) {
        let Review { plant, array, day, .. } = review;
        let verdict = self.findings.review(&mut review, testimony, &mut self.calibrator);
        if plant.rules.calibrate && !verdict.trusted.is_empty() {
            self.calibrator.learn(array, &verdict.trusted);
            self.sets_are_stale = true;
        }
        if self.calibrator.review_footing() {
            self.findings.start_anew(&mut review, self.calibrator.footing.basis);
        }
        tables.events.extend(review.events.into_iter().map(|event| Event {
            plant: plant.id,
            array: array.id,
            ..event
        }));
        self.days.close(day, &verdict, &self.setting(plant, array), &mut view.meter());
        self.gauge.close_day();
        self.yesterday = std::mem::take(&mut self.today);
        self.all_days.merge(&self.yesterday);
    }

    /// Writes the closed days that wait for nothing more at `now`.
    pub fn write_days(&mut self, now: i64, plant: &Plant, array: &Array, tables: &mut Tables) {
        for row in self.days.take_settled(now).iter().filter_map(|closed| daily::row(closed, plant, array)) {
            self.yesterday.add_day(&row);
            self.all_days.add_day(&row);
            tables.daily.push(row);
        }
    }
}
