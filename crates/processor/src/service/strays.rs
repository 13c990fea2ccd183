//! Rows that a torn transaction has committed already, and that processing its readings again would repeat.

use arrow_array::{Array, BooleanArray, RecordBatch};
use arrow_row::{RowConverter, SortField};
use arrow_schema::ArrowError;
use arrow_select::filter::filter_record_batch;
use foldhash::HashSet;
use pvtherm_bus::codec::{self, Message};
use pvtherm_model::tables::Table;
use pvtherm_model::tables::runs::unpack;
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// A digest of each row's values, whichever of its columns are in runs.
fn digests(table: Table, batch: &RecordBatch) -> Result<Vec<u64>, ArrowError> {
    let mut digests = vec![xxh3_64(table.name().as_bytes()); batch.num_rows()];
    for column in batch.columns() {
        let (values, lengths) = match unpack(column) {
            Some((values, lengths)) => (values, lengths.collect()),
            None => (column.clone(), vec![1; column.len()]),
        };
        let converter = RowConverter::new(vec![SortField::new(values.data_type().clone())])?;
        let values = converter.convert_columns(&[values])?;
        let cells = values.iter().zip(lengths).flat_map(|(value, length)| std::iter::repeat_n(value, length));
        for (digest, cell) in digests.iter_mut().zip(cells) {
            *digest = xxh3_64_with_seed(cell.data(), *digest);
        }
    }
    Ok(digests)
}

#[derive(Default)]
pub(super) struct Strays(HashSet<u64>);

impl Strays {
    /// A message that holds no rows cannot be repeated by the processor, and is passed over.
    pub fn add(&mut self, table: Table, message: &[u8]) -> Result<(), ArrowError> {
        if let Ok(Message::Rows(batch)) = codec::decode(table, message) {
            self.0.extend(digests(table, &batch)?);
        }
        Ok(())
    }

    pub fn remove_from(&self, table: Table, batch: RecordBatch) -> Result<RecordBatch, ArrowError> {
        if self.0.is_empty() {
            return Ok(batch);
        }
        let is_new: Vec<bool> = digests(table, &batch)?.iter().map(|digest| !self.0.contains(digest)).collect();
        filter_record_batch(&batch, &BooleanArray::from(is_new))
    }
}

#[cfg(test)]
mod tests {
    use pvtherm_model::Time;
    use pvtherm_model::tables::{Reject, Row};

    use super::*;

    #[test]
    fn a_stray_is_known_in_a_batch_that_is_cut_and_encoded_otherwise() {
        let reject = |line| Reject {
            source: "logger".into(),
            line,
            raw: "x".to_owned(),
            reason: "no time".to_owned(),
            origin: "a.csv".to_owned(),
            received: Time(0),
            context: None,
        };
        let rows: Vec<Reject> = (0..100).map(reject).collect();
        let mut strays = Strays::default();
        let message = codec::encode_rows(&Reject::to_batch(&rows[10..15]).unwrap()).unwrap().remove(0);
        strays.add(Table::Rejects, &message).unwrap();
        strays.add(Table::Rejects, b"not a batch").unwrap();
        let kept = strays.remove_from(Table::Rejects, Reject::to_batch(&rows).unwrap().slice(5, 90)).unwrap();
        let lines: Vec<i64> = Reject::from_batch(&kept).unwrap().iter().map(|row| row.line).collect();
        assert_eq!(lines, (5..10).chain(15..95).collect::<Vec<_>>());
    }
}
