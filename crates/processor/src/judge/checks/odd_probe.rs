//! One of a channel's several probes that disagrees with the others.

use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::fleet::{Probe, least_probe_gap};
use pvtherm_model::statistics::mean_of;
use pvtherm_model::time::HOUR;
use pvtherm_model::{Channel, Plant};
use serde::{Deserialize, Serialize};

use crate::judge::finding::{Attribution, Fault};
use crate::judge::record::DayRecord;
use crate::judge::record::levels::{DAYLIGHT, is_sunny};
use crate::judge::record::odd_probes::{Odd, OddProbes};
use crate::judge::review::{Check, Review};
use crate::judge::streak::Streak;

/// A probe is at fault if it is odd in so many hours, in this share of their samples.
const FEWEST_HOURS: u32 = 4;
const SHARE_OF_SAMPLES: f64 = 0.4;
/// And by this many times the least gap that is noted. Sound probes across an array differ by some kelvin in sunshine.
const CLEAR_GAP: f64 = 1.3;
/// A probe that is odd in fewer dark hours than this agrees at night.
const FEWEST_DARK_HOURS: usize = 2;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct OddProbe {
    pub streak: Streak,
}

impl Check for OddProbe {
    fn review(&mut self, review: &mut Review<'_>) {
        let faults = faults(review.context.plant, review.record);
        for fault in faults.iter().filter(|fault| fault.spoils_values()) {
            review.suspect(fault.channel);
        }
        let is_open = |review: &Review<'_>, today: &Fault| review.has_own(|open| open.channel == today.channel);
        let has_gone = |open: &Fault| faults.iter().all(|today| today.channel != open.channel);
        let has_changed = !faults.iter().all(|today| is_open(review, today)) || review.has_own(has_gone);
        // Snow covers some probes and not others.
        if is_sunny(&review.record.hours) && !review.open.has_kind(Kind::Snow) && self.streak.confirms(has_changed) {
            review.recover_where(has_gone);
            for fault in faults {
                if !is_open(review, &fault) {
                    review.begin(fault);
                }
            }
        }
    }
}

/// The day's faults, the plainest first.
fn faults(plant: &Plant, record: &DayRecord) -> Vec<Fault> {
    let used = [record.irradiance, Channel::TempAir, record.sensor];
    let OddProbes { mut today, samples } = record.odd_probes.clone();
    let samples_an_hour = (samples as f64 / record.hours.len().max(1) as f64).max(1.0);
    today.retain(|odd| {
        odd.hours.count_ones() >= FEWEST_HOURS
            && f64::from(odd.count) >= SHARE_OF_SAMPLES * samples_an_hour * f64::from(odd.hours.count_ones())
    });
    today.sort_by_key(|odd| (std::cmp::Reverse(odd.count), odd.source, odd.place, odd.is_missing));
    let faults = today.iter().filter_map(|odd| fault(odd, plant.probes_of(odd.source), record));
    faults.filter(|fault| used.contains(&fault.channel)).collect()
}

/// Of two probes that lie `gap` apart: how far their mean is from what the other channels suggest, in halves of that gap.
/// Near 1 the first is the wrong one, and near -1 the second.
fn leaning(channel: Channel, gap: f64, irradiance: f64, record: &DayRecord) -> f64 {
    let excess = match channel {
        Channel::TempAir => -record.summary.residual,
        Channel::PoaGlobal | Channel::Dni | Channel::Ghi if record.production.ratio > 0.0 => {
            irradiance * (1.0 - record.production.ratio)
        }
        Channel::PoaGlobal | Channel::Dni | Channel::Ghi => irradiance * (1.0 - record.trained_share_of_rise()),
        _ if record.is_trained => {
            mean_of(record.sensed.iter().filter(|hour| hour.irradiance >= DAYLIGHT).map(|hour| hour.residual()))
        }
        _ => f64::NAN,
    };
    excess / (gap / 2.0)
}

fn fault(odd: &Odd, probes: &[Probe], record: &DayRecord) -> Option<Fault> {
    let mut probe = probes.get(odd.place)?;
    let Probe { channel, is_outvoted, .. } = probe;
    let found = |kind, evidence| Fault::new(kind, *channel, odd.first, evidence);
    if odd.is_missing {
        return Some(found(Kind::Silent, format!("{} has no value, while the others have.", probe.subject())));
    }
    let is_odd_in =
        |time: i64| (0..32).contains(&((time - odd.first) / HOUR)) && odd.hours >> ((time - odd.first) / HOUR) & 1 == 1;
    let odd_hours = || record.hours.iter().filter(|hour| is_odd_in(hour.time()));
    let irradiance = mean_of(odd_hours().map(|hour| hour.irradiance));
    let mut gap = odd.gaps / 100.0 / f64::from(odd.count);
    if gap.abs() < CLEAR_GAP * least_probe_gap(*channel, irradiance)? {
        return None;
    }
    let mut attribution = if *is_outvoted { Attribution::Outvoted } else { Attribution::Certain };
    let mut doubt = String::new();
    if let [_, second] = probes.iter().filter(|probe| probe.channel == *channel).collect::<Vec<_>>()[..] {
        match leaning(*channel, gap, irradiance, record) {
            0.3.. => {}
            ..-0.3 => {
                probe = second;
                gap = -gap;
            }
            _ => {
                doubt = format!(" Column {:?} could as well be the wrong one.", second.column);
                attribution = Attribution::Shared;
            }
        }
    }
    let has_night = record.hours.iter().any(|hour| hour.irradiance < DAYLIGHT / 10.0);
    let agrees_at_night =
        has_night && odd_hours().filter(|hour| hour.irradiance < DAYLIGHT / 10.0).count() < FEWEST_DARK_HOURS;
    let kind = match channel {
        Channel::PoaGlobal | Channel::Dni | Channel::Ghi => Kind::Scale,
        Channel::TempModule | Channel::TempHeatsink if gap < 0.0 && agrees_at_night => Kind::Detached,
        _ => Kind::Offset,
    };
    let unit = if kind == Kind::Scale { channel.unit() } else { "K" };
    let way = if gap > 0.0 { "above" } else { "below" };
    Some(
        found(kind, format!("{} reads {:.1} {unit} {way} the rest.{doubt}", probe.subject(), gap.abs()))
            .with(attribution),
    )
}

#[cfg(test)]
mod tests;
