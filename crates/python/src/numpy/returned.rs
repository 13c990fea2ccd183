//! A table's columns as NumPy's arrays.

use arrow_array::cast::AsArray;
use arrow_array::types::{Float64Type, Int64Type};
use arrow_array::{Array, ArrayRef};
use arrow_buffer::Buffer;
use arrow_cast::cast;
use arrow_schema::{ArrowError, DataType, Field, FieldRef};
use pvtherm_model::tables::runs;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::NO_TIME;
use crate::errors::raised;
use crate::frame::Frame;

/// Memory that `numpy.asarray` takes without a copy, and may write to.
#[pyclass(frozen, module = "pvtherm._native")]
pub struct Numbers {
    /// NumPy's name of their type, in this machine's byte order.
    kind: &'static str,
    length: usize,
    buffer: Buffer,
}

#[pymethods]
impl Numbers {
    #[getter]
    fn __array_interface__<'py>(&self, python: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let is_read_only = false;
        let interface = PyDict::new(python);
        interface.set_item("version", 3)?;
        interface.set_item("typestr", self.kind)?;
        interface.set_item("shape", (self.length,))?;
        interface.set_item("data", (self.buffer.as_ptr().expose_provenance(), is_read_only))?;
        Ok(interface)
    }
}

const DOUBLES: &str = "=f8";

/// Whole numbers with nulls become doubles, as in pandas.
fn numpy_type(kind: &DataType, has_nulls: bool) -> &'static str {
    match kind {
        DataType::Timestamp(..) => "=M8[us]",
        DataType::Date32 => "=M8[D]",
        DataType::Boolean => "|b1",
        DataType::Int64 if !has_nulls => "=i8",
        _ => DOUBLES,
    }
}

/// The column's own memory, if it is what NumPy would hold.
fn as_it_lies(column: &ArrayRef) -> Option<Buffer> {
    let is_ready = match column.as_primitive_opt::<Float64Type>() {
        Some(numbers) => {
            let is_nan = |row: usize| numbers.value(row).is_nan();
            numbers.nulls().is_none_or(|nulls| (!nulls.inner()).set_indices().all(is_nan))
        }
        None => matches!(column.data_type(), DataType::Int64 | DataType::Timestamp(..)) && column.null_count() == 0,
    };
    is_ready.then(|| column.to_data().buffers()[0].clone())
}

/// The values of plain pieces, with NaN or "not a time" for null.
fn copied(pieces: &[ArrayRef], kind: &str, length: usize) -> Result<Buffer, ArrowError> {
    if pieces.iter().any(|piece| piece.data_type() == &DataType::Boolean) {
        let truths = pieces.iter().flat_map(|piece| piece.as_boolean());
        return Ok(truths.map(|truth| u8::from(truth == Some(true))).collect());
    }
    let mut words: Vec<u64> = Vec::with_capacity(length);
    for piece in pieces {
        let start = words.len();
        let missing = if kind == DOUBLES {
            words.extend(
                cast(piece, &DataType::Float64)?.as_primitive::<Float64Type>().values().iter().map(|x| x.to_bits()),
            );
            f64::NAN.to_bits()
        } else {
            words.extend(
                cast(piece, &DataType::Int64)?.as_primitive::<Int64Type>().values().iter().map(|x| x.cast_unsigned()),
            );
            NO_TIME.cast_unsigned()
        };
        if let Some(nulls) = piece.nulls() {
            (!nulls.inner()).set_indices().for_each(|row| words[start + row] = missing);
        }
    }
    Ok(Buffer::from_vec(words))
}

fn numbers(pieces: &[ArrayRef], kind: &DataType, may_lend: bool) -> Result<Numbers, ArrowError> {
    let kind = numpy_type(kind, pieces.iter().any(|piece| piece.null_count() > 0));
    let length = pieces.iter().map(|piece| piece.len()).sum();
    let lent = if let [only] = pieces
        && may_lend
    {
        as_it_lies(only)
    } else {
        None
    };
    Ok(Numbers { kind, length, buffer: lent.map_or_else(|| copied(pieces, kind, length), Ok)? })
}

/// A column as plain pieces, and how often each of their values repeats unless each is one row.
struct Unpacked {
    pieces: Vec<ArrayRef>,
    repeats: Option<Vec<usize>>,
}

impl Unpacked {
    fn of(columns: &[&ArrayRef], kind: &DataType) -> Result<Self, ArrowError> {
        let rows = columns.iter().map(|column| column.len()).sum();
        if rows > 0 && columns.iter().all(|column| runs::is_all_null(*column)) {
            return Ok(Self { pieces: vec![arrow_array::new_null_array(kind, 1)], repeats: Some(vec![rows]) });
        }
        if let Some(all_runs) = columns.iter().map(|column| runs::unpack(*column)).collect::<Option<Vec<_>>>() {
            let (pieces, lengths): (Vec<_>, Vec<_>) = all_runs.into_iter().unzip();
            return Ok(Self { pieces, repeats: Some(lengths.into_iter().flatten().collect()) });
        }
        Ok(Self { pieces: columns.iter().map(|column| cast(column, kind)).collect::<Result<_, _>>()?, repeats: None })
    }
}

#[derive(IntoPyObject)]
pub enum Values {
    Numbers(Numbers),
    Texts(Vec<Option<String>>),
}

/// A name, values, and how often each of those repeats unless each is one row.
type Column = (String, Option<Values>, Option<Vec<usize>>);

/// With `may_lend`, numbers may be the frame's own memory. The caller must then write to them only once nothing
/// else can read the frame. Without `with_text`, a column of text has `None` for its values.
#[pyfunction]
pub fn to_columns(python: Python<'_>, frame: &Frame, may_lend: bool, with_text: bool) -> PyResult<Vec<Column>> {
    let is_text = |field: &Field| field.data_type() == &DataType::Utf8;
    let column = |(place, field): (usize, &FieldRef)| {
        if is_text(field) && !with_text {
            return Ok((field.name().clone(), None, None));
        }
        let parts: Vec<&ArrayRef> = frame.batches.iter().map(|batch| batch.column(place)).collect();
        let Unpacked { pieces, repeats } = Unpacked::of(&parts, field.data_type())?;
        let values = if is_text(field) {
            let texts = pieces.iter().flat_map(|piece| piece.as_string::<i32>());
            Values::Texts(texts.map(|text| text.map(str::to_owned)).collect())
        } else {
            Values::Numbers(numbers(&pieces, field.data_type(), may_lend)?)
        };
        Ok((field.name().clone(), Some(values), repeats))
    };
    python
        .detach(|| frame.schema.fields().iter().enumerate().map(column).collect::<Result<_, ArrowError>>())
        .map_err(raised)
}
