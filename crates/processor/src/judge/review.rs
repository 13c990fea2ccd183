//! The review of a day: the checks in their order, the plainest first.

use pvtherm_model::Channel;
use pvtherm_model::statistics::median_of;

use super::blame::{self, DECISIVE};
use super::departure::{Departures, Light};
use super::docket::{CONFIRMING_DAYS, Review, Streak};
use super::finding::{Check, Finding, Kind, Symptom};
use super::findings::{Findings, Imbalance};
use super::light::{DAYLIGHT, is_sunny};
use super::plausibility::{self, Witnesses};
use super::testimony::Testimony;
use super::verdict::{Stuck, Suspicion, Verdict};
use super::{balance, conditions};
use crate::align::Origin;
use crate::learn::{Calibrator, HOTTEST_AIR, Hour, Limits, Trusts};

/// A loose contact comes and goes, so impossible values must stay away for this many days.
const PLAUSIBLE_DAYS: u8 = 3;
/// How fast (K a day) a frost is forgotten, as snow outlasts it.
const THAW: f64 = 3.0;
/// An array without power runs warmer than was learned, so a departure must then be this much plainer.
const OUTAGE_STRICTNESS: f64 = 1.6;

/// The same under modelled weather, which can be some kelvin off for days.
const MODEL_STRICTNESS: f64 = 1.8;
/// Without power to refine it, a model can take overcast days for clear ones.
const MODELLED_LIGHT_STRICTNESS: f64 = 2.6;

impl Findings {
    pub fn review(&mut self, review: &mut Review<'_>, testimony: &Testimony, calibrator: &mut Calibrator) -> Verdict {
        let limits = Limits::of(review.array.kind);
        let stuck = self.review_activity(review, testimony, calibrator);
        self.is_unphysical = limits.allow_day(&testimony.sensed).map_or(self.is_unphysical, |is_allowed| !is_allowed);
        self.accept(review, testimony, calibrator);
        let light_over_recent = testimony.brightest_hour() / self.daylight.brightest(None).unwrap_or(f64::NAN);
        if !stuck.weather && !review.basis.light.rests_on_model() {
            self.review_clock(review, &testimony.hours);
        }
        self.review_conditions(review, testimony);
        let mut suspicion = Suspicion::default();
        self.review_probes(review, testimony, &mut suspicion);
        let history = calibrator.history();
        if !stuck.weather {
            self.review_plausibility(review, testimony, &history, stuck.sensor, &mut suspicion);
        }

        // Each further check needs the witnesses that the earlier ones have left standing.
        let irradiance = review.irradiance;
        let is_covered = self.open.has_from(Check::Snow);
        let is_spoiled_by_other = |findings: &Self, channel: Channel, own: Check| {
            findings.open.has(|open| open.channel == channel && open.spoils_values() && open.check() != own)
        };
        let is_idle = is_covered || self.open.has_from(Check::Outage);
        if !(is_idle
            || review.is_light_rough
            || stuck.power
            || suspicion.weather
            || is_spoiled_by_other(self, irradiance, Check::Balance))
        {
            self.review_balance(review, testimony, light_over_recent, &mut suspicion);
        }
        let has_other_cause = [irradiance, Channel::TempAir, review.sensor]
            .into_iter()
            .any(|channel| is_spoiled_by_other(self, channel, Check::Departure));
        if !(stuck.sensor
            || stuck.weather
            || stuck.wind
            || is_covered
            || has_other_cause
            || suspicion.weather
            || suspicion.sensor)
        {
            let light = Light {
                channel: irradiance,
                is_confirmed: review.basis.light.rests_on_model() || balance::confirms_light(testimony),
                over_recent: light_over_recent,
            };
            self.review_departure(review, testimony, &history, light, &mut suspicion);
        }
        self.review_against_model(review, testimony);
        calibrator.trusts = Trusts {
            air: self.trust_in(Channel::TempAir, testimony),
            irradiance: self.trust_in(irradiance, testimony),
        };
        self.verdict(review, testimony, &stuck, &suspicion, calibrator)
    }

    fn review_activity(
        &mut self,
        review: &mut Review<'_>,
        testimony: &Testimony,
        calibrator: &mut Calibrator,
    ) -> Stuck {
        let irradiance = review.irradiance;
        let is_polar_night = self.daylight.is_polar_night(&testimony.hours, &review.day, review.plant.site);
        let symptoms = self.activities.symptoms(irradiance, review.now, is_polar_night);
        let persists = |open: &Symptom| {
            symptoms.iter().any(|symptom| (symptom.kind, symptom.channel) == (open.kind, open.channel))
        };
        let recovered = review.end(&mut self.open, "recovered", |open| {
            open.symptom.check() == Check::Activity && !persists(&open.symptom)
        });
        for symptom in symptoms {
            review.begin(&mut self.open, symptom);
        }
        // The day on which a stuck channel recovers still holds some of its values.
        let is_stuck =
            |finding: &Finding, channel| (finding.symptom.kind, finding.symptom.channel) == (Kind::Stuck, channel);
        let was_stuck = |channel| self.open.0.iter().chain(&recovered).any(|finding| is_stuck(finding, channel));
        let stuck = Stuck {
            sensor: was_stuck(review.sensor),
            weather: was_stuck(irradiance) || was_stuck(Channel::TempAir),
            power: was_stuck(Channel::Power),
            wind: !calibrator.distrusts_wind && (was_stuck(Channel::WindSpeed) || self.activities.wind_is_doubtful()),
        };
        calibrator.distrusts_wind = self.open.0.iter().any(|finding| is_stuck(finding, Channel::WindSpeed));
        stuck
    }

