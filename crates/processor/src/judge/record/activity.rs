//! Each channel's latest value, and since when it has had it.

use pvtherm_model::time::HOUR;
use pvtherm_model::{Channel, Columns};

/// A channel that keeps one value for this long may be the beginning of a stuck sensor.
const FREEZING: i64 = 2 * HOUR;

#[derive(Clone, Debug)]
pub(crate) struct Activity {
    pub channel: Channel,
    pub value: f64,
    /// The first and last sample of the present run of this value, and their number.
    pub since: i64,
    pub until: i64,
    pub repeats: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Activities(pub Vec<Activity>);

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

    pub fn of(&self, channel: Channel) -> Option<&Activity> {
        self.0.iter().find(|activity| activity.channel == channel)
    }

    /// Since when the channel has kept one value, if that looks like the beginning of a stuck sensor.
    pub fn frozen_since(&self, channel: Channel) -> Option<i64> {
        let activity =
            self.of(channel).filter(|activity| activity.until - activity.since >= FREEZING && activity.repeats > 2)?;
        (activity.value != 0.0 && channel != Channel::Modelled || channel.unit() == "°C").then_some(activity.since)
    }
}
