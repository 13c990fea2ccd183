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
        }
    }

    /// Whether it is found by comparing values with what is expected of them, not from the values alone.
    pub fn is_departure(self) -> bool {
        !matches!(self, Self::Stuck | Self::Silent)
    }
}

/// A fault as one check sees it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Symptom {
    pub kind: Kind,
    pub channel: Channel,
    pub start: i64,
    pub evidence: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Finding {
    pub symptom: Symptom,
    pub detected: i64,
}

impl Finding {
    pub fn event(&self, phase: &str, end: Option<i64>) -> Event {
        let Symptom { kind, channel, start, evidence } = &self.symptom;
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
