//! Values that can be written in more than one way, read so that an error still names the key at fault.

use std::fmt;
use std::marker::PhantomData;

use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{self, IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

/// A duration such as "90s", "10m", "1h" or "30d".
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
#[schemars(with = "String")]
pub struct Period(pub i64);

impl Period {
    pub fn duration(self) -> std::time::Duration {
        std::time::Duration::from_micros(self.0.unsigned_abs())
    }
}

impl std::str::FromStr for Period {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let span = text.trim().parse::<jiff::Span>().ok();
        let duration = span.and_then(|span| span.to_duration(jiff::SpanRelativeTo::days_are_24_hours()).ok());
        match duration.map(|duration| duration.as_micros()) {
            Some(micros) if (0..=i128::from(36_500 * crate::time::DAY)).contains(&micros) => Ok(Self(micros as i64)),
            _ => Err(format!(r#"{text:?} is not a duration; write it as "90s", "10m", "1h" or "30d""#)),
        }
    }
}

impl TryFrom<String> for Period {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// A date such as "2024-06-30", with or without its quotes.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "Either<String, toml::value::Datetime>")]
#[schemars(with = "String")]
pub struct Date(pub crate::time::Day);

impl TryFrom<Either<String, toml::value::Datetime>> for Date {
    type Error = String;

    fn try_from(written: Either<String, toml::value::Datetime>) -> Result<Self, String> {
        match written {
            Either::Short(text) => text.parse().map(Self),
            Either::Full(date) => date.to_string().parse().map(Self),
        }
    }
}

/// A short form, or a table that says more.
#[derive(Clone, Debug, PartialEq, JsonSchema)]
#[serde(untagged)]
pub enum Either<Short, Full> {
    Short(Short),
    Full(Full),
}

/// One value or a list of them.
#[derive(Clone, Debug, PartialEq, JsonSchema)]
#[serde(untagged)]
pub enum Several<T> {
    One(T),
    Many(Vec<T>),
}

impl<T> Several<T> {
    pub fn as_slice(&self) -> &[T] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

/// A value by its shape in the file. Serde's untagged enums would hide the cause of an error.
enum Shape<Scalar, List, Map> {
    Scalar(Scalar),
    List(List),
    Map(Map),
}

impl<'de, S: Deserialize<'de>, L: Deserialize<'de>, M: Deserialize<'de>> Visitor<'de> for ShapeVisitor<S, L, M> {
    type Value = Shape<S, L, M>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a name, a position, a list or a table")
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        S::deserialize(text.into_deserializer()).map(Shape::Scalar)
    }

    fn visit_i64<E: de::Error>(self, number: i64) -> Result<Self::Value, E> {
        S::deserialize(number.into_deserializer()).map(Shape::Scalar)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self::Value, A::Error> {
        L::deserialize(SeqAccessDeserializer::new(list)).map(Shape::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, table: A) -> Result<Self::Value, A::Error> {
        M::deserialize(MapAccessDeserializer::new(table)).map(Shape::Map)
    }
}

struct ShapeVisitor<S, L, M>(PhantomData<(S, L, M)>);

impl<'de, Short: Deserialize<'de>, Full: Deserialize<'de>> Deserialize<'de> for Either<Short, Full> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Ok(match deserializer.deserialize_any(ShapeVisitor::<Short, Short, Full>(PhantomData))? {
            Shape::Scalar(short) | Shape::List(short) => Self::Short(short),
            Shape::Map(full) => Self::Full(full),
        })
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for Several<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match deserializer.deserialize_any(ShapeVisitor::<T, Vec<T>, T>(PhantomData))? {
            Shape::Scalar(one) | Shape::Map(one) => Ok(Self::One(one)),
            Shape::List(many) if many.is_empty() => Err(de::Error::custom("the list is empty")),
            Shape::List(many) => Ok(Self::Many(many)),
        }
    }
}
