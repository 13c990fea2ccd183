//! Batches without run-end encoded columns, which few libraries read.

use std::sync::{Arc, LazyLock};

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, RecordBatch, new_null_array};
use arrow_schema::{ArrowError, DataType};
use pvtherm_model::tables::{Table, runs};

/// Most columns of numbers are empty. They are all slices of this one, unless they are longer.
static NO_NUMBERS: LazyLock<ArrayRef> = LazyLock::new(|| new_null_array(&DataType::Float64, 1 << 17));

fn plain(column: &ArrayRef) -> Result<ArrayRef, ArrowError> {
    let Some((values, lengths)) = runs::unpack(column) else { return Ok(column.clone()) };
    let rows = column.len();
    match values.data_type() {
        // Arrow's own cast looks each row up.
        DataType::Utf8 => Ok(Arc::new(runs::spell_out(values.as_string::<i32>().iter().zip(lengths), rows))),
        DataType::Float64 if runs::is_all_null(column) && rows <= NO_NUMBERS.len() => Ok(NO_NUMBERS.slice(0, rows)),
        other => arrow_cast::cast(column, other),
    }
}

pub(crate) fn without_runs(table: Table, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
    RecordBatch::try_new(table.schema(), batch.columns().iter().map(plain).collect::<Result<_, _>>()?)
}
