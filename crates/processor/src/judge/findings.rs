//! All that the checks remember of an array.

use pvtherm_model::tables::Event;
use pvtherm_model::time::{DOOM, Day, HOUR};
use pvtherm_model::{Array, Channel, Columns};
use serde::{Deserialize, Serialize};

use super::activity::Activities;
use super::daylight::Daylight;
use super::departure::Departures;
use super::docket::Streak;
use super::finding::Finding;
use super::ledger::{Ledger, Standing};
use super::output::Output;
use super::probes::Probes;
use super::steps::AirSteps;
use super::testimony::{Summary, Testimony};
use crate::align::{CLOCK_JUMP, OddProbe};
use crate::learn::{Calibrator, Hour};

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
        samples: &Columns,
        irradiance: Channel,
        odd_probes: impl Iterator<Item = &'a OddProbe>,
    ) {
        self.activities.observe(samples);
        self.air_steps.observe(samples);
        self.output.observe(samples, irradiance);
        self.probes.observe(samples.len(), odd_probes);
    }

    /// Opens `silent` if the array has had no irradiance for long before `now`.
    pub fn note_silence(&mut self, irradiance: Channel, now: i64) -> Option<Event> {
        let silence = self.activities.silence(irradiance, now)?;
        if now - silence.start > CLOCK_JUMP {
            // A reset clock is no silence, and what it showed says nothing of today's sensors.
            self.activities = Activities::default();
            return None;
        }
        self.open.begin(silence, now)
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
        let frozen_since = |channels: &[Channel]| {
            channels.iter().filter_map(|channel| self.activities.frozen_since(*channel)).fold(DOOM, i64::min)
        };
        let moving_until = frozen_since(&[array.irradiance(), Channel::TempAir, sensor]);
        let production = self.output.take_day(array, &hours, frozen_since(&[array.irradiance()]));
        let is_trained = self.departures.is_trained();
        Testimony {
            sensed: hours.iter().filter(|hour| !hour.sensor.is_nan()).copied().collect(),
            moving: hours.iter().filter(|hour| hour.time() + HOUR <= moving_until).copied().collect(),
            summary: Summary::new(&hours, &production, is_trained, has_own_meter),
            hours,
            production,
            is_trained,
        }
    }
}
