//! Gives the energy that a counter gained over a gap to the days and arrays of that gap, by their light.

use std::ops::Range;

use pvtherm_model::time::{DAY, Zone};

use super::daily::ClosedDay;
use super::day_totals::{Heat, UncountedTime};
use super::days::{Days, NEGLIGIBLE_IRRADIATION, SEEN, usual_irradiation};
use crate::align::GapEnergy;

/// The share of the light that must have a temperature for the energy to count in the corrected ratio.
const ALL_WITH_TEMPERATURE: f64 = 0.99;
/// A gap is spread over no more than this, since earlier days are long written.
const LONGEST_GAP: i64 = 366 * DAY;

/// An array on the counter.
pub(crate) struct MeteredArray<'a> {
    pub days: &'a mut Days,
    /// Its share of the rated power on that counter.
    pub share: f64,
}

/// The weight of a day's part of a gap where irradiance is unknown. A night has a little, so that its energy has a day.
fn usual_weight(day: &pvtherm_model::time::LocalDay, gap: &Range<i64>) -> f64 {
    let part = gap.start.max(day.start)..gap.end.min(day.end);
    if part.is_empty() { 0.0 } else { usual_irradiation(day, &part) + 1e-6 }
}

fn uncounted<'a>(
    closed: &'a ClosedDay,
    gap_energy: &'a GapEnergy,
    since: i64,
) -> impl Iterator<Item = &'a UncountedTime> {
    // After a daily reset, the gap begins with the day. Its uncounted time is filed under the count before that.
    let first = closed
        .totals
        .uncounted
        .iter()
        .rfind(|part| part.after <= gap_energy.start)
        .map_or(gap_energy.start, |part| part.after);
    let is_in_day = closed.day.end > since && closed.day.start < gap_energy.until;
    let is_fresh =
        move |after: i64| after >= gap_energy.start || after == first && gap_energy.start <= closed.day.start;
    closed
        .totals
        .uncounted
        .iter()
        .filter(move |part| is_in_day && is_fresh(part.after) && part.after < gap_energy.until)
}

fn add_metered(heat: &mut Heat, unmetered: &Heat, unmetered_irradiation: f64, energy: f64) {
    if unmetered.irradiation >= ALL_WITH_TEMPERATURE * unmetered_irradiation {
        heat.metered += unmetered.irradiation;
        heat.metered_temperature += unmetered.irradiation_temperature;
        heat.metered_energy += energy;
    }
}

/// `is_seen` tells whether the light of the whole gap is known, so that it can count in the ratios.
fn give(closed: &mut ClosedDay, uncounted: &[UncountedTime], energy: f64, is_seen: bool) {
    let totals = &mut closed.totals;
    let irradiation: f64 = uncounted.iter().map(|part| part.irradiation).sum();
    let added = energy - uncounted.iter().map(|part| part.energy).sum::<f64>();
    totals.energy = Some(totals.energy.unwrap_or(0.0) + added);
    totals.has_counter_gap |= added > NEGLIGIBLE_IRRADIATION * totals.energy.unwrap_or(0.0);
    for part in uncounted {
        if is_seen && irradiation > 0.0 {
            let own = energy * part.irradiation / irradiation - part.energy;
            totals.metered_irradiation += part.unmetered_irradiation;
            totals.metered_energy += own;
            add_metered(&mut totals.with_sensor, &part.with_sensor, part.unmetered_irradiation, own);
            add_metered(&mut totals.without_sensor, &part.without_sensor, part.unmetered_irradiation, own);
        } else {
            totals.gap_irradiation += part.unmetered_irradiation;
        }
    }
}

/// The part that falls on days which are written already, or have no row, is lost to `daily`.
pub(crate) fn spread(gap_energy: &GapEnergy, zone: &Zone, metered_arrays: &mut [MeteredArray<'_>]) {
    let dark_until =
        metered_arrays.iter().map(|metered| metered.days.dark_until).min().filter(|time| *time < gap_energy.until);
    let gap = dark_until.map_or(gap_energy.start, |time| time.max(gap_energy.start)).max(gap_energy.until - LONGEST_GAP)
        ..gap_energy.until;
    let mut is_seen = true;
    let mut measured_weight = 0.0;
    for MeteredArray { days, share } in metered_arrays.iter() {
        let all = || days.closed.iter().flat_map(|closed| uncounted(closed, gap_energy, gap.start));
        is_seen &= all().map(|part| part.seen).sum::<i64>() as f64 >= SEEN * (gap.end - gap.start) as f64;
        measured_weight += share * all().map(|part| part.irradiation).sum::<f64>();
    }
    let days_of_gap =
        std::iter::successors(Some(zone.day_of(gap.start)), |day| (day.end < gap.end).then(|| zone.day_of(day.end)));
    let all_usual_weight: f64 = days_of_gap.map(|day| usual_weight(&day, &gap)).sum();
    let is_shared = metered_arrays.len() > 1;
    for MeteredArray { days, share } in metered_arrays {
        for closed in days.closed.iter_mut().filter(|closed| usual_weight(&closed.day, &gap) > 0.0) {
            let own: Vec<UncountedTime> = uncounted(closed, gap_energy, gap.start).copied().collect();
            let part = if is_seen && measured_weight > 0.0 {
                own.iter().map(|part| part.irradiation).sum::<f64>() / measured_weight
            } else {
                usual_weight(&closed.day, &gap) / all_usual_weight
            };
            give(closed, &own, gap_energy.energy * *share * part, is_seen);
            closed.totals.has_shared_meter |= is_shared;
        }
    }
}
