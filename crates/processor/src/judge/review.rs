//! The review of a day: which findings open and end, and which hours may be learned from.

use pvtherm_model::tables::Event;
use pvtherm_model::time::{DAY, Day, LocalDay};
use pvtherm_model::{Array, Channel, Columns, Plant};
use serde::{Deserialize, Serialize};

use super::activity::Activities;
use super::daylight::Daylight;
use super::departure::Departures;
use super::finding::{Finding, Kind, Symptom};
use super::light::is_sunny;
use crate::align::CLOCK_JUMP;
use crate::learn::{Calibrator, Hour};

/// Sunny days in a row that open a finding, or end it.
const CONFIRMING_DAYS: u8 = 2;
/// Suspect hours that no sunny day settles are let through once there are this many.
const MOST_HELD: usize = 6 * 24;
/// A whole logger's clock shift does not spoil the temperatures, so it is accepted sooner.
const CLOCK_PATIENCE: i64 = 5 * DAY;

/// The day under review, and the events that it gives.
pub(crate) struct Review<'a> {
    pub plant: &'a Plant,
    pub array: &'a Array,
    pub sensor: Channel,
    pub day: LocalDay,
    /// The plant's latest reading.
    pub now: i64,
    pub events: Vec<Event>,
}

pub(crate) struct Verdict {
    pub sensor_is_healthy: bool,
    /// Hours to learn from, earlier days that were held back included.
    pub trusted: Vec<Hour>,
}

/// Counts sunny days in a row that disagree with the present state, open or not.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
struct Streak(u8);

impl Streak {
    fn confirms(&mut self, disagrees: bool) -> bool {
        self.0 = if disagrees { self.0 + 1 } else { 0 };
        let confirmed = self.0 >= CONFIRMING_DAYS;
        self.0 %= CONFIRMING_DAYS;
        confirmed
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    open: Vec<Finding>,
    activities: Activities,
    daylight: Daylight,
    departures: Departures,
    clock_streak: Streak,
    sensor_streak: Streak,
    /// Hours that wait for a later day to clear or condemn them.
    held: Vec<Hour>,
    /// The operator's latest acceptance that was applied.
    accepted: Option<Day>,
}

impl Findings {
    /// Whether values may be wrong; a silent channel has none.
    pub fn has_open(&self) -> bool {
        self.is_open(|symptom| symptom.kind != Kind::Silent)
    }

    pub fn open(&self) -> &[Finding] {
        &self.open
    }

    pub fn observe(&mut self, samples: &Columns) {
        self.activities.observe(samples);
    }

    fn is_open(&self, test: impl Fn(&Symptom) -> bool) -> bool {
        self.open.iter().any(|finding| test(&finding.symptom))
    }

    fn begin(&mut self, symptom: Symptom, detected: i64) -> Option<Event> {
        if self.is_open(|open| (open.kind, open.channel) == (symptom.kind, symptom.channel)) {
            return None;
        }
        self.open.push(Finding { symptom, detected });
        self.open.last().map(|finding| finding.event("opened", None))
    }

    fn end(&mut self, review: &mut Review<'_>, phase: &str, test: impl Fn(&Finding) -> bool) -> Vec<Finding> {
        let ended: Vec<Finding> = self.open.extract_if(.., |finding| test(finding)).collect();
        review.events.extend(ended.iter().map(|finding| finding.event(phase, Some(review.day.end))));
        ended
    }

    /// Opens `silent` if the array has had no irradiance for long before `now`.
    pub fn note_outage(&mut self, irradiance: Channel, now: i64) -> Option<Event> {
        let silence = self.activities.silence(irradiance, now)?;
        if now - silence.start > CLOCK_JUMP {
            // A reset clock is no outage, and what it showed says nothing of today's sensors.
            self.activities = Activities::default();
            return None;
        }
        self.begin(silence, now)
    }

    pub fn review(&mut self, review: &mut Review<'_>, calibrator: &mut Calibrator) -> Verdict {
        let sensor = review.sensor;
        let irradiance = review.array.irradiance();
        let mut hours = calibrator.take_day();
        let symptoms = self.activities.symptoms(irradiance, review.now);
        let persists = |open: &Symptom| symptoms.iter().any(|s| (s.kind, s.channel) == (open.kind, open.channel));
        let recovered =
            self.end(review, "recovered", |open| !open.symptom.kind.is_departure() && !persists(&open.symptom));
        for symptom in symptoms {
            review.events.extend(self.begin(symptom, review.day.end));
        }
        self.accept(review, calibrator);

        // The day on which a stuck channel recovers still holds some of its values.
        let was_stuck = |channel| {
            let mut findings = self.open.iter().chain(&recovered);
            findings.any(|finding| (finding.symptom.kind, finding.symptom.channel) == (Kind::Stuck, channel))
        };
        let used_stuck_wind =
            !calibrator.distrusts_wind && (was_stuck(Channel::WindSpeed) || self.activities.wind_is_doubtful());
        let sensor_stuck = was_stuck(sensor);
        let weather_stuck = was_stuck(irradiance) || was_stuck(Channel::TempAir);
        calibrator.distrusts_wind = self.is_open(|open| (open.kind, open.channel) == (Kind::Stuck, Channel::WindSpeed));

        if !weather_stuck {
            self.review_clock(review, &hours);
        }
        let is_sunny = is_sunny(&hours);
        hours.retain(|hour| !hour.sensor.is_nan());
        let is_usable = !(sensor_stuck || weather_stuck || used_stuck_wind);
        let is_suspect = is_usable && self.review_sensor(review, &hours, is_sunny);
        let has_finding = self.is_open(|open| open.channel == sensor && open.kind != Kind::Silent);
        let sensor_is_healthy = !(sensor_stuck || is_suspect || has_finding);
        // A clock that has always disagreed with the plant's coordinates spoils nothing that is learned.
        let has_moved = self.daylight.has_moved();
        if !is_usable || has_finding || has_moved && self.is_open(|open| open.kind == Kind::ClockShift) {
            self.held.clear();
            calibrator.discard_evidence();
            return Verdict { sensor_is_healthy, trusted: Vec::new() };
        }
        self.held.extend(hours);
        let must_wait = (is_suspect || self.sensor_streak.0 > 0 || has_moved) && self.held.len() < MOST_HELD;
        let trusted = if must_wait { Vec::new() } else { std::mem::take(&mut self.held) };
        if review.plant.rules.calibrate {
            self.departures.remember(&trusted);
        }
        Verdict { sensor_is_healthy, trusted }
    }

