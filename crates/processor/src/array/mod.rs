//! One array, and the order in which it goes through the stages.

pub(crate) mod learned;
pub(crate) mod like_arrays;
pub(crate) mod newest;
pub(crate) mod running;
mod samples;

use pvtherm_model::tables::{Event, Junction, Tables};
use pvtherm_model::time::{Day, HOUR, LocalDay, MAX_TIME};
use pvtherm_model::{Array, Plant, Time};

use self::learned::Learned;
use self::running::Running;
pub(crate) use self::samples::Span;
use crate::aggregate::daily;
use crate::aggregate::day_totals::Totals;
use crate::aggregate::days::Days;
use crate::align::View;
use crate::estimate::junction;
use crate::judge::{Context, DayRecord, DeclaredChange, Outcome, ReviewState, review_day, review_gap};
use crate::losses::system_factor::SystemFactor;
use crate::on_disk::MaybeOnDisk;

#[derive(Clone, Debug)]
pub(crate) struct ArrayState {
    pub running: Running,
    pub learned: Learned,
    /// What only the end of a day needs. Between two reviews its open findings are in `learned`, and not here.
    pub review: MaybeOnDisk<ReviewState>,
}

impl ArrayState {
    pub fn new(array: &Array) -> Self {
        let review = MaybeOnDisk::new(ReviewState::default());
        Self { running: Running::new(array), learned: Learned::new(array), review }
    }

    /// The review's state with its open findings. Give it back with [`Self::keep_review`].
    fn take_review(&mut self) -> ReviewState {
        ReviewState { open: std::mem::take(&mut self.learned.open_findings), ..std::mem::take(self.review.load()) }
    }

    fn keep_review(&mut self, mut review: ReviewState) {
        self.learned.open_findings = std::mem::take(&mut review.open);
        *self.review.load() = review;
    }

    /// Lets the changes that the fleet file declares up to `day` take effect.
    pub fn follow_changes(&mut self, plant: &Plant, array: &Array, day: LocalDay, tables: &mut Tables) {
        let today = array.on(day.day);
        if today.since == self.learned.changed_on {
            return;
        }
        let change = DeclaredChange::between(array, self.learned.changed_on, day.day);
        let mut review = self.take_review();
        let ended = change.restart(&mut review, &mut self.learned.settings, today);
        self.keep_review(review);
        let Self { running, learned, .. } = self;
        tables.events.extend(ended.iter().map(|finding| learned.ending(finding, "changed", day.start, plant, array)));
        if change.affects_power {
            running.irradiance_from_power = Default::default();
            learned.system_factor = SystemFactor::default();
        }
        learned.changed_on = today.since;
        learned.sets_are_stale = true;
        learned.is_configuration_known = false;
    }

    /// For a span after the array's last day: it ends what is still open, and writes no more samples.
    pub fn pass_over(&mut self, plant: &Plant, array: &Array, span: &Span, tables: &mut Tables) {
        let Self { running, learned, .. } = self;
        running.hours.slow = None;
        running.close_hour_before(MAX_TIME, &learned.context(plant, learned.version(array)), tables);
        running.last_sample = span.range.end - 1;
        running.days.integrated_until = span.range.end;
        learned.yesterday = Default::default();
        let end = array.retired.map_or(span.day.start, |last| plant.zone.start_of(Day(last.0 + 1)));
        for finding in std::mem::take(&mut learned.open_findings.0) {
            tables.events.push(learned.ending(&finding, "removed", end.max(finding.detected), plant, array));
        }
    }

    /// Writes the rows of every sample that starts in `span`.
    pub fn process(&mut self, plant: &Plant, array: &Array, view: View<'_>, span: &Span, tables: &mut Tables) {
        let Self { running, learned, .. } = self;
        let samples = running.take_samples(plant, array, view, span);
        let measurements = junction::measurements(plant.id, array, view, &span.range);
        let first_sample = samples.supports.first().map(|support| (support.start, samples.columns.time[0]));
        let first_measurement = measurements.first().map(|row| (row.time.0, row.time.0));
        if let Some((start, time)) = first_sample.into_iter().chain(first_measurement).min() {
            running.close_hour_before(start, &learned.context(plant, array), tables);
            learned.announce_sets(Time(time), plant, array, tables);
        }
        tables
            .junction
            .extend(measurements.into_iter().map(|row| Junction { coefficient_set: learned.configured_set, ..row }));
        running.recorder.observe(&samples, array, view, &span.range);
        running.today.add_span(view, &span.range, &samples, array);

        let context = learned.context(plant, array);
        let mut meter = view.meter();
        running.add_samples(context, &samples, &span.day, &mut meter, tables);
        running.days.add_unseen(span.range.end.div_euclid(HOUR) * HOUR, &mut meter);
        running.close_hour_before(span.range.end, &context, tables);
    }

    /// Opens a finding if the array was silent before the day that starts at `now`.
    pub fn review_gap(&mut self, plant: &Plant, array: &Array, now: i64, tables: &mut Tables) {
        if self.learned.is_fixed {
            return;
        }
        let irradiance = self.learned.settings.irradiance_channel(array);
        let event = review_gap(&mut self.learned.open_findings, &mut self.running.recorder, irradiance, now);
        tables.events.extend(event.map(|event| Event { plant: plant.id, array: array.id, ..event }));
    }

    /// The record of the day that has ended.
    pub fn take_record(&mut self, array: &Array) -> DayRecord {
        let Self { running, learned, review } = self;
        running.recorder.take_day(array, running.sensor, &running.days, &learned.settings, &review.load().recent)
    }

    /// Reviews the day, takes the next day's settings, and closes the day's sums.
    pub fn close_day(&mut self, context: &Context<'_>, record: &DayRecord, view: View<'_>, tables: &mut Tables) {
        let Context { plant, array, day, .. } = *context;
        if self.learned.is_fixed {
            self.running.days = Days::resumed(Totals::default(), day.end);
            return;
        }
        let Outcome { state, settings, mut events, result } =
            review_day(self.take_review(), &self.learned.settings, record, context);
        self.keep_review(state);
        let Self { running, learned, .. } = self;
        learned.sets_are_stale |= !settings.calibration.is_same_as(&learned.settings.calibration);
        learned.settings = settings;
        let losses = learned.price_day(&running.days, record, &result, array);
        let is_counted =
            result.left_out(running.days.totals.has_stand_in).as_str().is_empty() && losses.potential > 0.0;
        let has_ended_before = |event: &Event| event.end.is_some_and(|end| end.0 <= day.start);
        events.iter_mut().filter(|event| has_ended_before(event)).for_each(|event| learned.costs.price(event));
        if is_counted {
            learned.costs.add_day(day, losses.potential, losses.losses);
        }
        events.iter_mut().filter(|event| !has_ended_before(event)).for_each(|event| learned.costs.price(event));
        tables.events.extend(events.into_iter().map(|event| Event { plant: plant.id, array: array.id, ..event }));
        running.days.close(day, &result, losses, &learned.context(plant, array), &mut view.meter());
        running.irradiance_from_power.close_day();
        learned.yesterday = std::mem::take(&mut running.today);
        learned.all_days.merge(&learned.yesterday);
    }

    /// Writes the closed days that wait for nothing more at `now`.
    pub fn write_days(&mut self, now: i64, plant: &Plant, array: &Array, tables: &mut Tables) {
        let settled = self.running.days.take_settled(now);
        for row in settled.iter().filter_map(|closed| daily::row(closed, plant, array.on(closed.day.day))) {
            self.learned.yesterday.add_day(&row);
            self.learned.all_days.add_day(&row);
            tables.daily.push(row);
        }
    }
}
