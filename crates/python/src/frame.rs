//! Tables in and out through Arrow's PyCapsule interface.

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow_pyarrow::FromPyArrow;
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use pvtherm_engine::without_runs;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::errors::{InputError, raised};

#[pyclass(frozen, module = "pvtherm._native")]
pub struct Frame {
    pub schema: SchemaRef,
    /// Their columns may be in runs.
    pub batches: Vec<RecordBatch>,
}

#[pymethods]
impl Frame {
    #[pyo3(signature = (requested_schema = None))]
    fn __arrow_c_stream__<'py>(
        &self,
        python: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Bound<'py, PyCapsule>> {
        drop(requested_schema); // The interface lets a producer keep its own.
        let plain = python.detach(|| without_runs(&self.schema, &self.batches)).map_err(raised)?;
        let reader = RecordBatchIterator::new(plain.into_iter().map(Ok), self.schema.clone());
        PyCapsule::new_with_value(python, FFI_ArrowArrayStream::new(Box::new(reader)), c"arrow_array_stream")
    }

    #[getter]
    fn rows(&self) -> usize {
        self.batches.iter().map(RecordBatch::num_rows).sum()
    }

    /// Its columns of text, with the wide offsets that pandas holds.
    fn texts(&self) -> PyResult<Self> {
        let fields = self.schema.fields().iter().enumerate();
        let (places, fields): (Vec<usize>, Vec<Field>) = fields
            .filter(|(_, field)| field.data_type() == &DataType::Utf8)
            .map(|(place, field)| (place, Field::new(field.name(), DataType::LargeUtf8, true)))
            .unzip();
        let batches = self.batches.iter().map(|batch| batch.project(&places)).collect::<Result<_, _>>();
        Ok(Self { schema: Schema::new(fields).into(), batches: batches.map_err(raised)? })
    }
}

/// There is at least one batch, which tells the columns.
pub fn batches_of(frame: &Bound<'_, PyAny>) -> PyResult<Vec<RecordBatch>> {
    let unreadable = |cause: String| InputError::new_err(format!("the frame cannot be read: {cause}"));
    let reader = RecordBatchStreamReader::from_pyarrow_bound(frame).map_err(|error| unreadable(error.to_string()))?;
    let empty = RecordBatch::new_empty(reader.schema());
    let batches = reader.collect::<Result<Vec<_>, _>>().map_err(|error| unreadable(error.to_string()))?;
    Ok(if batches.is_empty() { vec![empty] } else { batches })
}
