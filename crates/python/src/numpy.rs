//! Arrow columns from and to the bytes of NumPy's arrays. pandas speaks Arrow only through PyArrow, which may be absent.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef, Float32Array, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_buffer::{ArrowNativeType, Buffer, NullBuffer, ScalarBuffer};
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

use crate::errors::{InputError, raised};
use crate::frame::Frame;

/// NumPy's "not a time".
const NO_TIME: i64 = i64::MIN;

pub fn values<T: ArrowNativeType>(bytes: &[u8]) -> ScalarBuffer<T> {
    Buffer::from(bytes).into()
}

fn nulls_where<T: Copy>(values: &[T], is_null: impl Fn(T) -> bool) -> Option<NullBuffer> {
    values.iter().any(|value| is_null(*value)).then(|| values.iter().map(|value| !is_null(*value)).collect())
}

fn column(kind: &str, content: &Bound<'_, PyAny>, zone: Option<String>) -> PyResult<ArrayRef> {
    if kind == "text" {
        return Ok(Arc::new(StringArray::from(content.extract::<Vec<Option<String>>>()?)));
    }
    let bytes: &[u8] = content.extract()?;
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

/// Each column is its name, its kind, its bytes or a list of texts, and for times their zone.
#[pyfunction]
pub fn from_columns(columns: Vec<(String, String, Bound<'_, PyAny>, Option<String>)>) -> PyResult<Frame> {
    let named = columns.into_iter().map(|(name, kind, content, zone)| Ok((name, column(&kind, &content, zone)?, true)));
    let batch = RecordBatch::try_from_iter_with_nullable(named.collect::<PyResult<Vec<_>>>()?).map_err(raised)?;
    Ok(Frame { schema: batch.schema(), batches: vec![batch] })
}

/// Its NumPy type, and its values with NaN or "not a time" for null. Whole numbers with nulls become doubles, as in pandas.
fn as_bytes(column: &ArrayRef) -> Result<(&'static str, Buffer), ArrowError> {
    let integers = |kind| {
        let counts = cast(column, &DataType::Int64)?;
        Ok((kind, counts.as_primitive::<Int64Type>().iter().map(|count| count.unwrap_or(NO_TIME)).collect()))
    };
    match column.data_type() {
        DataType::Timestamp(..) => integers("datetime64[us]"),
        DataType::Date32 => integers("datetime64[D]"),
        DataType::Boolean => {
            Ok(("bool", column.as_boolean().iter().map(|truth| u8::from(truth == Some(true))).collect()))
        }
        DataType::Int64 if column.null_count() == 0 => integers("int64"),
        _ => {
            let numbers = cast(column, &DataType::Float64)?;
            Ok((
                "float64",
                numbers.as_primitive::<Float64Type>().iter().map(|number| number.unwrap_or(f64::NAN)).collect(),
            ))
        }
    }
}

/// Each column is its name, its NumPy type or "text", and its bytes or a list.
#[pyfunction]
pub fn to_columns(python: Python<'_>, frame: &Frame) -> PyResult<Vec<(String, &'static str, Py<PyAny>)>> {
    let all = arrow_select::concat::concat_batches(&frame.schema, &frame.batches).map_err(raised)?;
    let convert = |(name, column): (&String, &ArrayRef)| {
        if let Some(texts) = column.as_string_opt::<i32>() {
            return Ok((name.clone(), "text", texts.iter().collect::<Vec<_>>().into_py_any(python)?));
        }
        let (kind, bytes) = as_bytes(column).map_err(raised)?;
        Ok((name.clone(), kind, PyByteArray::new(python, &bytes).into_py_any(python)?))
    };
    frame.schema.fields().iter().map(|field| field.name()).zip(all.columns()).map(convert).collect()
}
