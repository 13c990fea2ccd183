//! What a check is, and what it is given.

use pvtherm_model::tables::Event;
use pvtherm_model::{Channel, Time};

use super::context::Context;
use super::finding::{Fault, Finding};
use super::open_findings::OpenFindings;
use super::record::{DayRecord, RecentDays};
use crate::learn::Hour;

/// One check. Its own fields are what it remembers from day to day.
pub(crate) trait Check {
    /// Looks at the day, and opens or ends its findings.
    fn review(&mut self, review: &mut Review<'_>);

    /// Whether one of its open findings may be taken for a real change of the array.
    fn acceptance(&self, _fault: &Fault, _today: &AcceptanceDay<'_>) -> Acceptance {
        Acceptance::Never
    }

    /// Called for each finding that has been accepted, whichever check opened it.
    fn after_acceptance(&mut self, _fault: &Fault) {}
}

pub(crate) enum Acceptance {
    Never,
    ByOperator,
    /// By the operator, or once it has lasted for so many microseconds.
    After(i64),
}

/// What a check needs to tell whether its finding can be accepted today.
pub(crate) struct AcceptanceDay<'a> {
    pub context: &'a Context<'a>,
    pub record: &'a DayRecord,
    /// The fleet file's `accept_after`, in microseconds.
    pub accept_after: i64,
    /// Whether the latest sunny day was one that no module could have.
    pub is_unphysical: bool,
}

/// A mark for each group of inputs.
#[derive(Clone, Copy, Default)]
pub(crate) struct ByInput {
    /// The temperature that is learned from.
    pub sensor: bool,
    /// Irradiance or air.
    pub weather: bool,
    pub power: bool,
    pub wind: bool,
}

/// What the checks so far have seen today, whether or not a finding is open for it. Later checks go by it.
#[derive(Clone, Copy, Default)]
pub(crate) struct Doubts {
    /// At any time of the day.
    pub stuck: ByInput,
    pub suspect: ByInput,
    pub looks_like_snow: bool,
    /// Whether an earlier day's doubt still waits for a sunny day to settle it.
    pub is_unsettled: bool,
}

/// The review of one day of one array. It passes from check to check.
pub(crate) struct Review<'a> {
    pub context: &'a Context<'a>,
    pub record: &'a DayRecord,
    /// The hours that calibration has learned from, and those that wait to be learned from. Both are oldest first.
    pub history: &'a [Hour],
    pub held: &'a [Hour],
    /// The day's brightest hour over that of recent sunny days; NaN if there are too few.
    pub irradiance_over_recent: f64,
    pub recent: &'a mut RecentDays,
    pub open: &'a mut OpenFindings,
    pub doubts: Doubts,
    pub events: &'a mut Vec<Event>,
    /// The name of the check whose turn it is.
    pub check: &'static str,
}

/// Whether a finding would be about modelled weather, which has no sensor to mend. That can only stop coming.
pub(super) fn is_about_model(fault: &Fault, has_modelled_air: bool) -> bool {
    let is_modelled = fault.channel == Channel::Modelled || fault.channel == Channel::TempAir && has_modelled_air;
    is_modelled && !fault.is_stopped_channel()
}

impl Review<'_> {
    pub fn is_about_model(&self, fault: &Fault) -> bool {
        is_about_model(fault, self.record.sources.has_modelled_air)
    }

    /// Whether the present check has a finding open that passes `test`.
    pub fn has_own(&self, test: impl Fn(&Fault) -> bool) -> bool {
        self.open.0.iter().any(|open| open.check.as_str() == self.check && test(&open.fault))
    }

    /// Whether it has any.
    pub fn is_open(&self) -> bool {
        self.has_own(|_| true)
    }

    /// Whether another check has found that the values of `channel` may be wrong.
    pub fn is_spoiled_by_other(&self, channel: Channel) -> bool {
        let spoils = |fault: &Fault| fault.channel == channel && fault.spoils_values();
        self.open.0.iter().any(|open| open.check.as_str() != self.check && spoils(&open.fault))
    }

    /// Marks the input of a fault that today shows.
    pub fn suspect(&mut self, channel: Channel) {
        self.doubts.suspect.sensor |= channel == self.record.sensor;
        self.doubts.suspect.weather |= channel != self.record.sensor;
    }

    pub fn begin(&mut self, fault: Fault) {
        if !self.is_about_model(&fault) {
            self.events.extend(self.open.begin(fault, self.check, self.context.day.end));
        }
    }

    fn end(&mut self, end: i64, test: impl Fn(&Fault) -> bool) -> Vec<Finding> {
        let ended = self.open.remove(|open| open.check.as_str() == self.check && test(&open.fault));
        let event =
            |finding: &Finding| Event { time: Time(self.context.day.end), ..finding.event("recovered", Some(end)) };
        self.events.extend(ended.iter().map(event));
        ended
    }

    /// Ends the present check's findings that pass `test`, and returns them.
    pub fn recover_where(&mut self, test: impl Fn(&Fault) -> bool) -> Vec<Finding> {
        self.end(self.context.day.end, test)
    }

    /// Opens `today`, or without one ends the present check's findings.
    pub fn begin_or_recover(&mut self, today: Option<Fault>) {
        match today {
            Some(fault) => self.begin(fault),
            None => self.recover(),
        }
    }

    pub fn recover(&mut self) {
        self.recover_where(|_| true);
    }

    /// For what one day shows plainly. It has ended by the start of the first day that could show it and does not.
    pub fn follow(&mut self, today: Option<Fault>, can_tell: bool) {
        match today {
            Some(fault) if !self.is_open() => self.begin(fault),
            None if can_tell => drop(self.end(self.context.day.start, |_| true)),
            _ => {}
        }
    }
}
