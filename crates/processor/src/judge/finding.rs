//! What a check can find, and its rows in `events`.

use pvtherm_model::findings::{FindingKind as Kind, SET_ASIDE};
use pvtherm_model::ids::Label;
use pvtherm_model::tables::Event;
use pvtherm_model::time::DAY;
use pvtherm_model::{Channel, Time};

/// How sure it is that the named channel is the wrong one, and by how much.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Attribution {
    #[default]
    Certain,
    /// The channel is wrong by this much: a temperature by a difference in K, and any other by a factor.
    Off(f64),
    /// Another channel could as well be the wrong one, so neither is replaced.
    Shared,
    /// One probe is wrong, and the channel's value does without it.
    Outvoted,
    /// It is wrong by an amount that changes slowly or not at all. The values still fit each other from day to day, so they
    /// are used and learned from.
    Steady,
}

/// Whether an estimate may still rest on a channel at fault, where nothing stands in for it and its error is not known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Usable {
    WithWiderInterval,
    /// The same, until the module's sensor shows that estimate to be wrong.
    UntilContradicted,
    Never,
}

/// A fault as one check sees it.
#[derive(Clone, Debug)]
pub(crate) struct Fault {
    pub kind: Kind,
    pub channel: Channel,
    pub start: i64,
    pub evidence: String,
    pub attribution: Attribution,
    pub usable: Usable,
}

impl Fault {
    pub fn new(kind: Kind, channel: Channel, start: i64, evidence: String) -> Self {
        Self { kind, channel, start, evidence, attribution: Attribution::Certain, usable: Usable::WithWiderInterval }
    }

    pub fn with(self, attribution: Attribution) -> Self {
        Self { attribution, ..self }
    }

    pub fn usable(self, usable: Usable) -> Self {
        Self { usable, ..self }
    }

    pub fn since(self, start: i64) -> Self {
        Self { start, ..self }
    }

    pub fn is(&self, kind: Kind, channel: Channel) -> bool {
        (self.kind, self.channel) == (kind, channel)
    }

    /// Whether the channel has stopped changing or coming, which needs no other channel to be seen.
    pub fn is_stopped_channel(&self) -> bool {
        matches!(self.kind, Kind::Stuck | Kind::Silent)
    }

    /// Whether the channel's values may be wrong.
    pub fn spoils_values(&self) -> bool {
        self.kind.spoils_values(self.channel)
            && !matches!(self.attribution, Attribution::Outvoted | Attribution::Steady)
    }

    /// Whether they are known to be.
    pub fn is_wrong(&self, channel: Channel) -> bool {
        self.channel == channel && self.spoils_values() && self.attribution != Attribution::Shared
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Finding {
    pub fault: Fault,
    pub detected: i64,
    /// The name of the check that opened it, which is also the one that ends it.
    pub check: Label,
    /// What the latest day that showed the fault said of it, if that is not what the first did.
    pub latest_evidence: Option<String>,
}

impl Finding {
    /// For a finding that ends at `end`.
    fn whole_evidence(&self, end: i64) -> String {
        let first = &self.fault.evidence;
        let days = (end - self.fault.start + DAY / 2) / DAY;
        match &self.latest_evidence {
            Some(latest) if self.fault.is_stopped_channel() => latest.clone(),
            Some(latest) => format!("{first} It lasted {days} days. On its last: {latest}"),
            None if end - self.detected > DAY => format!("{first} It lasted {days} days."),
            None => first.clone(),
        }
    }

    pub fn event(&self, phase: &str, end: Option<i64>) -> Event {
        let Fault { kind, channel, start, .. } = &self.fault;
        Event {
            time: Time(end.unwrap_or(self.detected)),
            kind: kind.name().into(),
            channel: channel.name().into(),
            phase: phase.into(),
            start: Time(*start),
            detected: Time(self.detected),
            end: end.map(Time),
            evidence: end.map_or_else(|| self.fault.evidence.clone(), |end| self.whole_evidence(end)),
            channel_values: if self.fault.spoils_values() { SET_ASIDE } else { "used" }.into(),
            ..Event::default()
        }
    }
}

/// A change in a channel's values that was accepted by time. It stands until the operator confirms it, or the values are
/// back at their long-term baseline.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unconfirmed {
    pub channel: Channel,
    pub start: i64,
}
