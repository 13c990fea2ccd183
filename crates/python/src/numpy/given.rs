//! Arrow columns from the bytes of NumPy's arrays.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float32Array, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_buffer::{ArrowNativeType, BooleanBuffer, Buffer, NullBuffer, ScalarBuffer};
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;

use super::NO_TIME;
use crate::errors::{InputError, raised};
use crate::frame::Frame;

/// Python's bytes never change, so they are copied only if they are not aligned.
pub fn values<T: ArrowNativeType>(bytes: PyBackedBytes) -> ScalarBuffer<T> {
    if bytes.as_ptr().cast::<T>().is_aligned() {
        Buffer::from(bytes::Bytes::from_owner(bytes)).into()
    } else {
        Buffer::from(&bytes[..]).into()
    }
}

fn nulls_where<T: Copy>(values: &[T], is_null: impl Fn(T) -> bool) -> Option<NullBuffer> {
    // Without an early exit, this vectorises.
    let has_nulls = values.iter().fold(false, |any, value| any | is_null(*value));
    has_nulls.then(|| BooleanBuffer::collect_bool(values.len(), |row| !is_null(values[row])).into())
}

fn column(kind: &str, content: &Bound<'_, PyAny>, zone: Option<String>) -> PyResult<ArrayRef> {
    if kind == "text" {
        let (texts, places): (Vec<String>, PyBackedBytes) = content.extract()?;
        let text_at = |&place: &i64| usize::try_from(place).ok().and_then(|place| texts.get(place));
        return Ok(Arc::new(values::<i64>(places).iter().map(text_at).collect::<StringArray>()));
    }
    let bytes: PyBackedBytes = content.extract()?;
    Ok(match kind {
        "float64" => {
            let numbers = values::<f64>(bytes);
            Arc::new(Float64Array::new(numbers.clone(), nulls_where(&numbers, f64::is_nan)))
        }
        "float32" => {
            let numbers = values::<f32>(bytes);
            Arc::new(Float32Array::new(numbers.clone(), nulls_where(&numbers, f32::is_nan)))
        }
        "int64" => Arc::new(Int64Array::new(values(bytes), None)),
        "time" => {
            let micros = values::<i64>(bytes);
            let times = arrow_array::TimestampMicrosecondArray::new(
                micros.clone(),
                nulls_where(&micros, |time| time == NO_TIME),
            );
            Arc::new(times.with_timezone_opt(zone))
        }
        other => return Err(InputError::new_err(format!("columns of {other} cannot be read"))),
    })
}

/// Each column is its name, its kind, its content, and for times their zone. The content is its bytes, or for text a
/// list and the bytes of each row's place in that, which is -1 for a missing one.
#[pyfunction]
pub fn from_columns(columns: Vec<(String, String, Bound<'_, PyAny>, Option<String>)>) -> PyResult<Frame> {
    let named = columns.into_iter().map(|(name, kind, content, zone)| Ok((name, column(&kind, &content, zone)?, true)));
    let batch = RecordBatch::try_from_iter_with_nullable(named.collect::<PyResult<Vec<_>>>()?).map_err(raised)?;
    Ok(Frame { schema: batch.schema(), batches: vec![batch] })
}
