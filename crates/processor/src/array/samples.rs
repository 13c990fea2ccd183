//! Takes an array's samples through the estimates, and into its hours and days.

use pvtherm_model::config::Filters;
use pvtherm_model::tables::{FlatSample, Tables};
use pvtherm_model::time::LocalDay;
use pvtherm_model::{Channel, Status};

use super::ArrayState;
use crate::aggregate::day_totals::DaySample;
use crate::aggregate::hourly;
use crate::align::{Even, Meter, Origin, Samples};
use crate::estimate::flat::{self, Shown};
use crate::estimate::{Chosen, Setting, hcpv, stored};
use crate::learn::{EvenEstimates, Inputs, Weather};

#[inline]
fn day_sample(samples: &Samples, at: usize, chosen: &Chosen, sensor: f64, estimate: f64, spectrum: f64) -> DaySample {
    let support = &samples.supports[at];
    DaySample {
        time: samples.columns.time[at],
        start: support.start,
        until: support.until,
        irradiance: chosen.reference_irradiance,
        refinement: chosen.summed_irradiance - chosen.reference_irradiance,
        origin: chosen.origin(),
        sensor,
        estimate,
        spectrum,
        has_impossible_power: samples.columns.status(Channel::Power, at) == Status::Impossible,
    }
}

/// A flat plate's samples, and where they go.
struct Passage<'a, 'meter> {
    setting: &'a Setting<'a>,
    samples: &'a Samples,
    day: &'a LocalDay,
    meter: &'a mut Meter<'meter>,
    rows: &'a mut Vec<FlatSample>,
}

impl ArrayState {
    #[inline]
    fn choose(&mut self, setting: &Setting<'_>, samples: &Samples, at: usize) -> Chosen {
        let chosen = Chosen::of(setting, &mut self.gauge, samples, at);
        let Inputs { sent, sent_basis, used_basis, .. } = chosen.inputs;
        let support = &samples.supports[at];
        self.calibrator.footing.observe(sent_basis, sent.irradiance, support.until - support.start);
        self.days.totals.has_stand_in |= used_basis != sent_basis;
        chosen
    }

    pub(super) fn add_flat_samples(
        &mut self,
        setting: &Setting<'_>,
        samples: &Samples,
        day: &LocalDay,
        meter: &mut Meter<'_>,
        tables: &mut Tables,
    ) {
        tables.flat_samples.reserve(samples.len());
        let mut passage = Passage { setting, samples, day, meter, rows: &mut tables.flat_samples };
        let mut leader = 0;
        while leader < samples.len() {
            let shown = self.add_flat_sample(&mut passage, leader);
            let alike = samples.alike_after(leader);
            leader = alike.end;
            // The paper's filter goes by each sample's values.
            if let Some(even) = samples.even(alike.clone(), setting.array)
                && setting.plant.rules.filters != Filters::Published
                && let Some(estimates) = self.calibrator.estimate_even(setting.array, &even)
            {
                self.add_even(&mut passage, shown, &even, &estimates);
            } else {
                for at in alike {
                    self.add_flat_sample(&mut passage, at);
                }
            }
        }
    }

    fn add_flat_sample(&mut self, passage: &mut Passage<'_, '_>, at: usize) -> Shown {
        let Passage { setting, samples, day, .. } = *passage;
        let plant = setting.plant;
        let chosen = self.choose(setting, samples, at);
        let shown = Shown::of(setting, &chosen, samples, at);
        let estimate = self.calibrator.estimate(setting.array, &chosen.inputs, shown.temp_module);
        let mut row = flat::row(setting, shown, &estimate, &mut self.fitted_lag);
        self.days.add(&day_sample(samples, at, &chosen, row.temp_module, row.temp_estimate, 1.0), day, passage.meter);
        self.today.add_estimate(row.temp_estimate);
        self.has_anemometer |=
            !matches!(samples.columns.status(Channel::WindSpeed, at), Status::NotSent | Status::Empty);
        let counts = hourly::counts(&row, plant.rules.filters, self.has_anemometer);
        let values = counts.then(|| hourly::values(&row, estimate.widening, chosen.origin()));
        self.hours.add(&plant.zone, row.time.0, samples.columns.interval[at] > 0, &samples.supports[at], values);
        stored::round_flat(&mut row);
        passage.rows.push(row);
        shown
    }

    /// `leader` is the sample before the stretch.
    #[inline(never)]
    fn add_even(&mut self, passage: &mut Passage<'_, '_>, leader: Shown, even: &Even<'_>, estimates: &EvenEstimates) {
        let Passage { setting, samples, day, .. } = *passage;
        let first_row = passage.rows.len();
        let mut fitted_lag = self.fitted_lag;
        let all = leader.each_after(even).zip(estimates.each(Weather::each(even, &even.wind_speed)));
        passage.rows.extend(all.map(|(shown, estimate)| flat::row(setting, shown, &estimate, &mut fitted_lag)));
        self.fitted_lag = fitted_lag;
        let rows = &mut passage.rows[first_row..];

        let has_impossible_power = samples.columns.status(Channel::Power, even.rows.start) == Status::Impossible;
        let sample_of = |at: usize| {
            let FlatSample { time, poa_global, temp_module, temp_estimate, .. } = rows[at];
            DaySample {
                time: time.0,
                start: time.0,
                until: time.0 + even.step,
                irradiance: poa_global,
                refinement: 0.0,
                origin: Origin::Measured,
                sensor: temp_module,
                estimate: temp_estimate,
                spectrum: 1.0,
                has_impossible_power,
            }
        };
        self.days.add_even(even, sample_of, day, passage.meter);
        for &estimate in &estimates.temperatures {
            self.today.add_estimate(estimate);
        }
        if hourly::counts(&rows[0], setting.plant.rules.filters, self.has_anemometer) {
            let values_of = |at: usize| hourly::values(&rows[at], estimates.widenings[at], Origin::Measured);
            self.hours.add_even(&setting.plant.zone, even, values_of);
        }
        for row in rows {
            stored::round_flat(row);
        }
    }

    pub(super) fn add_hcpv_samples(
        &mut self,
        mut estimator: hcpv::Estimator<'_>,
        samples: &Samples,
        day: &LocalDay,
        meter: &mut Meter<'_>,
        tables: &mut Tables,
    ) {
        tables.hcpv_samples.reserve(samples.len());
        for at in 0..samples.len() {
            let chosen = self.choose(&estimator.setting, samples, at);
            let hcpv::Estimated { row, sensor, calibrated, spectrum } =
                estimator.row(&mut self.calibrator, &chosen, samples, at);
            self.sensor = sensor.unwrap_or(self.sensor);
            let sample = day_sample(samples, at, &chosen, row.reference_temperature(), calibrated, spectrum);
            self.days.add(&sample, day, meter);
            self.today.add_estimate(row.temp_cell_estimate);
            tables.hcpv_samples.push(stored::hcpv(row));
        }
    }
}
