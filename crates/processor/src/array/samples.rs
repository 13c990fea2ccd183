//! Takes an array's samples through the estimates, and into its hours and days.

use std::ops::Range;

use pvtherm_model::config::{Filters, Kind};
use pvtherm_model::physics::sun::Sun;
use pvtherm_model::tables::{FlatSample, Tables};
use pvtherm_model::time::LocalDay;
use pvtherm_model::{Array, Channel, Plant, Status};

use super::newest::{Newest, Sample};
use super::running::Running;
use crate::aggregate::day_totals::DaySample;
use crate::aggregate::hourly;
use crate::align::{Meter, Origin, Samples, UniformRun, View};
use crate::estimate::flat::{self, Shown};
use crate::estimate::{Chosen, Inputs, RowContext, Uncorrected, UniformEstimates, Weather, hcpv, rounding};
use crate::losses::potential::Potential;

/// A time within one local day, up to which every signal is final.
pub(crate) struct Span {
    pub day: LocalDay,
    pub range: Range<i64>,
    /// Whether a mean whose midpoint is beyond the range is left for later, though it starts within it.
    pub goes_by_midpoint: bool,
}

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
        ideal: f64::NAN,
        temp_cell: f64::NAN,
    }
}

#[inline(always)]
fn with_ideal(sample: DaySample, potential: &Potential) -> DaySample {
    let temp_cell = potential.cell_temperature(sample.irradiance, sample.sensor, sample.estimate);
    DaySample { ideal: potential.ideal(sample.irradiance * sample.spectrum, temp_cell), temp_cell, ..sample }
}

/// A flat plate's samples, and where they go.
struct FlatOutput<'a, 'meter> {
    context: &'a RowContext<'a>,
    samples: &'a Samples,
    potential: Potential,
    day: &'a LocalDay,
    meter: &'a mut Meter<'meter>,
    rows: &'a mut Vec<FlatSample>,
}

impl Running {
    fn potential(&self, context: &RowContext<'_>) -> Potential {
        Potential::new(context.array, context.system_factor, !context.settings.faults.is_at_fault(self.sensor))
    }

    #[inline]
    fn choose(&mut self, context: &RowContext<'_>, samples: &Samples, at: usize) -> Chosen {
        let chosen = Chosen::of(context, &mut self.irradiance_from_power, samples, at);
        let Inputs { sent, sent_sources, used_sources, .. } = chosen.inputs;
        let support = &samples.supports[at];
        self.recorder.by_source.add(
            context.settings.sources,
            sent_sources,
            sent.irradiance,
            support.until - support.start,
        );
        self.days.totals.has_stand_in |= used_sources != sent_sources;
        chosen
    }

    #[inline(always)]
    fn record(&mut self, context: &RowContext<'_>, time: i64, estimate: Option<Uncorrected>, sensor: f64) {
        if let Some(estimate) = estimate {
            self.recorder.hours.add(time, estimate, sensor, &context.settings.calibration);
        }
    }

    /// Those that start in `span`, and have not been taken yet.
    pub(crate) fn take_samples(&mut self, plant: &Plant, array: &Array, view: View<'_>, span: &Span) -> Samples {
        let channels: &[Channel] = match array.kind {
            Kind::Hcpv => &hcpv::CHANNELS,
            Kind::FlatPlate if array.bifaciality.is_some() => &flat::BIFACIAL_CHANNELS,
            Kind::FlatPlate => &flat::CHANNELS,
        };
        self.sun = self.sun.take().or_else(|| plant.site.map(Sun::new));
        let mut samples = view.samples(array, self.sun.as_mut(), channels, self.last_sample, &span.range);
        if span.goes_by_midpoint {
            samples.truncate(span.range.end);
        }
        self.last_sample = samples.columns.time.last().copied().unwrap_or(self.last_sample);
        samples
    }

    pub(crate) fn add_samples(
        &mut self,
        context: RowContext<'_>,
        samples: &Samples,
        day: &LocalDay,
        meter: &mut Meter<'_>,
        tables: &mut Tables,
    ) {
        self.days.begin(day, meter);
        let mut sun = self.sun.take();
        match context.array.kind {
            Kind::FlatPlate => self.add_flat_samples(&context, samples, day, meter, tables),
            Kind::Hcpv => {
                self.add_hcpv_samples(hcpv::RowBuilder::new(context, sun.as_mut()), samples, day, meter, tables)
            }
        }
        self.sun = sun;
    }

    fn add_flat_samples(
        &mut self,
        context: &RowContext<'_>,
        samples: &Samples,
        day: &LocalDay,
        meter: &mut Meter<'_>,
        tables: &mut Tables,
    ) {
        tables.flat_samples.reserve(samples.len());
        let mut output = FlatOutput {
            context,
            samples,
            potential: self.potential(context),
            day,
            meter,
            rows: &mut tables.flat_samples,
        };
        let mut leader = 0;
        while leader < samples.len() {
            let shown = self.add_flat_sample(&mut output, leader);
            let alike = samples.alike_after(leader);
            leader = alike.end;
            // The paper's filter goes by each sample's values.
            if let Some(run) = samples.run(alike.clone(), context.array)
                && context.plant.rules.filters != Filters::Published
                && let Some(estimates) = self.estimator.estimate_uniform(context.array, context.settings, &run)
            {
                self.add_uniform(&mut output, shown, &run, &estimates);
            } else {
                for at in alike {
                    self.add_flat_sample(&mut output, at);
                }
            }
        }
    }

