//! Faults that a channel shows by itself: it stops changing, or it stops coming.

use pvtherm_model::time::HOUR;
use pvtherm_model::{Channel, Columns};
use serde::{Deserialize, Serialize};

use super::finding::{Check, Kind, Symptom};
use super::light::DARK;

/// Longer than any night and its short winter day, for loggers that send only in daylight.
const SILENCE: i64 = 30 * HOUR;
const FEWEST_REPEATS: u64 = 12;
/// The hours for which a channel must keep one value to be stuck.
const STUCK_HOURS: i64 = 18;
/// The same for darkness and for calm, which can outlast a short winter day.
const STILL_HOURS: i64 = 40;
/// The same for direct light, which overcast weeks have none of.
const OVERCAST_HOURS: i64 = 14 * 24;
/// Wind (m/s) below this is a calm, or the anemometer's starting threshold.
const CALM: f64 = 1.0;
const FREEZING: i64 = 2 * HOUR;
const DOUBTFUL_WIND: i64 = 20 * HOUR;

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Activity {
    channel: Channel,
    value: f64,
    /// The first and last sample of the present run of this value, and their number.
    since: i64,
    until: i64,
    repeats: u64,
}

impl Activity {
    fn stuck(&self) -> Option<Symptom> {
        let hours = match self.channel {
            Channel::Power | Channel::Voc if self.value <= 0.0 => return None, // A plant that is off is no sensor fault.
            Channel::Dni if self.value == 0.0 => OVERCAST_HOURS,
            Channel::Modelled => return None,
            Channel::PoaGlobal | Channel::Ghi if self.value == 0.0 => STILL_HOURS,
            Channel::WindSpeed if self.value < CALM => STILL_HOURS,
            _ => STUCK_HOURS,
        };
        let name = self.channel.name();
        let lasted = (self.until - self.since) / HOUR;
        let evidence = || format!("{name} has read exactly {} {} for {lasted} hours.", self.value, self.channel.unit());
        (lasted >= hours && self.repeats >= FEWEST_REPEATS)
            .then(|| Symptom::new(Check::Activity, Kind::Stuck, self.channel, self.since, evidence()))
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Activities(Vec<Activity>);

impl Activities {
    pub fn observe(&mut self, samples: &Columns) {
        for channel in Channel::measured().filter(|channel| !matches!(channel, Channel::Aod550 | Channel::Airmass)) {
            // Only the last run matters, and a healthy channel ends it after one step back.
            let values = samples.values[channel as usize].iter().zip(&samples.time).rev();
            let mut values = values.filter(|(value, _)| !value.is_nan()).peekable();
            let Some((&value, &until)) = values.next() else { continue };
            let mut run = Activity { channel, value, since: until, until, repeats: 1 };
            while let Some((_, &time)) = values.next_if(|(earlier, _)| **earlier == value) {
                run.since = time;
                run.repeats += 1;
            }
            match self.0.binary_search_by_key(&channel, |activity| activity.channel) {
                Ok(known) => {
                    let before = &self.0[known];
                    if values.next().is_none() && before.value == value {
                        run.since = before.since;
                        run.repeats += before.repeats;
                    }
                    self.0[known] = run;
                }
                Err(place) => self.0.insert(place, run),
            }
        }
    }

    fn of(&self, channel: Channel) -> Option<&Activity> {
        self.0.iter().find(|activity| activity.channel == channel)
    }

    /// Wind that has not moved all day may be a calm, but it is not worth learning from.
    pub fn wind_is_doubtful(&self) -> bool {
        self.of(Channel::WindSpeed)
            .is_some_and(|wind| wind.until - wind.since >= DOUBTFUL_WIND && wind.repeats >= FEWEST_REPEATS)
    }

    pub fn silence(&self, channel: Channel, now: i64) -> Option<Symptom> {
        let start = self.of(channel).map(|activity| activity.until).filter(|last| now - last >= SILENCE)?;
        let evidence = format!("{} has given no value for {} hours.", channel.name(), (now - start) / HOUR);
        Some(Symptom::new(Check::Activity, Kind::Silent, channel, start, evidence))
    }

    /// Since when the channel has kept one value, if that looks like the beginning of a stuck sensor.
    pub fn frozen_since(&self, channel: Channel) -> Option<i64> {
        let activity =
            self.of(channel).filter(|activity| activity.until - activity.since >= FREEZING && activity.repeats > 2)?;
        (activity.value != 0.0 && channel != Channel::Modelled || channel.unit() == "°C").then_some(activity.since)
    }

    /// With `is_polar_night`, no light is no fault.
    pub fn symptoms(&self, irradiance: Channel, now: i64, is_polar_night: bool) -> Vec<Symptom> {
        let is_rightly_dark =
            |activity: &Activity| is_polar_night && activity.channel.unit() == "W/m²" && activity.value < DARK;
        let mut symptoms: Vec<Symptom> =
            self.0.iter().filter(|activity| !is_rightly_dark(activity)).filter_map(Activity::stuck).collect();
        symptoms.extend(self.silence(irradiance, now));
        // Without any irradiance there are no samples, so nothing is known of the other channels after the last one.
        let lights =
            self.0.iter().filter(|activity| activity.channel.unit() == "W/m²" || activity.channel == Channel::Modelled);
        let last_sample = lights.map(|activity| activity.until).max().unwrap_or(now);
        if now - last_sample < SILENCE {
            let others = self.0.iter().filter(|activity| activity.channel != irradiance);
            symptoms.extend(others.filter_map(|activity| self.silence(activity.channel, last_sample)));
        }
        symptoms
    }
}
