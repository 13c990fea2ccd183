//! One pyranometer that serves arrays which face different ways. It can lie in the plane of only one.

use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::{Array, Channel};
use serde::{Deserialize, Serialize};

use crate::judge::finding::Fault;
use crate::judge::record::daylight::profile;
use crate::judge::record::levels::is_sunny;
use crate::judge::record::sky::SkyHours;
use crate::judge::review::{Check, Review};
use crate::judge::streak::Streak;
use pvtherm_model::time::HOUR;

/// Planes whose clear-sky courses differ by less than this share of their size can share a sensor.
const LEAST_DIFFERENCE: f64 = 0.15;
/// Sunny days in a row that open the finding, and that end it.
const DAYS: (u8, u8) = (1, 3);
/// Each orientation costs a day's worth of sun positions, and a plant has few.
const MOST_ORIENTATIONS: usize = 4;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct SharedPyranometer {
    streak: Streak,
}

/// How far two courses over a day differ in shape: 0 for multiples of each other, and 1 at most.
fn difference(one: &[f64], other: &[f64]) -> f64 {
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    (1.0 - product(one, other).powi(2) / (product(one, one) * product(other, other))).max(0.0).sqrt()
}

fn clear_course(sky: &SkyHours) -> Vec<f64> {
    sky.0.iter().map(|hour| hour.clear).collect()
}

/// Arrays with the same irradiance and another orientation, one for each orientation.
fn others<'a>(review: &Review<'a>) -> Vec<&'a Array> {
    let context = review.context;
    let mut others: Vec<&Array> = Vec::new();
    for (array, summary) in context.plant.arrays.iter().zip(context.summaries) {
        let is_known = [context.array].iter().chain(&others).any(|known| known.orientation == array.orientation);
        if !is_known && array.orientation.is_some() && summary.shares(&review.record.summary, Channel::PoaGlobal) {
            others.push(array);
        }
        if others.len() == MOST_ORIENTATIONS {
            break;
        }
    }
    others
}

fn examine(review: &Review<'_>) -> Option<Fault> {
    let (context, hours) = (review.context, &review.record.hours);
    let others = others(review);
    if others.is_empty() {
        return None;
    }
    // The highest irradiance of each hour on recent days is that of a clear sky.
    let today = profile(hours);
    let days = || review.recent.daylight.sunny_days.iter().chain([&today]);
    let highest =
        |time: i64| days().map(|day| f64::from(day[(time / HOUR).rem_euclid(24) as usize])).fold(0.0, f64::max);
    let sensor: Vec<f64> = review.sky.0.iter().map(|hour| highest(hour.time)).collect();
    let own = clear_course(&review.sky);
    let fits_better = |other: &&Array| {
        let course = clear_course(&SkyHours::of(context.plant.site, other, &context.day, hours));
        difference(&own, &course) > LEAST_DIFFERENCE
            && difference(&sensor, &own) > LEAST_DIFFERENCE.min(difference(&sensor, &course))
    };
    let other = others.into_iter().find(fits_better)?;
    let evidence = format!(
        "poa_global is shared with array {}, which faces another way, and its daily course does not fit this array's plane. Name the \
         sensor's own `array` in its source, and give this one `ghi` or modelled weather.",
        other.id
    );
    Some(Fault::new(Kind::Implausible, Channel::PoaGlobal, 0, evidence))
}

impl Check for SharedPyranometer {
    fn review(&mut self, review: &mut Review<'_>) {
        let record = review.record;
        let has_plane = review.context.array.orientation.is_some() && !review.sky.0.is_empty();
        if has_plane
            && record.irradiance == Channel::PoaGlobal
            && !record.is_irradiance_rough
            && is_sunny(&record.hours)
        {
            let today = examine(review);
            review.follow_for(&mut self.streak, DAYS, today);
        }
    }
}

#[cfg(test)]
mod tests;
