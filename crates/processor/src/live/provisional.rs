//! Rows that were written for an idle plant before they were settled.
//!
//! An idle plant's open hour and day are written as if its data had ended, and its state is kept. If it comes back,
//! those rows are computed again: an unchanged one is not repeated, and a changed one gets a higher revision.

use pvtherm_model::tables::{CoefficientSet, Daily, Derived, Event, FlatSample, HcpvSample, Hourly, Junction};

/// Written rows that a later revision must outrank. It has only the derived tables, as every plant holds two of these.
#[derive(Clone, Debug, Default)]
pub(crate) struct KeptRows {
    pub hourly: Vec<Hourly>,
    pub flat_samples: Vec<FlatSample>,
    pub hcpv_samples: Vec<HcpvSample>,
    pub junction: Vec<Junction>,
    pub daily: Vec<Daily>,
    pub events: Vec<Event>,
    pub coefficients: Vec<CoefficientSet>,
}

impl KeptRows {
    pub fn is_empty(&self) -> bool {
        let Self { hourly, flat_samples, hcpv_samples, junction, daily, events, coefficients } = self;
        let samples = flat_samples.len() + hcpv_samples.len() + junction.len();
        samples + hourly.len() + daily.len() + events.len() + coefficients.len() == 0
    }
}

/// Drops or revises each row of `fresh` that was `shown` before.
///
/// `is_final` tells whether `fresh` is settled or provisional itself. Shown rows from before `complete_until` that
/// have not come again by now are retracted.
pub(crate) fn reconcile<R: Derived>(
    fresh: &mut Vec<R>,
    shown: &mut Vec<R>,
    is_final: bool,
    complete_until: i64,
    revision: i64,
) {
    let mut still_shown = Vec::new();
    fresh.retain_mut(|row| {
        let earlier = shown.iter().position(|earlier| earlier.key() == row.key()).map(|at| shown.remove(at));
        let is_repeat = earlier.as_ref().is_some_and(|earlier| row.repeats(earlier));
        if let Some(earlier) = earlier {
            let revision = if is_repeat { earlier.revision() } else { revision.max(earlier.revision() + 1) };
            *row = row.clone().revised(revision, false);
        }
        if !is_final {
            still_shown.push(row.clone());
        }
        !is_repeat
    });
    for row in shown.extract_if(.., |row| row.key().time < complete_until) {
        let retraction = row.clone().revised(revision.max(row.revision() + 1), true);
        if !row.is_retracted() {
            fresh.push(retraction.clone());
        }
        // A row that comes back after all must outrank its retraction.
        if !is_final {
            still_shown.push(if row.is_retracted() { row } else { retraction });
        }
    }
    shown.append(&mut still_shown);
}
