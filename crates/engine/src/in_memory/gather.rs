//! One shard's rows as few batches, so that a library of frames can take each column as it lies.

use arrow_array::{ArrayRef, RecordBatch};
use arrow_schema::ArrowError;
use pvtherm_model::for_each_derived;
use pvtherm_model::tables::{Row, StoredReadings, Table, Tables};

use super::column::GrowingColumn;

/// So many rows fit the processor's cache while their columns are picked out.
const ROWS_AT_A_TIME: usize = 2048;
/// The flags of so many rows are sure to fit 32-bit offsets.
const MOST_ROWS: usize = 1 << 21;
/// Rows of the short tables wait until they are so many.
const MOST_WAITING_ROWS: usize = 1 << 16;

/// A table that has about a row for each reading.
struct LongTable {
    table: Table,
    /// The rows that a batch is made for.
    capacity: usize,
    rows: usize,
    columns: Vec<GrowingColumn>,
}

pub(super) type Finished = Vec<(Table, RecordBatch)>;

impl LongTable {
    fn add(&mut self, pieces: &[ArrayRef], finished: &mut Finished) -> Result<(), ArrowError> {
        let rows = pieces.first().map_or(0, |piece| piece.len());
        if self.rows + rows > self.capacity {
            self.finish(finished)?;
        }
        let capacity = self.capacity.max(rows);
        self.columns.resize_with(pieces.len(), || GrowingColumn::new(capacity));
        self.rows += rows;
        self.columns.iter_mut().zip(pieces).try_for_each(|(column, piece)| column.add(piece))
    }

    fn add_rows<R: Row>(&mut self, rows: &mut Vec<R>, finished: &mut Finished) -> Result<(), ArrowError> {
        for rows in rows.chunks(ROWS_AT_A_TIME) {
            self.add(&R::to_arrays(rows), finished)?;
        }
        rows.clear();
        Ok(())
    }

    fn finish(&mut self, finished: &mut Finished) -> Result<(), ArrowError> {
        if std::mem::take(&mut self.rows) > 0 {
            let columns = self.columns.drain(..).map(GrowingColumn::finish).collect::<Result<_, _>>()?;
            finished.push((self.table, self.table.batch(columns)?));
        }
        Ok(())
    }
}

pub(super) struct Gathered {
    readings: LongTable,
    flat_samples: LongTable,
    hcpv_samples: LongTable,
    short: Tables,
    finished: Finished,
}

impl Gathered {
    /// `readings` is how many the shard has.
    pub fn new(readings: usize) -> Self {
        let long = |table| LongTable { table, capacity: readings.min(MOST_ROWS), rows: 0, columns: Vec::new() };
        Self {
            readings: long(Table::Readings),
            flat_samples: long(Table::FlatSamples),
            hcpv_samples: long(Table::HcpvSamples),
            short: Tables::default(),
            finished: Vec::new(),
        }
    }

    /// Empties each of `all`.
    pub fn add(&mut self, all: &mut [Tables]) -> Result<(), ArrowError> {
        let finished = &mut self.finished;
        let mut readings = StoredReadings::default();
        for tables in all {
            // A job in memory has no late readings.
            readings.readings.append(std::mem::take(&mut tables.readings).readings);
            self.flat_samples.add_rows(&mut tables.flat_samples, finished)?;
            self.hcpv_samples.add_rows(&mut tables.hcpv_samples, finished)?;
            for_each_derived!(waiting in self.short, rows in tables => { waiting.append(rows) });
            self.short.rejects.append(&mut tables.rejects);
        }
        if !readings.is_empty() {
            self.readings.add(readings.into_batch()?.columns(), finished)?;
        }
        if self.short.rows() >= MOST_WAITING_ROWS {
            finished.extend(self.short.drain(usize::MAX)?);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Finished, ArrowError> {
        let finish_long = || {
            let long = [&mut self.readings, &mut self.flat_samples, &mut self.hcpv_samples];
            long.into_iter().try_for_each(|table| table.finish(&mut self.finished))
        };
        let (long, short) = rayon::join(finish_long, || self.short.drain(usize::MAX));
        long?;
        self.finished.extend(short?);
        Ok(self.finished)
    }
}
