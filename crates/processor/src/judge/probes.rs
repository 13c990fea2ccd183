//! One of a channel's several probes that disagrees with the others.

use pvtherm_model::fleet::{Probe, least_probe_gap};
use pvtherm_model::statistics::mean_of;
use pvtherm_model::time::HOUR;
use pvtherm_model::{Channel, Plant, SourceId};
use serde::{Deserialize, Serialize};

use super::finding::{Blame, Check, Kind, Symptom};
use super::light::DAYLIGHT;
use super::testimony::Testimony;
use crate::align::OddProbe;

/// A probe is at fault if it is odd in so many hours, in this share of their samples.
const FEWEST_HOURS: u32 = 4;
const SHARE_OF_SAMPLES: f64 = 0.4;
/// And by this many times the least gap that is noted. Sound probes across an array differ by some kelvin in sunshine.
const CLEAR_GAP: f64 = 1.3;
/// A probe that is odd in fewer dark hours than this agrees at night.
const FEWEST_DARK_HOURS: usize = 2;

/// One probe's odd readings of the day.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Odd {
    source: SourceId,
    place: usize,
    is_missing: bool,
    first: i64,
    /// A bit for each hour since that of `first`.
    hours: u32,
    count: u32,
    gaps: f64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Probes {
    today: Vec<Odd>,
    samples: usize,
}

impl Probes {
    pub fn observe<'a>(&mut self, samples: usize, readings: impl Iterator<Item = &'a OddProbe>) {
        self.samples += samples;
        for &OddProbe { time, source, place, gap } in readings {
            let is_missing = gap.is_nan();
            let known = self
                .today
                .iter()
                .position(|odd| (odd.source, odd.place, odd.is_missing) == (source, place, is_missing));
            let at = known.unwrap_or_else(|| {
                self.today.push(Odd {
                    source,
                    place,
                    is_missing,
                    first: time.div_euclid(HOUR) * HOUR,
                    hours: 0,
                    count: 0,
                    gaps: 0.0,
                });
                self.today.len() - 1
            });
            let odd = &mut self.today[at];
            odd.hours |= 1 << ((time - odd.first) / HOUR).clamp(0, 31);
            odd.count += 1;
            // In whole hundredths, so that the sum does not depend on its order.
            odd.gaps += if is_missing { 0.0 } else { (100.0 * gap).round() };
        }
    }

    /// The day's symptoms, the plainest first.
    pub fn take_day(&mut self, plant: &Plant, used: &[Channel], testimony: &Testimony) -> Vec<Symptom> {
        let Self { mut today, samples } = std::mem::take(self);
        let samples_an_hour = (samples as f64 / testimony.hours.len().max(1) as f64).max(1.0);
        today.retain(|odd| {
            odd.hours.count_ones() >= FEWEST_HOURS
                && f64::from(odd.count) >= SHARE_OF_SAMPLES * samples_an_hour * f64::from(odd.hours.count_ones())
        });
        today.sort_by_key(|odd| (std::cmp::Reverse(odd.count), odd.source, odd.place, odd.is_missing));
        let symptoms = today.iter().filter_map(|odd| symptom(odd, plant.probes_of(odd.source), testimony));
        symptoms.filter(|symptom| used.contains(&symptom.channel)).collect()
    }
}

/// Of two probes that lie `gap` apart: how far their mean is from what the other witnesses expect, in halves of that gap.
/// Near 1 the first is the wrong one, and near -1 the second.
fn leaning(channel: Channel, gap: f64, light: f64, testimony: &Testimony) -> f64 {
    let excess = match channel {
        Channel::TempAir => -testimony.summary.departure,
        Channel::PoaGlobal | Channel::Dni | Channel::Ghi if testimony.production.ratio > 0.0 => {
            light * (1.0 - testimony.production.ratio)
        }
        Channel::PoaGlobal | Channel::Dni | Channel::Ghi => light * (1.0 - testimony.trained_share_of_rise()),
        _ if testimony.is_trained => {
            mean_of(testimony.sensed.iter().filter(|hour| hour.irradiance >= DAYLIGHT).map(|hour| hour.departure()))
        }
        _ => f64::NAN,
    };
    excess / (gap / 2.0)
}

fn symptom(odd: &Odd, probes: &[Probe], testimony: &Testimony) -> Option<Symptom> {
    let Probe { channel, column, is_outvoted } = probes.get(odd.place)?;
    let name = channel.name();
    let found = |kind, evidence| Symptom::new(Check::Probes, kind, *channel, odd.first, evidence);
    if odd.is_missing {
        return Some(found(Kind::Silent, format!("Column {column:?} of {name} has no value, while the others have.")));
    }
    let is_odd_in =
        |time: i64| (0..32).contains(&((time - odd.first) / HOUR)) && odd.hours >> ((time - odd.first) / HOUR) & 1 == 1;
    let odd_hours = || testimony.hours.iter().filter(|hour| is_odd_in(hour.time()));
    let light = mean_of(odd_hours().map(|hour| hour.irradiance));
    let mut gap = odd.gaps / 100.0 / f64::from(odd.count);
    if gap.abs() < CLEAR_GAP * least_probe_gap(*channel, light)? {
        return None;
    }
    let mut column = column;
    let mut blame = if *is_outvoted { Blame::Outvoted } else { Blame::Certain };
    let mut doubt = String::new();
    if let [_, second] = probes.iter().filter(|probe| probe.channel == *channel).collect::<Vec<_>>()[..] {
        match leaning(*channel, gap, light, testimony) {
            0.3.. => {}
            ..-0.3 => {
                column = &second.column;
                gap = -gap;
            }
            _ => {
                doubt = format!(" Column {:?} could as well be the wrong one.", second.column);
                blame = Blame::Shared;
            }
        }
    }
    let has_night = testimony.hours.iter().any(|hour| hour.irradiance < DAYLIGHT / 10.0);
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
        found(kind, format!("Column {column:?} of {name} reads {:.1} {unit} {way} the rest.{doubt}", gap.abs()))
            .with(blame),
    )
}
