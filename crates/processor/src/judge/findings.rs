//! All that the checks remember of an array.

use pvtherm_model::tables::Event;
use pvtherm_model::time::{DOOM, Day, HOUR};
use pvtherm_model::{Array, Channel};
use serde::{Deserialize, Serialize};

use super::activity::Activities;
use super::daylight::Daylight;
use super::departure::Departures;
use super::dissent::Dissent;
use super::docket::{Review, Streak};
use super::finding::{Check, Finding};
use super::ledger::{Ledger, Standing};
use super::output::Output;
use super::probes::Probes;
use super::referee::Referee;
use super::steps::AirSteps;
use super::testimony::{Summary, Testimony};
use crate::align::{CLOCK_JUMP, OddProbe, Samples};
use crate::learn::{Basis, Calibrator, Hour};

/// What the days of a running streak have shown of power and irradiance.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Imbalance {
    pub start: i64,
    pub ratio: f64,
    pub evidence: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Findings {
    pub(super) open: Ledger,
    pub(super) activities: Activities,
    pub(super) daylight: Daylight,
    pub(super) departures: Departures,
    pub(super) output: Output,
    pub(super) probes: Probes,
    pub(super) air_steps: AirSteps,
    pub(super) referee: Referee,
    pub(super) air_dissent: Dissent,
    pub(super) light_dissent: Dissent,
    pub(super) clock_streak: Streak,
    pub(super) sensor_streak: Streak,
    pub(super) balance_streak: Streak,
    pub(super) course_streak: Streak,
    pub(super) plausible_streak: Streak,
    pub(super) probe_streak: Streak,
    pub(super) imbalance: Option<Imbalance>,
    /// The lowest air of recent days, which is forgotten by some degrees a day.
    pub(super) coldest: Option<f64>,
    /// Whether the latest sunny day was one that no module could have.
    pub(super) is_unphysical: bool,
    /// Hours that wait for a later day to clear or condemn them.
    pub(super) held: Vec<Hour>,
    /// The operator's latest acceptance that was applied.
    pub(super) accepted: Option<Day>,
}

impl Findings {
    pub fn standing(&self) -> Standing {
        self.open.standing()
    }

    pub fn open(&self) -> &[Finding] {
        &self.open.0
    }

    pub fn observe<'a>(
        &mut self,
        samples: &Samples,
        irradiance: Channel,
        odd_probes: impl Iterator<Item = &'a OddProbe>,
    ) {
        let of_sensors = samples.of_sensors(irradiance);
        self.activities.observe(&of_sensors);
        self.air_steps.observe(&of_sensors);
        self.output.observe(&samples.columns, irradiance);
        self.referee.observe(samples);
        self.probes.observe(samples.len(), odd_probes);
    }

    /// Opens `silent` if the array has had no irradiance for long before `now`.
    pub fn note_silence(&mut self, irradiance: Channel, now: i64) -> Option<Event> {
        // A typical year jumps from one year's month to another's.
        let silence = self.activities.silence(irradiance, now).filter(|_| irradiance != Channel::Modelled)?;
        if now - silence.start > CLOCK_JUMP {
            // A reset clock is no silence, and what it showed says nothing of today's sensors.
            self.activities = Activities::default();
            return None;
        }
        self.open.begin(silence, now)
    }

    /// Forgets what was usual, for an array that goes on with other sources of weather.
    pub fn start_anew(&mut self, review: &mut Review<'_>, basis: Basis) {
        let old_light = (basis.light != review.basis.light).then_some(review.irradiance);
        review.basis = basis;
        let can_end = |finding: &Finding| {
            let symptom = &finding.symptom;
            Some(symptom.channel) == old_light && symptom.check() != Check::Activity || review.is_about_model(symptom)
        };
        let stale: Vec<_> = self.open.remove(can_end);
        review.events.extend(stale.iter().map(|finding| finding.event("recovered", Some(review.day.end))));
        self.departures = Departures::default();
        self.held.clear();
        if old_light.is_some() {
            self.output.forget();
            self.daylight = Daylight::default();
            self.referee.usual_light = Default::default();
        }
    }

    /// Takes the day's hours from the calibrator, for the review.
    pub fn hear(
        &mut self,
        array: &Array,
        sensor: Channel,
        has_own_meter: bool,
        calibrator: &mut Calibrator,
    ) -> Testimony {
        let hours = calibrator.take_day();
        let irradiance = calibrator.footing.light_channel(array);
        let frozen_since = |channels: &[Channel]| {
            channels.iter().filter_map(|channel| self.activities.frozen_since(*channel)).fold(DOOM, i64::min)
        };
        let moving_until = frozen_since(&[irradiance, Channel::TempAir, sensor]);
        let production = self.output.take_day(array, &hours, frozen_since(&[irradiance]));
        let is_trained = self.departures.is_trained();
        Testimony {
            sensed: hours.iter().filter(|hour| !hour.sensor.is_nan()).copied().collect(),
            moving: hours.iter().filter(|hour| hour.time() + HOUR <= moving_until).copied().collect(),
            summary: Summary::new(&hours, &production, is_trained, has_own_meter),
            hours,
            production,
            is_trained,
            ruling: self.referee.take_day(),
        }
    }
}
