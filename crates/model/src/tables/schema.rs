//! Each table's columns as an Arrow schema, and batches that follow it.

use std::sync::{Arc, LazyLock};

use arrow_array::{Array, ArrayRef, RecordBatch};
use arrow_schema::{ArrowError, Field, Schema, SchemaRef};

use super::rows::{CoefficientSet, Daily, Event, FlatSample, HcpvSample, Hourly, Junction, Reject};
use super::{Column, Row, Table, readings, runs};

impl Table {
    pub fn columns(self) -> Vec<Column> {
        match self {
            Self::Readings => readings::columns(),
            Self::Hourly => Hourly::columns(),
            Self::FlatSamples => FlatSample::columns(),
            Self::HcpvSamples => HcpvSample::columns(),
            Self::Junction => Junction::columns(),
            Self::Daily => Daily::columns(),
            Self::Events => Event::columns(),
            Self::Coefficients => CoefficientSet::columns(),
            Self::Rejects => Reject::columns(),
        }
    }

    pub fn schema(self) -> SchemaRef {
        static SCHEMAS: LazyLock<[SchemaRef; 9]> = LazyLock::new(|| {
            let field = |column: Column| Field::new(column.name, column.data_type, column.nullable);
            Table::ALL.map(|table| Arc::new(Schema::new(table.columns().into_iter().map(field).collect::<Vec<_>>())))
        });
        SCHEMAS[self as usize].clone()
    }

    /// Whether `columns` are this table's, each plain or in [`runs`].
    pub fn fits(self, columns: &[ArrayRef]) -> bool {
        let fits = |(field, column): (&Arc<Field>, &ArrayRef)| {
            runs::value_type(column) == field.data_type() && (field.is_nullable() || !column.is_nullable())
        };
        let schema = self.schema();
        columns.len() == schema.fields().len() && schema.fields().iter().zip(columns).all(fits)
    }

    pub fn batch(self, columns: Vec<ArrayRef>) -> Result<RecordBatch, ArrowError> {
        let schema = self.schema();
        if !self.fits(&columns) {
            return RecordBatch::try_new(schema, columns); // Its error names the column.
        }
        let field = |(field, column): (&Arc<Field>, &ArrayRef)| match column.data_type() {
            plain if plain == field.data_type() => field.clone(),
            runs => Arc::new(Field::new(field.name(), runs.clone(), field.is_nullable())),
        };
        let fields: Vec<_> = schema.fields().iter().zip(&columns).map(field).collect();
        RecordBatch::try_new(Arc::new(Schema::new(fields)), columns)
    }

    /// Gives a batch from an earlier release today's columns; those added since are null.
    pub fn conform(self, batch: &RecordBatch) -> Result<RecordBatch, ArrowError> {
        let schema = self.schema();
        if let Some(unknown) = batch.schema_ref().fields().iter().find(|field| schema.index_of(field.name()).is_err()) {
            return Err(ArrowError::SchemaError(format!("{} has no column {:?}", self.name(), unknown.name())));
        }
        let column = |field: &Arc<Field>| match batch.column_by_name(field.name()) {
            Some(column) => column.clone(),
            None => arrow_array::new_null_array(field.data_type(), batch.num_rows()),
        };
        self.batch(schema.fields().iter().map(column).collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Older files lack them, and warehouses add only such columns to their tables.
    #[test]
    fn columns_that_the_first_release_lacks_can_be_null() {
        let last_of_first_release = [
            "received",
            "calibration_set",
            "calibration_set",
            "calibration_set",
            "coefficient_set",
            "calibration_set",
            "evidence",
            "coefficients_json",
            "received",
        ];
        for (table, last) in Table::ALL.into_iter().zip(last_of_first_release) {
            let first_added = table.schema().index_of(last).unwrap() + 1;
            for column in &table.columns()[first_added..] {
                assert!(column.nullable, "{}.{}", table.name(), column.name);
            }
        }
    }
}
