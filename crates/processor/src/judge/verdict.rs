//! What follows from a day's review: which inputs may be used, and which hours may be learned from.

use pvtherm_model::{AllFlags, Channel};

use super::departure::misfit;
use super::docket::Review;
use super::finding::{Blame, Check, Kind, Symptom};
use super::findings::Findings;
use super::testimony::Testimony;
use crate::learn::{Calibrator, Hour, Limits, Trust};

/// Suspect hours that no sunny day settles are let through once there are this many.
const MOST_HELD: usize = 6 * 24;
/// A stuck input gives no estimate once the sensor shows that estimate to be this far off (K).
const CONTRADICTED: f64 = 2.5;

/// A sensor with this share of its expected rise is on its module, so its possible hours count beside impossible ones.
const FOLLOWING_SUN: f64 = 0.5;

pub(crate) struct Verdict {
    pub sensor_is_healthy: bool,
    /// Whether the day's estimates rest on an input that has turned out wrong.
    pub estimate_is_spoiled: bool,
    /// For the day's row.
    pub notes: AllFlags,
    /// Hours to learn from, earlier days that were held back included.
    pub trusted: Vec<Hour>,
}

/// The channels that were stuck at any time of the day.
pub(super) struct Stuck {
    pub sensor: bool,
    pub weather: bool,
    pub power: bool,
    /// Whether the day's estimates used a stuck anemometer.
    pub wind: bool,
}

/// What today alone suggests, whether or not a finding is open for it.
#[derive(Default)]
pub(super) struct Suspicion {
    pub sensor: bool,
    pub weather: bool,
    pub power: bool,
}

impl Findings {
    pub(super) fn verdict(
        &mut self,
        review: &Review<'_>,
        testimony: &Testimony,
        stuck: &Stuck,
        suspicion: &Suspicion,
        calibrator: &mut Calibrator,
    ) -> Verdict {
        let standing = self.standing();
        let weather = [review.irradiance, Channel::TempAir];
        let is_blame_shared = self.open.has(|open| open.channel == review.sensor && open.blame == Blame::Shared);
        let mut verdict = Verdict {
            sensor_is_healthy: !(stuck.sensor
                || standing.is_at_fault(review.sensor)
                || suspicion.sensor && !is_blame_shared),
            estimate_is_spoiled: calibrator.trusts.refuse_any(),
            notes: standing.notes,
            trusted: Vec::new(),
        };
        let spoils_learning = |open: &Symptom| {
            matches!(open.kind, Kind::Snow | Kind::Outage)
                || open.spoils_values() && (weather.contains(&open.channel) || open.channel == review.sensor)
        };
        // A clock that has always disagreed with the plant's coordinates spoils nothing that is learned.
        let has_moved = self.daylight.has_moved();
        if stuck.sensor || stuck.weather || self.open.has(spoils_learning) {
            self.held.clear();
            calibrator.discard_evidence();
            return verdict;
        }
        let has_unusual_light = review.is_light_rough && !review.basis.light.rests_on_model();
        if !(has_unusual_light
            || suspicion.weather
            || suspicion.power
            || stuck.power
            || standing.is_at_fault(Channel::Power)
            || self.open.has_from(Check::Balance))
        {
            let share_of_rise = if suspicion.sensor { f64::NAN } else { testimony.trained_share_of_rise() };
            self.output.remember(&testimony.production, share_of_rise);
        }
        if stuck.wind || has_moved && self.open.has(|open| open.kind == Kind::ClockShift) {
            self.held.clear();
            calibrator.discard_evidence();
            return verdict;
        }
        let limits = Limits::of(review.array.kind);
        if limits.allow_day(&testimony.sensed) != Some(false)
            || testimony.sensed.iter().any(|hour| !limits.allow(hour)) && testimony.share_of_rise() > FOLLOWING_SUN
        {
            self.held.extend(testimony.sensed.iter().filter(|hour| limits.allow(hour)));
        }
        let is_in_doubt = suspicion.sensor || suspicion.weather || self.sensor_streak.0 > 0 || has_moved;
        if !is_in_doubt || self.held.len() >= MOST_HELD {
            verdict.trusted = std::mem::take(&mut self.held);
        }
        if review.plant.rules.calibrate {
            self.departures.remember(&verdict.trusted);
        }
        verdict
    }

    pub(super) fn trust_in(&self, channel: Channel, testimony: &Testimony) -> Trust {
        let is_contradicted = misfit(&testimony.sensed, Hour::departure) > CONTRADICTED
            && !self.open.has(|open| open.kind == Kind::Stuck && open.channel == Channel::TempModule);
        let trust = |symptom: &Symptom| match (symptom.check(), symptom.blame) {
            (_, Blame::Off(size)) => Trust::Off(size),
            (Check::Plausibility, _) => Trust::None,
            (Check::Activity | Check::Course, _) if is_contradicted && testimony.is_trained => Trust::None,
            _ => Trust::Doubted,
        };
        let trusts = || self.open.symptoms().filter(|open| open.channel == channel && open.spoils_values()).map(trust);
        trusts().find(|trust| *trust == Trust::None).or_else(|| trusts().next()).unwrap_or(Trust::Full)
    }
}
