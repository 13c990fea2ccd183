//! Types that are stored as bare lists, bytes or text, since a plant keeps hundreds of them.

use pvtherm_model::Status;
use serde::de::value::SeqAccessDeserializer;
use serde::de::{Error, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::align::{Link, Point};
use crate::judge::record::power::UsualYield;
use crate::learn::Hour;
use crate::learn::history::History;

/// Its time, how far it reaches before and after that, and then its other fields.
#[derive(Serialize, Deserialize)]
struct StoredPoint(i64, i64, i64, u32, f64, Status, Link);

impl Serialize for Point {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { time, start, until, interval, value, status, link } = *self;
        StoredPoint(time, time - start, until - time, interval, value, status, link).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Point {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let StoredPoint(time, before, after, interval, value, status, link) = Deserialize::deserialize(deserializer)?;
        Ok(Self { time, start: time - before, until: time + after, interval, value, status, link })
    }
}

impl Serialize for Hour {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        <[f32; 8]>::from(*self).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Hour {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        <[f32; 8]>::deserialize(deserializer).map(Self::from)
    }
}

impl Serialize for UsualYield {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { power_per_irradiance, peak, share_of_rise } = *self;
        [power_per_irradiance, peak, share_of_rise].serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for UsualYield {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let [power_per_irradiance, peak, share_of_rise] = Deserialize::deserialize(deserializer)?;
        Ok(Self { power_per_irradiance, peak, share_of_rise })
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

/// Any other hours, in the same form.
pub(super) mod hours {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{History, Hour};

    pub fn serialize<S: Serializer>(hours: &[Hour], serializer: S) -> Result<S::Ok, S::Error> {
        History(hours.iter().copied().map(<[f32; 8]>::from).collect()).serialize(serializer)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Hour>, D::Error> {
        History::deserialize(deserializer).map(|history| history.hours())
    }
}

/// Flags as the text that tables have.
pub(super) mod flags {
    use pvtherm_model::AllFlags;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(flags: &AllFlags, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&flags.text())
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<AllFlags, D::Error> {
        String::deserialize(deserializer).map(|text| AllFlags::parse(&text))
    }
}
