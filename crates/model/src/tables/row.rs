//! What every row can do.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::ArrowError;

use super::{Column, Table};
use crate::{ArrayId, PlantId};

pub trait Row: Clone + Default + Send {
    const TABLE: Table;

    fn columns() -> Vec<Column>;

    fn to_arrays(rows: &[Self]) -> Vec<ArrayRef>;

    /// The same, but a column for whose place `instead` gives an array need not be built.
    fn to_arrays_except(rows: &[Self], instead: &dyn Fn(usize) -> Option<ArrayRef>) -> Vec<ArrayRef> {
        Self::to_arrays(rows).into_iter().enumerate().map(|(place, array)| instead(place).unwrap_or(array)).collect()
    }

    fn from_batch(batch: &RecordBatch) -> Result<Vec<Self>, ArrowError>;

    /// Whether every column is stored alike.
    fn same(&self, other: &Self) -> bool;

    fn to_batch(rows: &[Self]) -> Result<RecordBatch, ArrowError> {
        Self::TABLE.batch(Self::to_arrays(rows))
    }
}

/// What identifies a derived row across its revisions.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Key {
    pub plant: PlantId,
    pub array: ArrayId,
    pub time: i64,
    pub rest: [&'static str; 3],
}

/// A row computed from readings, which a higher revision replaces.
pub trait Derived: Row {
    fn key(&self) -> Key;

    /// The earliest time that the row speaks of.
    fn since(&self) -> i64 {
        self.key().time
    }

    fn revision(&self) -> i64;

    fn is_retracted(&self) -> bool;

    fn revised(self, revision: i64, retracted: bool) -> Self;

    /// Whether `self` would tell a reader nothing that `stored` does not.
    fn repeats(&self, stored: &Self) -> bool {
        self.clone().revised(stored.revision(), self.is_retracted()).same(stored)
    }
}
