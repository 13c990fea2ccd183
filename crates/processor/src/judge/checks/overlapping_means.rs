//! Rows of power that come more often than their source's `interval` says. An amount for each row is then read too low.

use pvtherm_model::Channel;
use pvtherm_model::findings::FindingKind as Kind;
use pvtherm_model::time::MINUTE;
use serde::{Deserialize, Serialize};

use crate::judge::finding::Fault;
use crate::judge::record::intervals::Intervals;
use crate::judge::review::{Check, Review};

/// A logger that restarts sends one or two rows out of step.
const FEWEST_OVERLAPPED: u32 = 8;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct OverlappingMeans;

impl Check for OverlappingMeans {
    fn review(&mut self, review: &mut Review<'_>) {
        let Intervals { means, overlapped, interval, step, .. } = review.record.power_intervals;
        let minutes = |duration: i64| (100.0 * duration as f64 / MINUTE as f64).round() / 100.0;
        let today = (overlapped >= FEWEST_OVERLAPPED).then(|| {
            let evidence = format!(
                "Rows of power come every {} minutes, but their source's `interval` is {} minutes. If each is an amount in Wh, the energy is \
                 too low by that ratio. Give these rows a source with the right `interval`.",
                minutes(step),
                minutes(interval)
            );
            Fault::new(Kind::Implausible, Channel::Power, review.context.day.start, evidence)
        });
        review.follow(today, means >= FEWEST_OVERLAPPED);
    }
}

#[cfg(test)]
mod tests;
