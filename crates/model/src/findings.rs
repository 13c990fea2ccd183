//! The kinds of finding in `events`, and what each means for the data of its time.

use serde::{Deserialize, Serialize};

use crate::Channel;

/// In the column `channel_values`.
pub const SET_ASIDE: &str = "set_aside";

/// The processor's state knows a kind by the name of its variant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum FindingKind {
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
    Drift,
    Underperformance,
}

/// In the order of the variants.
const NAMES: [(FindingKind, &str); 12] = [
    (FindingKind::Detached, "detached"),
    (FindingKind::Stuck, "stuck"),
    (FindingKind::Offset, "offset"),
    (FindingKind::Unit, "unit"),
    (FindingKind::ClockShift, "clock_shift"),
    (FindingKind::Silent, "silent"),
    (FindingKind::Implausible, "implausible"),
    (FindingKind::Scale, "scale"),
    (FindingKind::Snow, "snow"),
    (FindingKind::Outage, "outage"),
    (FindingKind::Drift, "drift"),
    (FindingKind::Underperformance, "underperformance"),
];

impl FindingKind {
    /// As the column `kind` spells it.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(_, known)| *known == name).map(|(kind, _)| *kind)
    }

    /// Whether the array itself behaves unlike a sound one, while its sensors are right. Nothing is learned from that.
    pub fn changes_array(self) -> bool {
        matches!(self, Self::Snow | Self::Outage)
    }

    /// Whether it says that something is wrong with what a sensor sends.
    pub fn is_wrong_value(self) -> bool {
        !matches!(self, Self::Silent | Self::Underperformance) && !self.changes_array()
    }

    /// Whether it is the clock of a whole logger that has shifted. Its channels then still fit each other.
    pub fn is_logger_clock(self, channel: Channel) -> bool {
        self == Self::ClockShift && matches!(channel, Channel::PoaGlobal | Channel::Dni | Channel::Ghi)
    }

    /// Whether the values of `channel` must not be learned from while a finding of this kind is open on it.
    pub fn spoils_values(self, channel: Channel) -> bool {
        self.is_wrong_value() && !self.is_logger_clock(channel)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_kind_reads_back_from_its_name() {
        assert!(NAMES.iter().all(|(kind, name)| kind.name() == *name && FindingKind::named(name) == Some(*kind)));
    }
}
