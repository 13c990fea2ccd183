//! Remarks on a derived row as a whole.

macro_rules! notes {
    ($($(#[$meta:meta])* $variant:ident: $name:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Note { $($(#[$meta])* $variant,)* }

        impl Note {
            pub const ALL: &[Self] = &[$(Self::$variant,)*];

            pub const fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }
        }
    };
}

// A new note goes at the end.
notes! {
    LowIrradiance: "low_irradiance",
    OutsideTraining: "outside_training",
    AssumedWind: "assumed_wind",
    OpenFinding: "open_finding",
    /// Part of the day's sunlight has no irradiance, no temperature or no energy.
    Incomplete: "incomplete",
    /// A result was beyond what any plant can have, and is left out.
    Implausible: "implausible",
    /// The power or energy is the array's share of its plant's meter.
    SharedMeter: "shared_meter",
    /// Some of the day's energy is its share of what a counter gained over a gap.
    CounterGap: "counter_gap",
    /// The array is covered.
    Snow: "snow",
    /// The array makes no power in sunlight.
    Outage: "outage",
    /// A figure of the day rests on an input that is in doubt.
    Suspect: "suspect",
    /// A change in a sensor's values was accepted by time, and no operator has confirmed it.
    Unconfirmed: "unconfirmed",
    /// Power was held well under its potential for part of the day.
    Curtailed: "curtailed",
}

/// The notes of format version 1.
const FIRST_NOTES: usize = 4;
const _: () = assert!(Note::ALL.len() <= FIRST_NOTES + u32::BITS as usize, "widen `MoreFlags::notes`");

impl Note {
    /// Its place among the notes that came after format version 1, if it is one of them.
    #[inline]
    pub(super) const fn later_place(self) -> Option<usize> {
        (self as usize).checked_sub(FIRST_NOTES)
    }
}
