//! What is known about each channel of a row, packed in one word: four bits a channel, and four notes on top.

use serde::{Deserialize, Serialize};

use crate::channel::{CHANNELS, Channel};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    /// No point at all.
    NotSent,
    Good,
    /// A usable value that replaced a different one for the same point.
    Conflict,
    Empty,
    Sentinel,
    OutOfRange,
    NotANumber,
    /// The sender's own status column calls the value bad.
    BadStatus,
}

const STATUSES: [(Status, &str); 8] = [
    (Status::NotSent, ""),
    (Status::Good, ""),
    (Status::Conflict, "conflict"),
    (Status::Empty, "empty"),
    (Status::Sentinel, "sentinel"),
    (Status::OutOfRange, "out_of_range"),
    (Status::NotANumber, "not_a_number"),
    (Status::BadStatus, "bad_status"),
];

impl Status {
    #[inline]
    pub const fn has_value(self) -> bool {
        matches!(self, Self::Good | Self::Conflict)
    }

    pub const fn name(self) -> &'static str {
        STATUSES[self as usize].1
    }
}

/// A remark on a derived row as a whole.
#[derive(Clone, Copy, Debug)]
pub enum Note {
    LowIrradiance,
    OutsideTraining,
    AssumedWind,
    OpenFinding,
}

const NOTES: [&str; 4] = ["low_irradiance", "outside_training", "assumed_wind", "open_finding"];
const LOW_BITS: u64 = 0x0111_1111_1111_1111;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Flags(pub u64);

impl Flags {
    /// The bits that hold a channel's status.
    pub const fn mask(channel: Channel) -> u64 {
        15 << (4 * channel as usize)
    }

    #[inline]
    pub const fn status(self, channel: Channel) -> Status {
        STATUSES[(self.0 >> (4 * channel as usize)) as usize & 7].0
    }

    #[inline]
    pub const fn set(&mut self, channel: Channel, status: Status) {
        self.0 = self.0 & !Self::mask(channel) | (status as u64) << (4 * channel as usize);
    }

    #[inline]
    pub const fn note(&mut self, note: Note, applies: bool) {
        self.0 |= (applies as u64) << (4 * CHANNELS + note as usize);
    }

    /// Whether a value was refused or replaced. An empty cell is too ordinary to count.
    pub const fn is_flagged(self) -> bool {
        ((self.0 >> 2) | (self.0 >> 1) & !self.0) & LOW_BITS != 0
    }

    /// One bit within the [`Self::mask`] of each channel that has a value.
    #[inline]
    pub const fn with_value(self) -> u64 {
        (self.0 ^ self.0 >> 1) & !(self.0 >> 2) & LOW_BITS
    }

    /// Without the marks of good channels, which tables do not store.
    #[inline]
    pub const fn remarks(self) -> Self {
        Self(self.0 & !(LOW_BITS & !(self.0 >> 1 | self.0 >> 2)))
    }

    /// Bit `i` is set when channel `i` was sent.
    pub fn sent(self) -> i32 {
        Channel::ALL.iter().map(|&channel| i32::from(self.status(channel) != Status::NotSent) << channel as i32).sum()
    }

    /// The stored form, such as `wind_speed:out_of_range,low_irradiance`.
    pub fn text(self) -> String {
        let channels = Channel::ALL.into_iter().map(|channel| (channel.name(), self.status(channel).name()));
        let channels =
            channels.filter(|(_, status)| !status.is_empty()).map(|(name, status)| format!("{name}:{status}"));
        let notes = NOTES.iter().enumerate().filter(|(bit, _)| self.0 >> (4 * CHANNELS + bit) & 1 == 1);
        channels.chain(notes.map(|(_, name)| (*name).to_owned())).collect::<Vec<_>>().join(",")
    }

    /// Reads [`Self::text`] back. Good channels are not in the text, so they come back as not sent.
    pub fn parse(text: &str) -> Self {
        let mut flags = Self::default();
        for word in text.split(',') {
            if let Some(bit) = NOTES.iter().position(|name| *name == word) {
                flags.0 |= 1 << (4 * CHANNELS + bit);
            } else if let Some((channel, status)) = word.split_once(':')
                && let Some(channel) = Channel::named(channel)
                && let Some((status, _)) = STATUSES.iter().find(|(_, name)| *name == status)
            {
                flags.set(channel, *status);
            }
        }
        flags
    }
}