    fn review_clock(&mut self, review: &mut Review<'_>, hours: &[Hour]) {
        let was_open = self.open.has_from(Check::Daylight);
        let symptom = self.daylight.examine(hours, review.irradiance, review.plant.site);
        if is_sunny(hours) && self.clock_streak.confirms(symptom.is_some() != was_open) {
            match symptom.clone() {
                Some(symptom) => review.begin(&mut self.open, symptom),
                None => review.recover(&mut self.open, Check::Daylight),
            }
        }
        if symptom.is_none() && self.clock_streak.0 == 0 && !self.open.has_from(Check::Daylight) {
            self.daylight.remember(hours);
        }
    }

    fn review_conditions(&mut self, review: &mut Review<'_>, testimony: &Testimony) {
        // A module at freezing shows a frost too, and where both sensors are there it must agree.
        let warmer = testimony
            .moving
            .iter()
            .map(|hour| if hour.sensor.is_nan() { hour.temp_air } else { hour.temp_air.max(hour.sensor - THAW) });
        let coldest = warmer.fold(self.coldest.map_or(f64::NAN, |coldest| coldest.max(-2.0 * THAW) + THAW), f64::min);
        self.coldest = (!coldest.is_nan()).then_some(coldest);
        let snow = conditions::snow(testimony, review, coldest);
        let lies_on = snow.is_none() && !review.is_light_rough && conditions::is_partly_covered(testimony, coldest);
        let outage = conditions::outage(testimony).filter(|_| snow.is_none());
        // An array that was off before the frost is still off.
        let snow = snow.filter(|_| !self.open.has_from(Check::Outage) || !testimony.sensed.is_empty());
        let may_end_outage = conditions::shows_power(testimony) && conditions::outage(testimony).is_none();
        review.follow(
            &mut self.open,
            Check::Snow,
            snow,
            conditions::can_show_snow(testimony) && !lies_on || coldest > conditions::MILD,
        );
        review.follow(&mut self.open, Check::Outage, outage, may_end_outage);
    }

    fn review_probes(&mut self, review: &mut Review<'_>, testimony: &Testimony, suspicion: &mut Suspicion) {
        let used = [review.irradiance, Channel::TempAir, review.sensor];
        let symptoms = self.probes.take_day(review.plant, &used, testimony);
        for symptom in symptoms.iter().filter(|symptom| symptom.spoils_values()) {
            suspicion.sensor |= symptom.channel == review.sensor;
            suspicion.weather |= symptom.channel != review.sensor;
        }
        let is_open =
            |symptom: &Symptom| self.open.has(|open| open.check() == Check::Probes && open.channel == symptom.channel);
        let has_gone = |open: &Symptom| {
            open.check() == Check::Probes && symptoms.iter().all(|symptom| symptom.channel != open.channel)
        };
        let has_changed = !symptoms.iter().all(is_open) || self.open.has(has_gone);
        // Snow covers some probes and not others.
        if is_sunny(&testimony.hours) && !self.open.has_from(Check::Snow) && self.probe_streak.confirms(has_changed) {
            review.end(&mut self.open, "recovered", |open| has_gone(&open.symptom));
            for symptom in symptoms.iter().cloned() {
                if !self.open.has(|open| open.check() == Check::Probes && open.channel == symptom.channel) {
                    review.begin(&mut self.open, symptom);
                }
            }
        }
    }

    fn review_plausibility(
        &mut self,
        review: &mut Review<'_>,
        testimony: &Testimony,
        history: &[Hour],
        is_sensor_stuck: bool,
        suspicion: &mut Suspicion,
    ) {
        let flat_air = plausibility::flat_air(&testimony.hours).filter(|symptom| !review.is_about_model(symptom));
        suspicion.weather |= flat_air.is_some();
        if plausibility::shows_course(&testimony.hours)
            && self.course_streak.confirms(flat_air.is_some() != self.open.has_from(Check::Course))
        {
            match flat_air {
                Some(symptom) => review.begin(&mut self.open, symptom),
                None => review.recover(&mut self.open, Check::Course),
            }
        }

        let witnesses = Witnesses {
            testimony,
            history,
            daylight: &self.daylight,
            limits: Limits::of(review.array.kind),
            sensor: review.sensor,
            irradiance: review.irradiance,
        };
        // Values in °F, and those of a stuck sensor or an odd probe, are impossible too, but have a better name.
        let has_better_name = is_sensor_stuck
            || suspicion.sensor
            || Departures::fits_fahrenheit(&testimony.sensed)
            || self.open.has(|open| open.channel == review.sensor && open.kind == Kind::Unit)
            || self.open.has(|open| open.condemns(Channel::TempAir));
        if Departures::fits_fahrenheit(&testimony.sensed) {
            let sensor = review.sensor;
            review.end(&mut self.open, "recovered", |open| {
                open.symptom.check() == Check::Plausibility && open.symptom.channel == sensor
            });
        }
        let today = witnesses.examine(self.open.has_from(Check::Snow)).filter(|symptom| {
            (symptom.channel != review.sensor || !has_better_name) && !review.is_about_model(symptom)
        });
        if let Some(symptom) = today {
            suspicion.sensor |= symptom.channel == review.sensor;
            suspicion.weather |= symptom.channel != review.sensor;
            self.plausible_streak = Streak::default();
            // While one sensor is known to be far off, it is the likelier cause of anything further.
            if !self.open.has_from(Check::Plausibility)
                || symptom.channel == Channel::TempAir && testimony.hours.iter().any(|hour| hour.temp_air > HOTTEST_AIR)
            {
                review.begin(&mut self.open, symptom);
            }
        } else if self.open.has_from(Check::Plausibility)
            && testimony.brightest_hour() >= DAYLIGHT
            && self.plausible_streak.lasts(true, PLAUSIBLE_DAYS)
        {
            review.recover(&mut self.open, Check::Plausibility);
        }
    }

