//! One partition's part of the next transaction, as messages.

use pvtherm_bus::BusError;
use pvtherm_bus::codec::encode_rows;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::producer::Record;
use pvtherm_model::tables::{Table, Tables};

use crate::stream::StateRecord;

const ROWS_A_MESSAGE: usize = 3000;

#[derive(Default)]
pub(super) struct Outbox {
    pub records: Vec<Record>,
    /// How many rows of which table they hold.
    pub rows: Vec<(Table, usize)>,
}

impl Outbox {
    /// Empties `tables`.
    pub fn add_rows(&mut self, kafka: &Kafka, partition: i32, tables: &mut Tables) -> Result<(), BusError> {
        for (table, batch) in tables.drain(ROWS_A_MESSAGE)? {
            let record = |value| Record { topic: kafka.table_topic(table), partition, key: None, value: Some(value) };
            self.records.extend(encode_rows(&batch)?.into_iter().map(record));
            self.rows.push((table, batch.num_rows()));
        }
        Ok(())
    }

    pub fn add_state(&mut self, kafka: &Kafka, partition: i32, state: Vec<StateRecord>) {
        let record =
            |StateRecord { key, value }| Record { topic: kafka.state_topic(), partition, key: Some(key), value };
        self.records.extend(state.into_iter().map(record));
    }
}
