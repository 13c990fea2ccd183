//! The day under review, and how a check's verdicts of several days open and end its finding.

use pvtherm_model::tables::Event;
use pvtherm_model::time::LocalDay;
use pvtherm_model::{Array, Channel, Plant, Time};
use serde::{Deserialize, Serialize};

use super::finding::{Check, Finding, Symptom};
use super::ledger::Ledger;
use super::testimony::Summary;
use crate::learn::Basis;

/// Days in a row that open a finding, or end it.
pub(super) const CONFIRMING_DAYS: u8 = 2;

pub(crate) struct Review<'a> {
    pub plant: &'a Plant,
    pub array: &'a Array,
    pub sensor: Channel,
    /// The channel that its light usually comes from, and the sources of all its usual weather.
    pub irradiance: Channel,
    pub basis: Basis,
    /// Whether today's light is too rough to judge the power by.
    pub is_light_rough: bool,
    pub day: LocalDay,
    /// The plant's latest reading.
    pub now: i64,
    /// The plant's other arrays.
    pub neighbours: &'a [Summary],
    pub events: Vec<Event>,
}

impl Review<'_> {
    /// Whether a finding is about modelled weather, which has no sensor to mend. It can only stop coming.
    pub(super) fn is_about_model(&self, symptom: &Symptom) -> bool {
        let is_modelled =
            symptom.channel == Channel::Modelled || symptom.channel == Channel::TempAir && self.basis.has_modelled_air;
        is_modelled && symptom.check() != Check::Activity
    }

    pub(super) fn begin(&mut self, ledger: &mut Ledger, symptom: Symptom) {
        if self.is_about_model(&symptom) {
            return;
        }
        self.events.extend(ledger.begin(symptom, self.day.end));
    }

    pub(super) fn end(&mut self, ledger: &mut Ledger, phase: &str, test: impl Fn(&Finding) -> bool) -> Vec<Finding> {
        let ended = ledger.remove(test);
        self.events.extend(ended.iter().map(|finding| finding.event(phase, Some(self.day.end))));
        ended
    }

    pub(super) fn recover(&mut self, ledger: &mut Ledger, check: Check) {
        self.end(ledger, "recovered", |open| open.symptom.check() == check);
    }

    /// For what one day shows plainly. It has ended by the start of the first day that could show it and does not.
    pub(super) fn follow(&mut self, ledger: &mut Ledger, check: Check, today: Option<Symptom>, can_tell: bool) {
        if let Some(symptom) = today {
            if !ledger.has_from(check) {
                self.begin(ledger, symptom);
            }
        } else if can_tell {
            let ended = ledger.remove(|open| open.symptom.check() == check);
            let event = |finding: &Finding| Event {
                time: Time(self.day.end),
                ..finding.event("recovered", Some(self.day.start))
            };
            self.events.extend(ended.iter().map(event));
        }
    }
}

/// Counts telling days in a row that disagree with the present state, open or not.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Streak(pub u8);

impl Streak {
    pub fn confirms(&mut self, disagrees: bool) -> bool {
        self.lasts(disagrees, CONFIRMING_DAYS)
    }

    pub fn lasts(&mut self, disagrees: bool, days: u8) -> bool {
        self.0 = if disagrees { self.0 + 1 } else { 0 };
        let has_lasted = self.0 >= days;
        self.0 %= days;
        has_lasted
    }
}
