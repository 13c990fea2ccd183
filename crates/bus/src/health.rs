//! Whether a service is alive and ready. Times are the clock's, in microseconds.

use std::collections::BTreeMap;

use pvtherm_model::time::{MINUTE, SECOND};

/// A main loop that has not turned for this long is stuck. Waiting for Kafka or the store counts as turning.
const STUCK: i64 = 2 * MINUTE;
/// What it last said of its readiness is believed for this long.
const FRESH: i64 = 30 * SECOND;
/// One or two failures are what any restart of a broker brings.
const FEWEST_FAILURES: u32 = 3;

/// Failures in a row.
struct Stall {
    since: i64,
    failures: u32,
    is_hopeless: bool,
}

pub(crate) struct Health {
    last_turn: i64,
    is_ready: bool,
    stall: Option<Stall>,
    /// The inputs of ingest that do not work, with the cause.
    pub failing_inputs: BTreeMap<String, String>,
}

impl Health {
    pub fn new(now: i64) -> Self {
        Self { last_turn: now, is_ready: false, stall: None, failing_inputs: BTreeMap::new() }
    }

    pub fn report(&mut self, is_ready: bool, now: i64) {
        self.last_turn = now;
        self.is_ready = is_ready;
    }

    pub fn note_success(&mut self) {
        self.stall = None;
    }

    pub fn note_failure(&mut self, patience: i64, now: i64) {
        let stall = self.stall.get_or_insert(Stall { since: now, failures: 0, is_hopeless: false });
        stall.failures += 1;
        stall.is_hopeless = stall.failures >= FEWEST_FAILURES && now - stall.since >= patience;
    }

    pub fn stalled_for(&self, now: i64) -> i64 {
        self.stall.as_ref().map_or(0, |stall| now - stall.since)
    }

    /// Why it should be restarted.
    pub fn ailment(&self, now: i64) -> Option<&'static str> {
        if now - self.last_turn >= STUCK {
            return Some("the main loop is stuck");
        }
        self.stall.as_ref().is_some_and(|stall| stall.is_hopeless).then_some("Kafka answers, but every commit fails")
    }

    pub fn is_ready(&self, now: i64) -> bool {
        let is_stalled = self.stall.as_ref().is_some_and(|stall| stall.failures >= FEWEST_FAILURES);
        self.is_ready && now - self.last_turn < FRESH && !is_stalled
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn readiness_goes_stale_long_before_a_loop_counts_as_stuck() {
        let mut health = Health::new(0);
        health.report(true, 0);
        let at = |seconds: i64| (health.is_ready(seconds * SECOND), health.ailment(seconds * SECOND).is_some());
        assert_eq!([at(5), at(40), at(130)], [(true, false), (false, false), (false, true)]);
    }
}
