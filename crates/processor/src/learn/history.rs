//! The hours that an array has learned from. They are most of its state, so they are kept in 32 bits.

use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::hour::Hour;

/// Three weeks.
const MOST_HOURS: usize = 21 * 24;

#[derive(Clone, Debug, Default)]
pub(super) struct History(Vec<[f32; 8]>);

impl History {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Oldest first.
    pub fn hours(&self) -> Vec<Hour> {
        self.0.iter().copied().map(Hour::from).collect()
    }

    /// The oldest hours make room.
    pub fn add(&mut self, hours: &[Hour]) {
        let hours = &hours[hours.len().saturating_sub(MOST_HOURS)..];
        self.0.drain(..(self.0.len() + hours.len()).saturating_sub(MOST_HOURS));
        self.0.reserve_exact(hours.len());
        self.0.extend(hours.iter().copied().map(<[f32; 8]>::from));
    }

    pub fn shift_clock(&mut self, hours: f64) {
        for stored in &mut self.0 {
            let hour = Hour::from(*stored);
            *stored = Hour { at: hour.at + hours, ..hour }.into();
        }
    }
}

/// As one string of bytes, which is a fifth shorter than the list of lists that format version 1 has.
impl Serialize for History {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let numbers: Vec<[u8; 4]> = self.0.as_flattened().iter().map(|number| number.to_le_bytes()).collect();
        serializer.serialize_bytes(numbers.as_flattened())
    }
}

struct EitherForm;

impl<'de> Visitor<'de> for EitherForm {
    type Value = History;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("hours, as bytes or as a list")
    }

    fn visit_bytes<E: Error>(self, bytes: &[u8]) -> Result<History, E> {
        let (numbers, _) = bytes.as_chunks::<4>();
        let (hours, _) = numbers.as_chunks::<8>();
        Ok(History(hours.iter().map(|hour| hour.map(f32::from_le_bytes)).collect()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<History, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list)).map(History)
    }
}

impl<'de> Deserialize<'de> for History {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(EitherForm)
    }
}
