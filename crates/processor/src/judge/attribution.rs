//! Which of two sensors is the wrong one, when they no longer fit each other.
//!
//! Each further source of evidence gives the logarithm of how much likelier it is under one fault than under the other. These
//! add up, and a sum near zero means that the data cannot tell.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::statistics::{mean_of, median_of, robust_deviation};
use pvtherm_model::time::{DAY, HOUR};

use super::finding::{Attribution, Fault};
use super::record::{DayRecord, Summary};
use crate::learn::Hour;

/// The evidence that settles an attribution: odds of about three to one.
pub(super) const DECISIVE: f64 = 1.1;
/// The most that one source of evidence counts, as each can be misled.
const PLAIN: f64 = 4.0;
/// Poor contact puts a module's probe a few kelvin off, and a probe in a shield has no such fault. An offset of this
/// size (K) or more is one of wiring or scaling, which can be either's.
const AIR_PRIOR: f64 = -1.0;
const ELECTRICAL_OFFSET: f64 = 8.0;
/// A jump and modelled weather are the most direct evidence about the air.
const DIRECT_WEIGHT: f64 = 1.5;
/// Two probes do not go wrong alike on one day. That outweighs the lack of a jump, as a fault can creep in.
const NEIGHBOUR_WEIGHT: f64 = 2.0;
/// The least scatter (K) of the air's course from one hour to the next but one, and from day to day.
const LEAST_HOURLY_SCATTER: f64 = 1.0;
const LEAST_DAILY_SCATTER: f64 = 1.5;
/// The least scatter of the logarithms of the power for its light, and of the sensor's rise.
const LEAST_POWER_SCATTER: f64 = 0.008;
const LEAST_RISE_SCATTER: f64 = 0.1;
/// No weather makes a day this much brighter, or its power this much higher, than the best of recent weeks.
const OVER_RECENT: f64 = 1.14;
/// What it counts that a sensor stays within its recent range, which a cloudy day would also explain.
const WITHIN_RECENT: f64 = 1.5;
/// How many hours before the suspect ones a fault may have begun in.
const HOURS_BEFORE: usize = 72;
/// An onset that leaves this much more residual unexplained (K·h) is less likely by a factor of e.
const ONSET_SCATTER: f64 = 6.0;

/// The evidence that `seen` comes from `expected` and not from zero, where both scatter alike.
fn evidence(seen: f64, expected: f64, scatter: f64) -> f64 {
    let weight = (seen * seen - (seen - expected).powi(2)) / (2.0 * scatter * scatter);
    if weight.is_nan() { 0.0 } else { weight.clamp(-PLAIN, PLAIN) }
}

/// The same for a change of the weather, whose large ones are far more common than a normal scatter has it.
fn evidence_of_weather(seen: f64, expected: f64, scatter: f64) -> f64 {
    let surprise = |distance: f64| (1.0 + (distance / scatter).powi(2) / 2.0).ln();
    let weight = 1.5 * (surprise(seen) - surprise(seen - expected));
    if weight.is_nan() { 0.0 } else { weight }
}

/// What the neighbours that share `channel` say: plainly for it if they see the same, and plainly against if not.
fn by_neighbours(own: &Summary, neighbours: &[Summary], channel: Channel, likeness: impl Fn(&Summary) -> f64) -> f64 {
    match median_of(neighbours.iter().filter(|other| other.shares(own, channel)).map(likeness)) {
        unknown if unknown.is_nan() => 0.0,
        alike if alike > 0.5 => PLAIN,
        _ => -PLAIN,
    }
}

fn air_at(hours: &[Hour], time: i64) -> f64 {
    hours.iter().rfind(|hour| hour.time() == time).map_or(f64::NAN, |hour| hour.temp_air)
}

/// How far the air jumps across the hour at `time`, beyond its trend on either side.
fn jump_of_air(hours: &[Hour], time: i64) -> f64 {
    let air = |offset: i64| air_at(hours, time + offset * HOUR);
    air(1) - air(-1) - (air(-1) - air(-2)) - (air(2) - air(1))
}

/// Less what it does at that hour on other days, as when the sun reaches a valley.
fn unusual_jump(hours: &[Hour], time: i64) -> f64 {
    let usual = median_of((1..=5).map(|days| jump_of_air(hours, time - days * DAY)));
    jump_of_air(hours, time) - if usual.is_nan() { 0.0 } else { usual }
}

/// For each hour, how likely the fault began with it: by how much nearer to `offset` than to zero the residual is from
/// then on. They add up to 1.
fn onsets(hours: &[Hour], offset: f64) -> Vec<f64> {
    let mut gains = vec![0.0; hours.len()];
    let mut gain = 0.0;
    for (hour, slot) in hours.iter().zip(&mut gains).rev() {
        gain += hour.residual().abs() - (hour.residual() - offset).abs();
        *slot = gain;
    }
    let best = gains.iter().copied().fold(f64::MIN, f64::max);
    let odds = || gains.iter().map(|gain| ((gain - best) / ONSET_SCATTER).exp());
    let total: f64 = odds().sum();
    odds().map(|odds| odds / total).collect()
}

