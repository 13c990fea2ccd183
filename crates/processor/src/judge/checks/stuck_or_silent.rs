//! Faults that a channel shows by itself: it stops changing, or it stops coming.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::time::HOUR;
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Fault, Usable};
use crate::judge::record::activity::{Activities, Activity};
use crate::judge::record::levels::NIGHT_LEVEL;
use crate::judge::review::{ByInput, Check, Review};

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
/// Wind that has not moved for this long may be a calm, but it is not worth learning from.
const DOUBTFUL_WIND: i64 = 20 * HOUR;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct StuckOrSilent;

impl Check for StuckOrSilent {
    fn review(&mut self, review: &mut Review<'_>) {
        let (context, record) = (review.context, review.record);
        let is_polar_night = review.recent.daylight.is_polar_night(&record.hours, &context.day, context.plant.site);
        let mut faults = faults(&record.activities, record.irradiance, context.now, is_polar_night);
        // A day's total gives all its samples one power.
        faults.retain(|fault| !(fault.is(Kind::Stuck, Channel::Power) && record.power_intervals.has_long_means));
        let recovered = review.recover_where(|open| !faults.iter().any(|today| today.is(open.kind, open.channel)));
        faults.into_iter().for_each(|fault| review.begin(fault));
        // The day on which a stuck channel recovers still holds some of its values.
        let was_stuck =
            |channel| review.open.0.iter().chain(&recovered).any(|each| each.fault.is(Kind::Stuck, channel));
        let wind = record.activities.of(Channel::WindSpeed);
        let is_wind_doubtful =
            wind.is_some_and(|wind| wind.until - wind.since >= DOUBTFUL_WIND && wind.repeats >= FEWEST_REPEATS);
        review.doubts.stuck = ByInput {
            sensor: was_stuck(record.sensor),
            weather: was_stuck(record.irradiance) || was_stuck(Channel::TempAir),
            power: was_stuck(Channel::Power),
            wind: !record.had_stuck_wind && (was_stuck(Channel::WindSpeed) || is_wind_doubtful),
        };
    }
}

fn stuck(activity: &Activity) -> Option<Fault> {
    let hours = match activity.channel {
        Channel::Power | Channel::Voc if activity.value <= 0.0 => return None, // A plant that is off is no sensor fault.
        Channel::Dni if activity.value == 0.0 => OVERCAST_HOURS,
        Channel::Modelled => return None,
        Channel::PoaGlobal | Channel::Ghi if activity.value == 0.0 => STILL_HOURS,
        Channel::WindSpeed if activity.value < CALM => STILL_HOURS,
        _ => STUCK_HOURS,
    };
    let name = activity.channel.name();
    let lasted = (activity.until - activity.since) / HOUR;
    let evidence =
        || format!("{name} has read exactly {} {} for {lasted} hours.", activity.value, activity.channel.unit());
    (lasted >= hours && activity.repeats >= FEWEST_REPEATS).then(|| {
        Fault::new(Kind::Stuck, activity.channel, activity.since, evidence()).usable(Usable::UntilContradicted)
    })
}

pub(crate) fn silence(activities: &Activities, channel: Channel, now: i64) -> Option<Fault> {
    let start = activities.of(channel).map(|activity| activity.until).filter(|last| now - last >= SILENCE)?;
    let evidence = format!("{} has given no value for {} hours.", channel.name(), (now - start) / HOUR);
    Some(Fault::new(Kind::Silent, channel, start, evidence))
}

/// With `is_polar_night`, no light is no fault.
fn faults(activities: &Activities, irradiance: Channel, now: i64, is_polar_night: bool) -> Vec<Fault> {
    let is_rightly_dark =
        |activity: &Activity| is_polar_night && activity.channel.unit() == "W/m²" && activity.value < NIGHT_LEVEL;
    let mut faults: Vec<Fault> =
        activities.0.iter().filter(|activity| !is_rightly_dark(activity)).filter_map(stuck).collect();
    faults.extend(silence(activities, irradiance, now));
    // Without any irradiance there are no samples, so nothing is known of the other channels after the last one.
    let lights = activities
        .0
        .iter()
        .filter(|activity| activity.channel.unit() == "W/m²" || activity.channel == Channel::Modelled);
    let last_sample = lights.map(|activity| activity.until).max().unwrap_or(now);
    if now - last_sample < SILENCE {
        let others = activities.0.iter().filter(|activity| activity.channel != irradiance);
        faults.extend(others.filter_map(|activity| silence(activities, activity.channel, last_sample)));
    }
    faults
}

#[cfg(test)]
mod tests;
