//! Gives the energy that a counter gained over a gap to the days and arrays of that gap, by their light.

use std::ops::Range;

use pvtherm_model::time::{DAY, Zone};

use super::daily::ClosedDay;
use super::day_totals::{Heat, Stretch};
use super::days::{Days, NEGLIGIBLE_LIGHT, SEEN, usual_light};
use crate::align::Lump;

/// The share of the light that must have a temperature for the energy to count in the corrected ratio.
const ALL_WITH_TEMPERATURE: f64 = 0.99;
/// A gap is spread over no more than this, since earlier days are long written.
const LONGEST_GAP: i64 = 366 * DAY;

/// An array on the counter.
pub(crate) struct Claimant<'a> {
    pub days: &'a mut Days,
    /// Its share of the rated power on that counter.
    pub share: f64,
}

/// The weight of a day's part of a gap where irradiance is unknown. A night has a little, so that its energy has a day.
fn usual_weight(day: &pvtherm_model::time::LocalDay, gap: &Range<i64>) -> f64 {
    let part = gap.start.max(day.start)..gap.end.min(day.end);
    if part.is_empty() { 0.0 } else { usual_light(day, &part) + 1e-6 }
}

fn stretches<'a>(closed: &'a ClosedDay, lump: &'a Lump, since: i64) -> impl Iterator<Item = &'a Stretch> {
    // A counter that started anew has its lump begin with the day, after the count that its stretch follows.
    let first = closed
        .totals
        .stretches
        .iter()
        .rfind(|stretch| stretch.after <= lump.start)
        .map_or(lump.start, |stretch| stretch.after);
    let is_in_day = closed.day.end > since && closed.day.start < lump.until;
    let is_fresh = move |after: i64| after >= lump.start || after == first && lump.start <= closed.day.start;
    closed
        .totals
        .stretches
        .iter()
        .filter(move |stretch| is_in_day && is_fresh(stretch.after) && stretch.after < lump.until)
}

fn add_metered(heat: &mut Heat, unmetered: &Heat, unmetered_light: f64, energy: f64) {
    if unmetered.light >= ALL_WITH_TEMPERATURE * unmetered_light {
        heat.metered += unmetered.light;
        heat.metered_temperature += unmetered.light_temperature;
        heat.metered_energy += energy;
    }
}

/// `is_seen` tells whether the light of the whole gap is known, so that it can count in the ratios.
fn give(closed: &mut ClosedDay, stretches: &[Stretch], energy: f64, is_seen: bool) {
    let totals = &mut closed.totals;
    let light: f64 = stretches.iter().map(|stretch| stretch.light).sum();
    let added = energy - stretches.iter().map(|stretch| stretch.energy).sum::<f64>();
    totals.energy = Some(totals.energy.unwrap_or(0.0) + added);
    totals.has_counter_gap |= added > NEGLIGIBLE_LIGHT * totals.energy.unwrap_or(0.0);
    for stretch in stretches {
        if is_seen && light > 0.0 {
            let own = energy * stretch.light / light - stretch.energy;
            totals.metered_light += stretch.unmetered_light;
            totals.metered_energy += own;
            add_metered(&mut totals.with_sensor, &stretch.with_sensor, stretch.unmetered_light, own);
            add_metered(&mut totals.without_sensor, &stretch.without_sensor, stretch.unmetered_light, own);
        } else {
            totals.lumped_light += stretch.unmetered_light;
        }
    }
}

/// The part that falls on days which are written already, or have no row, is lost to `daily`.
pub(crate) fn spread(lump: &Lump, zone: &Zone, claimants: &mut [Claimant<'_>]) {
    let dark_until = claimants.iter().map(|claimant| claimant.days.dark_until).min().filter(|time| *time < lump.until);
    let gap = dark_until.map_or(lump.start, |time| time.max(lump.start)).max(lump.until - LONGEST_GAP)..lump.until;
    let mut is_seen = true;
    let mut measured_weight = 0.0;
    for Claimant { days, share } in claimants.iter() {
        let all = || days.closed.iter().flat_map(|closed| stretches(closed, lump, gap.start));
        is_seen &= all().map(|stretch| stretch.seen).sum::<i64>() as f64 >= SEEN * (gap.end - gap.start) as f64;
        measured_weight += share * all().map(|stretch| stretch.light).sum::<f64>();
    }
    let days_of_gap =
        std::iter::successors(Some(zone.day_of(gap.start)), |day| (day.end < gap.end).then(|| zone.day_of(day.end)));
    let all_usual_weight: f64 = days_of_gap.map(|day| usual_weight(&day, &gap)).sum();
    let is_shared = claimants.len() > 1;
    for Claimant { days, share } in claimants {
        for closed in days.closed.iter_mut().filter(|closed| usual_weight(&closed.day, &gap) > 0.0) {
            let own: Vec<Stretch> = stretches(closed, lump, gap.start).copied().collect();
            let part = if is_seen && measured_weight > 0.0 {
                own.iter().map(|stretch| stretch.light).sum::<f64>() / measured_weight
            } else {
                usual_weight(&closed.day, &gap) / all_usual_weight
            };
            give(closed, &own, lump.energy * *share * part, is_seen);
            closed.totals.has_shared_meter |= is_shared;
        }
    }
}
