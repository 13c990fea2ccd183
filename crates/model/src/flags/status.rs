//! What is known about one channel of one row.

use serde::{Deserialize, Serialize};

macro_rules! statuses {
    ($($(#[$meta:meta])* $variant:ident: $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
        #[serde(from = "u8", into = "u8")]
        pub enum Status { $($(#[$meta])* $variant,)* }

        const STATUSES: &[(Status, &str)] = &[$((Status::$variant, $name),)*];
    };
}

// Stored data knows a status by its place, so a new one goes at the end.
statuses! {
    /// No point at all.
    #[default]
    NotSent: "",
    Good: "",
    /// A usable value that replaced a different one for the same point.
    Conflict: "conflict",
    Empty: "empty",
    Sentinel: "sentinel",
    OutOfRange: "out_of_range",
    NotANumber: "not_a_number",
    /// The sender's own status column calls the value bad.
    BadStatus: "bad_status",
    /// A usable value of a sample, held or interpolated from a signal that is slower than the samples.
    Slower: "slower_signal",
    /// A sample's power that the array cannot have made.
    Impossible: "impossible",
    /// A sample's value that stands alone, far from its neighbours.
    Spike: "spike",
    /// A usable value of a sample, from a satellite or a weather model.
    Modelled: "modelled",
}

const _: () = assert!(STATUSES.len() <= 16, "a status is stored in four bits");

impl Status {
    #[inline]
    pub const fn has_value(self) -> bool {
        matches!(self, Self::Good | Self::Conflict | Self::Slower | Self::Modelled)
    }

    /// Whether a value was refused or replaced. An empty cell is too ordinary to count.
    pub const fn is_flagged(self) -> bool {
        !matches!(self, Self::NotSent | Self::Good | Self::Empty | Self::Slower | Self::Modelled)
    }

    /// Empty for the two statuses that tables do not spell out.
    pub const fn name(self) -> &'static str {
        STATUSES[self as usize].1
    }

    pub(super) fn named(name: &str) -> Option<Self> {
        STATUSES.iter().find(|(_, known)| *known == name).map(|(status, _)| *status)
    }

    /// A status from a later release reads as a bad one.
    #[inline]
    pub const fn from_code(code: u8) -> Self {
        if (code as usize) < STATUSES.len() { STATUSES[code as usize].0 } else { Self::BadStatus }
    }
}

impl From<u8> for Status {
    fn from(code: u8) -> Self {
        Self::from_code(code)
    }
}

impl From<Status> for u8 {
    fn from(status: Status) -> Self {
        status as Self
    }
}
