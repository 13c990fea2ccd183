//! A value that a table can store.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, Float64Array};
use arrow_buffer::{BooleanBuffer, NullBuffer};
use arrow_schema::DataType;

pub trait Cell: Clone {
    const NULLABLE: bool;

    fn data_type() -> DataType;

    fn to_array(values: impl ExactSizeIterator<Item = Self>) -> ArrayRef;

    /// As a column of a batch, which may be in [runs](super::runs).
    fn to_column(values: impl ExactSizeIterator<Item = Self> + Clone) -> ArrayRef;

    /// `None` if the array has another type.
    fn from_array(array: &dyn Array) -> Option<Vec<Self>>;

    /// The value of a column that an older file does not have yet.
    fn missing() -> Self;

    /// Whether both are stored alike.
    fn same(&self, other: &Self) -> bool;
}

/// Infinities and NaN become null.
pub fn doubles(values: Vec<f64>) -> ArrayRef {
    // Without an early exit, this vectorises.
    if values.iter().fold(true, |all, value| all & (value.abs() < f64::INFINITY)) {
        return Arc::new(Float64Array::from(values));
    }
    let bits = |word: &[f64]| {
        word.iter().enumerate().fold(0u64, |bits, (at, value)| bits | u64::from(value.is_finite()) << at)
    };
    let present = NullBuffer::new(BooleanBuffer::new(
        values.chunks(64).map(|word| bits(word).to_le()).collect(),
        0,
        values.len(),
    ));
    Arc::new(Float64Array::new(values.into(), Some(present)))
}
