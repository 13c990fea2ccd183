//! How each type of a row's field is stored in Arrow.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use arrow_array::{Array, ArrayRef, BooleanArray, Date32Array, Int64Array, StringArray, TimestampMicrosecondArray};
use arrow_schema::{DataType, TimeUnit};

use super::cell::{Cell, doubles};
use super::runs::{constant, pack, spell_out};
use crate::ids::{Label, SetId};
use crate::time::Day;
use crate::{AllFlags, ArrayId, Flags, PlantId, SourceId, Time};

impl Cell for f64 {
    const NULLABLE: bool = true;

    fn data_type() -> DataType {
        DataType::Float64
    }

    fn to_array(values: impl ExactSizeIterator<Item = Self>) -> ArrayRef {
        doubles(values.collect())
    }

    fn to_column(values: impl ExactSizeIterator<Item = Self> + Clone) -> ArrayRef {
        if values.clone().any(Self::is_finite) { Self::to_array(values) } else { constant(Self::NAN, values.len()) }
    }

    fn from_array(array: &dyn Array) -> Option<Vec<Self>> {
        Some(array.as_primitive_opt::<Float64Type>()?.iter().map(|value| value.unwrap_or(Self::NAN)).collect())
    }

    fn missing() -> Self {
        Self::NAN
    }

    fn same(&self, other: &Self) -> bool {
        self == other || !self.is_finite() && !other.is_finite()
    }
}

macro_rules! cell {
    ($type:ty, $nullable:expr, $data_type:expr, $column:expr, |$values:ident| $to:expr, |$array:ident| $from:expr) => {
        impl Cell for $type {
            const NULLABLE: bool = $nullable;

            fn data_type() -> DataType {
                $data_type
            }

            fn to_array($values: impl ExactSizeIterator<Item = Self>) -> ArrayRef {
                Arc::new($to)
            }

            fn to_column(values: impl ExactSizeIterator<Item = Self> + Clone) -> ArrayRef {
                $column(values)
            }

            fn from_array($array: &dyn Array) -> Option<Vec<Self>> {
                Some($from)
            }

            fn missing() -> Self {
                Self::default()
            }

            fn same(&self, other: &Self) -> bool {
                self == other
            }
        }
    };
}

fn instant() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
}

cell!(i64, false, DataType::Int64, pack, |values| Int64Array::from_iter_values(values), |array| {
    array.as_primitive_opt::<Int64Type>()?.values().to_vec()
});
cell!(bool, false, DataType::Boolean, pack, |values| BooleanArray::new(values.collect(), None), |array| {
    array.as_boolean_opt()?.values().iter().collect()
});
cell!(
    Day,
    false,
    DataType::Date32,
    Self::to_array,
    |values| Date32Array::from_iter_values(values.map(|day| day.0)),
    |array| array.as_primitive_opt::<Date32Type>()?.values().iter().map(|&day| Day(day)).collect()
);
cell!(
    Time,
    false,
    instant(),
    Self::to_array,
    |values| TimestampMicrosecondArray::from_iter_values(values.map(|time| time.0)).with_timezone("UTC"),
    |array| array.as_primitive_opt::<TimestampMicrosecondType>()?.values().iter().map(|&time| Time(time)).collect()
);
cell!(
    Option<Time>,
    true,
    instant(),
    pack,
    |values| values.map(|time| time.map(|time| time.0)).collect::<TimestampMicrosecondArray>().with_timezone("UTC"),
    |array| array.as_primitive_opt::<TimestampMicrosecondType>()?.iter().map(|time| time.map(Time)).collect()
);

/// Text columns come in long runs of one value, so each run is spelled once.
fn write_runs<T: PartialEq>(
    values: impl ExactSizeIterator<Item = T>,
    nullable: bool,
    spell: fn(&T) -> String,
) -> StringArray {
    let rows = values.len();
    let mut values = values.peekable();
    let next_run = || {
        let value = values.next()?;
        let length = 1 + std::iter::from_fn(|| values.next_if_eq(&value)).count();
        Some((Some(spell(&value)).filter(|text| !(nullable && text.is_empty())), length))
    };
    spell_out(std::iter::from_fn(next_run), rows)
}

fn read_runs<T: Clone>(array: &StringArray, parse: fn(&str) -> T) -> Vec<T> {
    let mut last = ("", parse(""));
    let read = |text: Option<_>| {
        let text = text.unwrap_or("");
        if text != last.0 {
            last = (text, parse(text));
        }
        last.1.clone()
    };
    array.iter().map(read).collect()
}

macro_rules! text_cell {
    ($type:ty, $nullable:expr, $column:expr, $spell:expr, $parse:expr) => {
        cell!($type, $nullable, DataType::Utf8, $column, |values| write_runs(values, $nullable, $spell), |array| {
            read_runs(array.as_string_opt()?, $parse)
        });
    };
}

text_cell!(PlantId, false, pack, PlantId::to_string, |text| text.into());
text_cell!(ArrayId, false, pack, ArrayId::to_string, |text| text.into());
text_cell!(SourceId, false, pack, SourceId::to_string, |text| text.into());
text_cell!(Label, true, pack, Label::to_string, |text| text.into());
text_cell!(String, false, Self::to_array, String::clone, str::to_owned);
text_cell!(Flags, true, pack, |flags| flags.text(), Flags::parse);
text_cell!(AllFlags, true, pack, |flags| flags.text(), AllFlags::parse);
text_cell!(SetId, true, pack, |id| if id.0 == 0 { String::new() } else { format!("{:016x}", id.0) }, |text| {
    SetId(u64::from_str_radix(text, 16).unwrap_or(0))
});
text_cell!(Option<String>, true, Self::to_array, |text| text.clone().unwrap_or_default(), |text| {
    (!text.is_empty()).then(|| text.to_owned())
});
