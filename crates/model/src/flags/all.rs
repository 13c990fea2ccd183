//! The flags of every channel and note, and their stored text.

use serde::{Deserialize, Serialize};

use super::{Flags, Note, Status};
use crate::channel::{Channel, LATER_CHANNELS};

/// What [`Flags`] has no room for. State holds it as text, so it can grow.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(from = "String", into = "String")]
pub struct MoreFlags {
    pub(crate) statuses: [Status; LATER_CHANNELS],
    notes: u32,
}

impl MoreFlags {
    pub const NONE: Self = Self { statuses: [Status::NotSent; LATER_CHANNELS], notes: 0 };
}

impl Default for MoreFlags {
    fn default() -> Self {
        Self::NONE
    }
}

impl From<String> for MoreFlags {
    fn from(text: String) -> Self {
        AllFlags::parse(&text).more
    }
}

impl From<MoreFlags> for String {
    fn from(more: MoreFlags) -> Self {
        AllFlags { first: Flags::default(), more }.text()
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct AllFlags {
    pub first: Flags,
    pub more: MoreFlags,
}

impl From<Flags> for AllFlags {
    fn from(first: Flags) -> Self {
        Self { first, more: MoreFlags::NONE }
    }
}

impl AllFlags {
    #[inline]
    pub const fn status(self, channel: Channel) -> Status {
        match channel.later_place() {
            None => self.first.status(channel),
            Some(place) => self.more.statuses[place],
        }
    }

    #[inline]
    pub const fn set(&mut self, channel: Channel, status: Status) {
        match channel.later_place() {
            None => self.first.set(channel, status),
            Some(place) => self.more.statuses[place] = status,
        }
    }

    #[inline]
    pub const fn note(&mut self, note: Note, applies: bool) {
        match note.later_place() {
            None => self.first.note(note, applies),
            Some(place) => self.more.notes |= (applies as u32) << place,
        }
    }

    pub const fn has(self, note: Note) -> bool {
        match note.later_place() {
            None => self.first.has(note),
            Some(place) => self.more.notes >> place & 1 == 1,
        }
    }

    /// Adds the notes of `other`, which has no statuses.
    #[inline]
    pub const fn add_notes(&mut self, other: Self) {
        self.first.0 |= other.first.0;
        self.more.notes |= other.more.notes;
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self == Self::default()
    }

    /// Whether any status [is flagged](Status::is_flagged).
    #[inline]
    pub fn is_flagged(self) -> bool {
        self.first.is_flagged() || self.more.statuses.iter().any(|status| status.is_flagged())
    }

    /// Without the marks of good channels, which tables do not store.
    #[inline]
    pub fn remarks(self) -> Self {
        let statuses = self.more.statuses.map(|status| if status == Status::Good { Status::NotSent } else { status });
        Self { first: self.first.remarks(), more: MoreFlags { statuses, ..self.more } }
    }

    /// Bit `i` is set when channel `i` was sent.
    pub fn sent(self) -> i64 {
        let sent = Channel::measured().filter(|channel| self.status(*channel) != Status::NotSent);
        sent.map(|channel| 1 << channel as i64).sum()
    }

    /// The stored form, such as `wind_speed:out_of_range,low_irradiance`.
    pub fn text(self) -> String {
        let remarked = Channel::ALL.into_iter().filter(|channel| !self.status(*channel).name().is_empty());
        let statuses = remarked.map(|channel| format!("{}:{}", channel.name(), self.status(channel).name()));
        let notes = Note::ALL.iter().filter(|note| self.has(**note)).map(|note| note.name().to_owned());
        statuses.chain(notes).collect::<Vec<_>>().join(",")
    }

    /// Reads [`Self::text`] back. Good channels are not in the text, so they come back as not sent.
    pub fn parse(text: &str) -> Self {
        let mut flags = Self::default();
        for word in text.split(',') {
            if let Some(note) = Note::ALL.iter().find(|note| note.name() == word) {
                flags.note(*note, true);
            } else if let Some((channel, status)) = word.split_once(':')
                && let Some(channel) = Channel::named(channel)
                && let Some(status) = Status::named(status)
            {
                flags.set(channel, status);
            }
        }
        flags
    }
}

impl Flags {
    /// As [`AllFlags::text`].
    pub fn text(self) -> String {
        AllFlags::from(self).text()
    }

    /// As [`AllFlags::parse`].
    pub fn parse(text: &str) -> Self {
        AllFlags::parse(text).first
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_channel_and_note_keeps_its_own_place_and_reads_back() {
        for channel in Channel::ALL {
            for status in (0..16).map(Status::from_code) {
                let mut flags = AllFlags::default();
                flags.set(channel, status);
                assert_eq!(flags.status(channel), status);
                assert_eq!(
                    flags.sent(),
                    i64::from(status != Status::NotSent && channel.is_measured()) << channel as usize
                );
                assert_eq!(flags.is_flagged(), status.is_flagged());
                assert_eq!(AllFlags::parse(&flags.text()), flags.remarks());
            }
        }
        for &note in Note::ALL {
            let mut flags = AllFlags::default();
            flags.note(note, true);
            assert_eq!((flags.text().as_str(), AllFlags::parse(note.name())), (note.name(), flags));
        }
    }

    #[test]
    fn the_first_word_is_that_of_format_version_1() {
        assert_eq!(Flags(0x9100_0000_0000_5001).text(), "wind_speed:out_of_range,low_irradiance,open_finding");
        assert_eq!(Flags(0x0100_0000_0000_5021).with_value(), 0x0100_0000_0000_0011);
    }
}