    fn review_clock(&mut self, review: &mut Review<'_>, hours: &[Hour]) {
        let channel = review.array.irradiance();
        let is_shift = |symptom: &Symptom| (symptom.kind, symptom.channel) == (Kind::ClockShift, channel);
        let was_open = self.is_open(is_shift);
        let symptom = self.daylight.examine(hours, channel, review.plant.site);
        if is_sunny(hours) && self.clock_streak.confirms(symptom.is_some() != was_open) {
            match symptom.clone() {
                Some(symptom) => review.events.extend(self.begin(symptom, review.day.end)),
                None => drop(self.end(review, "recovered", |open| is_shift(&open.symptom))),
            }
        }
        if symptom.is_none() && self.clock_streak.0 == 0 && !self.is_open(is_shift) {
            self.daylight.remember(hours);
        }
    }

    /// Tells whether the sensor departed from the estimate today.
    fn review_sensor(&mut self, review: &mut Review<'_>, hours: &[Hour], is_sunny: bool) -> bool {
        let channel = review.sensor;
        let irradiance = review.array.irradiance();
        let is_fault = |symptom: &Symptom| symptom.kind.is_departure() && symptom.channel != irradiance;
        self.departures.note_night(hours);
        let today = self.departures.examine(hours, channel, Departures::SUSPECT);
        // Nothing else looks like °F, so it needs no second day.
        if let Some(symptom) = today.clone().filter(|today| today.kind == Kind::Unit) {
            review.events.extend(self.begin(symptom, review.day.end));
            self.sensor_streak = Streak::default();
        } else if !is_sunny || hours.len() < Departures::FEWEST_HOURS {
            return today.is_some();
        } else if self.is_open(is_fault) {
            if self.sensor_streak.confirms(today.is_none()) {
                self.end(review, "recovered", |open| is_fault(&open.symptom));
            }
        } else if self.sensor_streak.confirms(today.is_some()) {
            // Two days together name the fault better than one.
            let together: Vec<Hour> = self.held.iter().chain(hours).copied().collect();
            let recent = &together[together.len().saturating_sub(2 * hours.len())..];
            match self.departures.examine(recent, channel, Departures::CERTAIN) {
                Some(symptom) => {
                    review.events.extend(self.begin(Symptom { start: together[0].time(), ..symptom }, review.day.end))
                }
                None => self.sensor_streak = Streak(CONFIRMING_DAYS - 1),
            }
        }
        today.is_some()
    }

    /// Ends findings that have lasted, or that the operator vouches for, and lets calibration follow the change.
    fn accept(&mut self, review: &mut Review<'_>, calibrator: &mut Calibrator) {
        let irradiance = review.array.irradiance();
        let now = review.day.end;
        let patience = review.plant.rules.accept_after;
        let mut accepted = self.end(review, "accepted_by_time", |open| match open.symptom.kind {
            Kind::ClockShift if open.symptom.channel == irradiance => {
                now - open.detected >= patience.min(CLOCK_PATIENCE)
            }
            Kind::Offset | Kind::ClockShift => now - open.detected >= patience,
            Kind::Detached => now - open.detected >= 2 * patience,
            Kind::Stuck | Kind::Unit | Kind::Silent => false,
        });
        let order = review.array.accept.iter().copied().filter(|date| *date <= review.day.day).max();
        if let Some(date) = order.filter(|_| order > self.accepted) {
            self.accepted = order;
            let until = review.plant.zone.start_of(Day(date.0 + 1));
            accepted.extend(self.end(review, "accepted_by_operator", |open| {
                open.symptom.kind.is_departure() && open.symptom.start < until
            }));
        }
        for finding in accepted {
            if finding.symptom.channel == irradiance {
                calibrator.shift_clock(self.daylight.accept());
                self.clock_streak = Streak::default();
            } else {
                calibrator.forget();
                self.departures = Departures::after_acceptance();
                self.sensor_streak = Streak::default();
            }
        }
    }
}
