//! What a check can find, and its rows in `events`.

use pvtherm_model::tables::Event;
use pvtherm_model::{Channel, Time};
use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Kind {
    Detached,
    Stuck,
    Offset,
    Unit,
    ClockShift,
    Silent,
    Implausible,
    Scale,
    Snow,
    Outage,
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Detached => "detached",
            Self::Stuck => "stuck",
            Self::Offset => "offset",
            Self::Unit => "unit",
            Self::ClockShift => "clock_shift",
            Self::Silent => "silent",
            Self::Implausible => "implausible",
            Self::Scale => "scale",
            Self::Snow => "snow",
            Self::Outage => "outage",
        }
    }

    /// Whether it says that a sensor's values are wrong.
    pub fn is_wrong_value(self) -> bool {
        !matches!(self, Self::Silent | Self::Snow | Self::Outage)
    }
}

/// The check that a finding came from, which is also the one that ends it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Check {
    Activity,
    Daylight,
    Departure,
    Plausibility,
    Course,
    Balance,
    Snow,
    Outage,
    Probes,
    Model,
}

/// How sure the blame is, and how far it goes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) enum Blame {
    #[default]
    Certain,
    /// The channel is wrong by this much: a temperature by a difference in K, and any other by a factor.
    Off(f64),
    /// Another channel could as well be the wrong one, so neither is replaced.
    Shared,
    /// One probe is wrong, and the channel's value does without it.
    Outvoted,
}

/// A fault as one check sees it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Symptom {
    pub kind: Kind,
    pub channel: Channel,
    pub start: i64,
    pub evidence: String,
    /// State of format version 1 has none.
    #[serde(default)]
    check: Option<Check>,
    #[serde(default)]
    pub blame: Blame,
}

impl Symptom {
    pub fn new(check: Check, kind: Kind, channel: Channel, start: i64, evidence: String) -> Self {
        Self { kind, channel, start, evidence, check: Some(check), blame: Blame::Certain }
    }

    pub fn with(self, blame: Blame) -> Self {
        Self { blame, ..self }
    }

    pub fn since(self, start: i64) -> Self {
        Self { start, ..self }
    }

    pub fn check(&self) -> Check {
        self.check.unwrap_or(match (self.kind, self.channel) {
            (Kind::Stuck | Kind::Silent, _) => Check::Activity,
            (Kind::ClockShift, Channel::PoaGlobal | Channel::Dni) => Check::Daylight,
            _ => Check::Departure,
        })
    }

    /// Whether the channel's values may be wrong. Those of a whole logger with a shifted clock are not.
    pub fn spoils_values(&self) -> bool {
        self.kind.is_wrong_value() && self.blame != Blame::Outvoted && self.check() != Check::Daylight
    }

    /// Whether they are known to be.
    pub fn condemns(&self, channel: Channel) -> bool {
        self.channel == channel && self.spoils_values() && self.blame != Blame::Shared
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub symptom: Symptom,
    pub detected: i64,
}

impl Finding {
    pub fn event(&self, phase: &str, end: Option<i64>) -> Event {
        let Symptom { kind, channel, start, evidence, .. } = &self.symptom;
        Event {
            time: Time(end.unwrap_or(self.detected)),
            kind: kind.name().into(),
            channel: channel.name().into(),
            phase: phase.into(),
            start: Time(*start),
            detected: Time(self.detected),
            end: end.map(Time),
            evidence: evidence.clone(),
            ..Event::default()
        }
    }
}
