//! What a check is, and what it is given.

use pvtherm_model::flags::Note;
use pvtherm_model::tables::Event;
use pvtherm_model::time::DAY;
use pvtherm_model::{AllFlags, Channel, Time};

use super::context::Context;
use super::finding::{Attribution, Fault, Finding, Unconfirmed};
use super::open_findings::OpenFindings;
use super::record::sky::SkyHours;
use super::record::{DayRecord, RecentDays};
use super::streak::Streak;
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

    /// Called when the operator has confirmed that a channel's present values are right.
    fn after_confirmation(&mut self, _channel: Channel, _record: &DayRecord) {}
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
    /// Whether a channel has left its long-term baseline, by however little, and whether that has opened a finding today.
    pub is_drifting: bool,
    pub has_found_drift: bool,
    /// Whether the day's energy must come from the power, and not from the counter.
    pub is_counter_wrong: bool,
    /// For the flags of this day alone.
    pub notes: AllFlags,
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
    pub sky: SkyHours,
    pub recent: &'a mut RecentDays,
    pub unconfirmed: &'a mut Vec<Unconfirmed>,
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

    /// Flags the day.
    pub fn note(&mut self, note: Note, applies: bool) {
        self.doubts.notes.note(note, applies);
    }

    pub fn is_unconfirmed(&self, channel: Channel) -> bool {
        self.unconfirmed.iter().any(|change| change.channel == channel)
    }

    /// Whether the power can be compared with the irradiance: nothing is known to cover the array, or to spoil either.
    pub fn can_compare_power(&self) -> bool {
        let Doubts { stuck, looks_like_snow, .. } = self.doubts;
        let is_idle = looks_like_snow || self.open.has(|open| open.kind.changes_array());
        let is_spoiled = self.is_spoiled_by_other(Channel::Power) || self.is_spoiled_by_other(self.record.irradiance);
        self.record.has_hourly_power() && !(is_idle || is_spoiled || stuck.power || stuck.weather)
    }

    /// Writes both rows of a fault that began and ended within the day.
    pub fn report_past(&mut self, fault: Fault, end: i64) {
        let detected = self.context.day.end;
        let finding = Finding { fault, detected, check: self.check.into(), latest_evidence: None };
        self.events.push(finding.event("opened", None));
        self.events.push(Event { time: Time(detected), ..finding.event("recovered", Some(end)) });
    }

    /// Ends the present check's findings, and opens `fault`, which names their cause better.
    pub fn supersede(&mut self, fault: Fault) {
        let ended = self.open.remove(|open| open.check.as_str() == self.check);
        self.events.extend(ended.iter().map(|finding| finding.event("superseded", Some(self.context.day.end))));
        self.begin(fault);
    }

    /// Opens `today` once it has been seen on `days.0` days in a row, and ends it after `days.1` days without it.
    ///
    /// Call it only on days that can show the fault.
    pub fn follow_for(&mut self, streak: &mut Streak, days: (u8, u8), today: Option<Fault>) {
        let is_open = self.is_open();
        if streak.lasts(today.is_some() != is_open, if is_open { days.1 } else { days.0 }) {
            let start = self.context.day.start - i64::from(days.0 - 1) * DAY;
            self.begin_or_recover(today.map(|fault| fault.since(start)));
        } else if let Some(today) = today.filter(|_| is_open) {
            self.open.update(&today);
        }
    }

    pub fn begin(&mut self, fault: Fault) {
        if !self.is_about_model(&fault) {
            // A steady fault must not hide a new one of the same kind.
            let gives_way = |open: &Finding| {
                open.fault.is(fault.kind, fault.channel)
                    && open.fault.attribution == Attribution::Steady
                    && fault.attribution != Attribution::Steady
            };
            let ended = self.open.remove(gives_way);
            self.events.extend(ended.iter().map(|finding| finding.event("superseded", Some(self.context.day.end))));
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
