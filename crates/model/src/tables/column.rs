//! A column's description, and reading one from a batch.

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, DataType};

use super::cell::Cell;
use super::runs;

#[derive(Clone, Debug)]
pub struct Column {
    pub name: &'static str,
    pub data_type: DataType,
    pub nullable: bool,
    pub unit: &'static str,
    pub meaning: &'static str,
}

impl Column {
    pub(super) fn of<T: Cell>(name: &'static str, unit: &'static str, meaning: &'static str) -> Self {
        Self { name, data_type: T::data_type(), nullable: T::NULLABLE, unit, meaning }
    }
}

/// One column as values; `None` if the batch is from before the column existed.
pub fn read_column<T: Cell>(batch: &RecordBatch, name: &str) -> Result<Option<Vec<T>>, ArrowError> {
    let wrong_type = || ArrowError::SchemaError(format!("column {name:?} is not of type {}", T::data_type()));
    let read = |array: &ArrayRef| match runs::unpack(array) {
        None => T::from_array(array),
        Some((values, lengths)) => {
            let mut all = Vec::with_capacity(array.len());
            T::from_array(&values)?
                .into_iter()
                .zip(lengths)
                .for_each(|(value, rows)| all.resize(all.len() + rows, value));
            Some(all)
        }
    };
    batch.column_by_name(name).map(|array| read(array).ok_or_else(wrong_type)).transpose()
}

pub fn require_column<T: Cell>(batch: &RecordBatch, name: &str) -> Result<Vec<T>, ArrowError> {
    read_column(batch, name)?.ok_or_else(|| ArrowError::SchemaError(format!("column {name:?} is missing")))
}