    fn add_flat_sample(&mut self, output: &mut FlatOutput<'_, '_>, at: usize) -> Shown {
        let FlatOutput { context, samples, day, .. } = *output;
        let plant = context.plant;
        let chosen = self.choose(context, samples, at);
        let shown = Shown::of(context, &chosen, samples, at);
        let estimate = self.estimator.estimate(context.array, context.settings, &chosen.inputs);
        self.record(context, shown.time, estimate.uncorrected, shown.temp_module);
        let mut row = flat::row(context, shown, &estimate, &mut self.fitted_lag);
        let mut sample = day_sample(samples, at, &chosen, row.temp_module, row.temp_estimate, 1.0);
        if context.array.bifaciality.is_some() {
            self.days.add_rear(&mut sample, samples.rear_gain(context.array, at));
        }
        let sample = with_ideal(sample, &output.potential);
        self.days.add(&sample, day, output.meter);
        self.today.add_estimate(row.temp_estimate);
        self.has_anemometer |=
            !matches!(samples.columns.status(Channel::WindSpeed, at), Status::NotSent | Status::Empty);
        let counts = hourly::counts(&row, plant.rules.filters, self.has_anemometer);
        let values = counts.then(|| {
            hourly::values(&row, estimate.widening, chosen.origin(), output.potential.delivered(sample.ideal))
        });
        self.hours.add(&plant.zone, row.time.0, samples.columns.interval[at] > 0, &samples.supports[at], values);
        rounding::round_flat(&mut row);
        Newest::offer(&mut self.newest, Sample::Flat(row.clone()), output.potential.delivered(sample.ideal));
        output.rows.push(row);
        shown
    }

    /// `leader` is the sample before the run.
    #[inline(never)]
    fn add_uniform(
        &mut self,
        output: &mut FlatOutput<'_, '_>,
        leader: Shown,
        run: &UniformRun<'_>,
        estimates: &UniformEstimates,
    ) {
        let FlatOutput { context, samples, day, .. } = *output;
        self.recorder.by_source.add_usual(run.irradiance, run.step);
        self.recorder.hours.add_uniform(run, estimates, &context.settings.calibration);
        let potential = output.potential;
        let first_row = output.rows.len();
        let mut fitted_lag = self.fitted_lag;
        let all = leader.each_after(run).zip(estimates.each(Weather::each(run, &run.wind_speed)));
        output.rows.extend(all.map(|(shown, estimate)| flat::row(context, shown, &estimate, &mut fitted_lag)));
        self.fitted_lag = fitted_lag;
        let rows = &mut output.rows[first_row..];

        let has_impossible_power = samples.columns.status(Channel::Power, run.rows.start) == Status::Impossible;
        let sample_of = |at: usize| {
            let FlatSample { time, poa_global, temp_module, temp_estimate, .. } = rows[at];
            let sample = DaySample {
                time: time.0,
                start: time.0,
                until: time.0 + run.step,
                irradiance: poa_global,
                refinement: 0.0,
                origin: Origin::Measured,
                sensor: temp_module,
                estimate: temp_estimate,
                spectrum: 1.0,
                has_impossible_power,
                ideal: f64::NAN,
                temp_cell: f64::NAN,
            };
            with_ideal(sample, &potential)
        };
        self.days.add_uniform(run, sample_of, day, output.meter);
        for &estimate in &estimates.temperatures {
            self.today.add_estimate(estimate);
        }
        if hourly::counts(&rows[0], context.plant.rules.filters, self.has_anemometer) {
            let values_of = |at: usize| {
                hourly::values(
                    &rows[at],
                    estimates.widenings[at],
                    Origin::Measured,
                    potential.delivered(sample_of(at).ideal),
                )
            };
            self.hours.add_uniform(&context.plant.zone, run, values_of);
        }
        let last_potential = potential.delivered(sample_of(rows.len() - 1).ideal);
        for row in &mut *rows {
            rounding::round_flat(row);
        }
        Newest::offer(&mut self.newest, Sample::Flat(rows[rows.len() - 1].clone()), last_potential);
    }

    fn add_hcpv_samples(
        &mut self,
        mut builder: hcpv::RowBuilder<'_>,
        samples: &Samples,
        day: &LocalDay,
        meter: &mut Meter<'_>,
        tables: &mut Tables,
    ) {
        tables.hcpv_samples.reserve(samples.len());
        for at in 0..samples.len() {
            let chosen = self.choose(&builder.context, samples, at);
            let hcpv::Estimated { row, sensor, calibrated, spectrum, uncorrected, measured, does_voc_fit } =
                builder.row(&mut self.estimator, &chosen, samples, at);
            self.record(&builder.context, row.time.0, uncorrected, measured);
            self.sensor = sensor.unwrap_or(self.sensor);
            let sample = day_sample(samples, at, &chosen, row.reference_temperature(), calibrated, spectrum);
            let potential = self.potential(&builder.context);
            let sample = with_ideal(sample, &potential);
            self.days.add(&sample, day, meter);
            self.today.add_estimate(row.temp_cell_estimate);
            self.today.add_voc(does_voc_fit);
            let row = rounding::hcpv(row);
            Newest::offer(&mut self.newest, Sample::Hcpv(row.clone()), potential.delivered(sample.ideal));
            tables.hcpv_samples.push(row);
        }
    }
}