    fn review_balance(
        &mut self,
        review: &mut Review<'_>,
        testimony: &Testimony,
        light_over_recent: f64,
        suspicion: &mut Suspicion,
    ) {
        if !balance::can_judge(testimony) {
            return;
        }
        let today = balance::examine(review.array.kind, testimony, light_over_recent, review.neighbours);
        suspicion.weather |=
            today.is_some_and(|evidence| evidence > -DECISIVE) && !self.open.has(|open| open.condemns(Channel::Power));
        suspicion.power |= today.is_some();
        if self.open.has_from(Check::Balance) {
            if self.balance_streak.confirms(today.is_none()) {
                review.recover(&mut self.open, Check::Balance);
            }
            return;
        }
        let ratio = testimony.production.ratio;
        let earlier = self.imbalance.take().filter(|earlier| (earlier.ratio > 1.0) == (ratio > 1.0));
        match (today, earlier) {
            (Some(evidence), Some(earlier)) => {
                let symptom = balance::symptom(review.irradiance, ratio, evidence + earlier.evidence, earlier.start);
                review.begin(&mut self.open, symptom);
            }
            (Some(evidence), None) => self.imbalance = Some(Imbalance { start: review.day.start, ratio, evidence }),
            (None, _) => {}
        }
    }

    fn review_departure(
        &mut self,
        review: &mut Review<'_>,
        testimony: &Testimony,
        history: &[Hour],
        light: Light,
        suspicion: &mut Suspicion,
    ) {
        let hours = &testimony.sensed;
        let rests_on_model = review.basis.light.rests_on_model() || review.basis.has_modelled_air;
        let strictness = match () {
            () if review.basis.light == Origin::Modelled => MODELLED_LIGHT_STRICTNESS,
            () if rests_on_model => MODEL_STRICTNESS,
            () if self.open.has_from(Check::Outage) => OUTAGE_STRICTNESS,
            () => 1.0,
        };
        self.departures.note_night(hours);
        let today = self.departures.examine(hours, review.sensor, light, strictness * Departures::SUSPECT);
        let is_on_weather = self.open.has(|open| open.check() == Check::Departure && open.channel != review.sensor);
        suspicion.sensor |= !is_on_weather && today.as_ref().is_some_and(|today| today.channel == review.sensor);
        suspicion.weather |= today.as_ref().is_some_and(|today| today.channel != review.sensor);
        // Nothing else looks like °F, so it needs no second day.
        if let Some(symptom) = today.clone().filter(|today| today.kind == Kind::Unit) {
            review.begin(&mut self.open, symptom);
            self.sensor_streak = Streak::default();
        } else if !is_sunny(&testimony.hours) || hours.len() < Departures::FEWEST_HOURS {
        } else if self.open.has_from(Check::Departure) {
            if self.sensor_streak.confirms(today.is_none()) {
                review.recover(&mut self.open, Check::Departure);
            }
        } else if self.sensor_streak.confirms(today.is_some()) {
            // Two days together name the fault better than one.
            let together: Vec<Hour> = self.held.iter().chain(hours).copied().collect();
            let recent = &together[together.len().saturating_sub(2 * hours.len())..];
            let Some(symptom) = self.departures.examine(recent, review.sensor, light, strictness * Departures::CERTAIN)
            else {
                self.sensor_streak = Streak(CONFIRMING_DAYS - 1);
                return;
            };
            let symptom = if symptom.kind == Kind::Offset && !review.basis.has_modelled_air {
                let offset = median_of(hours.iter().map(Hour::departure));
                let evidence =
                    blame::for_air(history, &together, offset, &self.air_steps, testimony, review.neighbours);
                blame::name_offset(symptom, offset, evidence)
            } else {
                symptom
            };
            suspicion.sensor &= symptom.channel == review.sensor;
            review.begin(&mut self.open, symptom.since(together[0].time()));
        }
    }
}
