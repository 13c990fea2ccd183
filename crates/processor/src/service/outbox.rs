//! One partition's rows for the next transaction, as messages, and its account of those that it has sent.

use std::ops::Range;

use pvtherm_bus::BusError;
use pvtherm_bus::codec::encode_rows;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::producer::{Record, Stored};
use pvtherm_model::latest::Latest;
use pvtherm_model::tables::{Omitted, Table, Tables};

use super::strays::Strays;
use crate::stream::{LiveValue, Manifest, StateRecord};

const ROWS_A_MESSAGE: usize = 3000;

/// How many messages of a table a torn transaction has left lost, and astray.
pub(super) struct Repair {
    pub table: Table,
    pub lost: usize,
    pub strays: usize,
}

pub(super) struct Outbox {
    partition: i32,
    pub records: Vec<Record>,
    /// How many rows of which table they stand for.
    pub rows: Vec<(Table, usize)>,
    pub manifest: Manifest,
    /// Whether the state topic lacks the manifest, or has one that misleads.
    pub must_save_manifest: bool,
    pub strays: Strays,
    pub repairs: Vec<Repair>,
}

impl Outbox {
    pub fn new(partition: i32, manifest: Manifest) -> Self {
        Self {
            partition,
            records: Vec::new(),
            rows: Vec::new(),
            manifest,
            must_save_manifest: false,
            strays: Strays::default(),
            repairs: Vec::new(),
        }
    }

    /// Call it after a commit. Until then this replica may be a zombie, which takes the true owner's rows for strays.
    pub fn log_repairs(&mut self) {
        for Repair { table, lost, strays } in self.repairs.drain(..) {
            let table = table.name();
            let partition = self.partition;
            tracing::warn!(table, partition, lost, strays, "Kafka committed part of a transaction; mending it");
        }
    }

    pub fn add_message(&mut self, kafka: &Kafka, table: Table, message: Vec<u8>) {
        let topic = kafka.table_topic(table);
        self.records.push(Record { topic, partition: self.partition, key: None, value: Some(message) });
    }

    pub fn add_live_values(&mut self, kafka: &Kafka, all: Vec<LiveValue>) -> Result<(), BusError> {
        for LiveValue { plant, array, values } in all {
            let value = values
                .as_ref()
                .map(serde_json::to_vec)
                .transpose()
                .map_err(|error| BusError::Fatal(error.to_string()))?;
            let key = Some(Latest::key(plant, array));
            self.records.push(Record { topic: kafka.latest_topic(), partition: self.partition, key, value });
        }
        Ok(())
    }

    /// Empties `tables`.
    pub fn add_rows(&mut self, kafka: &Kafka, omitted: Omitted, tables: &mut Tables) -> Result<(), BusError> {
        for (table, batch) in tables.drain_without(omitted, ROWS_A_MESSAGE)? {
            self.rows.push((table, batch.num_rows()));
            let batch = self.strays.remove_from(table, batch)?;
            if batch.num_rows() == 0 {
                continue;
            }
            for message in encode_rows(&batch)? {
                self.add_message(kafka, table, message);
            }
        }
        Ok(())
    }

    /// Puts the manifest before `state`, for a transaction over `readings` whose rows are among those `stored`.
    pub fn state_records(
        &mut self,
        kafka: &Kafka,
        readings: Range<i64>,
        stored: &[Stored],
        state: Vec<StateRecord>,
    ) -> Result<Vec<Record>, BusError> {
        let latest = kafka.latest_topic();
        let own: Vec<&Stored> =
            stored.iter().filter(|message| message.partition == self.partition && message.topic != latest).collect();
        if own.is_empty() && state.is_empty() && !self.must_save_manifest {
            return Ok(Vec::new());
        }
        let messages = own.iter().filter_map(|message| Some((kafka.table_of(&message.topic)?, message.offset)));
        let manifest = self.manifest.record(readings, messages)?;
        self.must_save_manifest = false;
        if !self.manifest.has_strays() {
            self.strays = Strays::default();
        }
        let partition = self.partition;
        let record =
            |StateRecord { key, value }| Record { topic: kafka.state_topic(), partition, key: Some(key), value };
        Ok(std::iter::once(manifest).chain(state).map(record).collect())
    }
}