/// The evidence that the air is wrong and not the module's sensor, which reads `offset` over the estimate in `suspect`.
///
/// A sensor that fails jumps, and real air does not. Failing that, the air's level and the power tell a little.
pub(super) fn for_air(
    history: &[Hour],
    suspect: &[Hour],
    offset: f64,
    record: &DayRecord,
    neighbours: &[Summary],
) -> f64 {
    let DayRecord { production, summary: own, model, .. } = record;
    let all: Vec<Hour> = history.iter().chain(suspect).copied().collect();
    let first = history.len().saturating_sub(HOURS_BEFORE);
    let onsets = onsets(&all[first..], offset);
    let likeliest = (0..onsets.len()).max_by(|a, b| onsets[*a].total_cmp(&onsets[*b])).unwrap_or(0);
    let (before, after) = all.split_at(first + likeliest);
    let Some(began) = after.first().map(Hour::time) else { return 0.0 };

    let hourly_scatter =
        robust_deviation(before.iter().rev().take(HOURS_BEFORE).map(|hour| unusual_jump(before, hour.time())));
    // The fault began in one of two hours, and either is as likely.
    let odds_at = |time: i64| {
        (DIRECT_WEIGHT * evidence(unusual_jump(&all, time), -offset, (1.5 * hourly_scatter).max(LEAST_HOURLY_SCATTER)))
            .exp()
    };
    let by_jump = if record.air_steps.has_one_like(-offset, began) {
        DIRECT_WEIGHT * PLAIN
    } else {
        let odds = |hour: &Hour| odds_at(hour.time() - HOUR).midpoint(odds_at(hour.time()));
        all[first..].iter().zip(&onsets).map(|(hour, share)| share * odds(hour)).sum::<f64>().ln()
    };

    let change = |hour: &Hour, hours: &[Hour]| {
        hour.temp_air - mean_of((1..=3).map(|days| air_at(hours, hour.time() - days * DAY)))
    };
    let daily_scatter =
        robust_deviation(before.iter().step_by(3).map(|hour| change(hour, before))).max(LEAST_DAILY_SCATTER);
    let by_level =
        evidence_of_weather(median_of(after.iter().map(|hour| change(hour, before))), -offset, daily_scatter);

    // The power was corrected with the sensor, so a wrong sensor shows in it.
    let by_power =
        -evidence(production.ratio.ln(), -production.gamma * offset, production.ratio_scatter.max(LEAST_POWER_SCATTER));
    let by_others =
        NEIGHBOUR_WEIGHT * by_neighbours(own, neighbours, Channel::TempAir, |other| other.residual / offset);
    let prior = if offset.abs() < ELECTRICAL_OFFSET { AIR_PRIOR } else { 0.0 };
    let by_model = DIRECT_WEIGHT * evidence(model.air.change, -offset, model.air.scatter);
    let by_outsiders = by_power + by_others + by_model;
    let total = prior + by_jump + by_level + by_outsiders;
    // A front or a storm moves the air's hourly course as a small fault does, so short of plain that alone leaves a tie.
    let is_unsupported = by_outsiders == 0.0 && offset.abs() < ELECTRICAL_OFFSET && total < PLAIN;
    if is_unsupported { total.min(0.0) } else { total }
}

/// The evidence that the irradiance is wrong and not the power, when the power for its light has changed.
///
/// `irradiance_over_recent` is the day's brightest hour over that of recent days.
pub(super) fn for_irradiance(record: &DayRecord, irradiance_over_recent: f64, neighbours: &[Summary]) -> f64 {
    let DayRecord { production, summary: own, model, .. } = record;
    let change = production.ratio.ln();
    // A module warms by the true light.
    let by_heat =
        evidence(record.trained_share_of_rise().ln(), change, (1.3 * production.rise_scatter).max(LEAST_RISE_SCATTER));
    // One of the two has gone up, or the other down. Going up shows against the best of recent days.
    let by_range = match change > 0.0 {
        true if production.peak_ratio > OVER_RECENT => -PLAIN,
        true => WITHIN_RECENT,
        false if irradiance_over_recent > OVER_RECENT => PLAIN,
        false => -WITHIN_RECENT,
    };
    let metered: Vec<Summary> = neighbours.iter().filter(|other| other.has_own_meter).copied().collect();
    let by_model = evidence(model.irradiance.change, -change, model.irradiance.scatter);
    by_heat
        + by_range
        + by_model
        + by_neighbours(own, &metered, Channel::PoaGlobal, |other| other.power_ratio.ln() / change)
}

/// Turns an offset of the module's sensor into one of the air, or of either, as the `evidence` for the air has it.
pub(super) fn name_offset(on_sensor: Fault, offset: f64, evidence: f64) -> Fault {
    let by_air = format!("temp_air reads {:.1} K too {}", offset.abs(), if offset > 0.0 { "low" } else { "high" });
    let found = |channel, text| Fault::new(Kind::Offset, channel, on_sensor.start, text);
    if evidence >= DECISIVE {
        let text =
            format!("{by_air}: it has changed while {} and the other evidence have not.", on_sensor.channel.name());
        return found(Channel::TempAir, text).with(Attribution::Off(-offset));
    }
    if evidence > -DECISIVE {
        // Near a tie, the probe on the module is the one to look at first.
        let likelier = if evidence > DECISIVE / 2.0 { Channel::TempAir } else { on_sensor.channel };
        return found(likelier, format!("Either {by_air}, or {} The data cannot tell which.", on_sensor.evidence))
            .with(Attribution::Shared);
    }
    on_sensor
}
