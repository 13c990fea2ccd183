//! The flags of the first 15 channels and 4 notes in one word: four bits a channel, and the notes on top.

use serde::{Deserialize, Serialize};

use super::{Note, Status};
use crate::channel::{Channel, FIRST_CHANNELS};

const STATUS_BITS: usize = 4;
const FIRST_NOTE_BIT: usize = STATUS_BITS * FIRST_CHANNELS;
/// The lowest bit of each channel's status.
const LOW_BITS: u64 = 0x0111_1111_1111_1111;

/// It passes over later channels and notes; [`AllFlags`](super::AllFlags) has those too.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Flags(pub u64);

impl Flags {
    /// The bits that hold a channel's status; none for a later channel.
    #[inline]
    pub const fn mask(channel: Channel) -> u64 {
        if channel.later_place().is_some() { 0 } else { 0b1111 << (STATUS_BITS * channel as usize) }
    }

    #[inline]
    pub const fn status(self, channel: Channel) -> Status {
        if channel.later_place().is_some() {
            return Status::NotSent;
        }
        Status::from_code((self.0 >> (STATUS_BITS * channel as usize)) as u8 & 0b1111)
    }

    #[inline]
    pub const fn set(&mut self, channel: Channel, status: Status) {
        if channel.later_place().is_none() {
            self.0 = self.0 & !Self::mask(channel) | (status as u64) << (STATUS_BITS * channel as usize);
        }
    }

    #[inline]
    pub const fn note(&mut self, note: Note, applies: bool) {
        if note.later_place().is_none() {
            self.0 |= (applies as u64) << (FIRST_NOTE_BIT + note as usize);
        }
    }

    pub const fn has(self, note: Note) -> bool {
        note.later_place().is_none() && self.0 >> (FIRST_NOTE_BIT + note as usize) & 1 == 1
    }

    /// The lowest bit of each channel that has this status. All channels are compared at once.
    #[inline]
    const fn channels_with(self, status: Status) -> u64 {
        let differing = self.0 ^ (LOW_BITS * status as u64);
        !(differing | differing >> 1 | differing >> 2 | differing >> 3) & LOW_BITS
    }

    /// Whether any status [is flagged](Status::is_flagged).
    #[inline]
    pub const fn is_flagged(self) -> bool {
        let unflagged = self.channels_with(Status::NotSent)
            | self.channels_with(Status::Good)
            | self.channels_with(Status::Empty)
            | self.channels_with(Status::Slower)
            | self.channels_with(Status::Modelled);
        unflagged != LOW_BITS
    }

    /// One bit within the [`Self::mask`] of each channel of a reading that has a value.
    #[inline]
    pub const fn with_value(self) -> u64 {
        self.channels_with(Status::Good) | self.channels_with(Status::Conflict)
    }

    /// Without the marks of good channels, which tables do not store.
    #[inline]
    pub const fn remarks(self) -> Self {
        Self(self.0 & !self.channels_with(Status::Good))
    }

    /// Bit `i` is set when channel `i` was sent.
    pub fn sent(self) -> i32 {
        let sent = Channel::ALL.into_iter().filter(|channel| self.status(*channel) != Status::NotSent);
        sent.map(|channel| 1 << channel as i32).sum()
    }
}
