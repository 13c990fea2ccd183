//! Parsed rows to messages on the readings topic.

use std::collections::BTreeMap;
use std::time::Duration;

use prometheus::IntCounterVec;
use pvtherm_bus::codec::{encode_readings, encode_rows};
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::producer::{Delivery, Publisher, Record};
use pvtherm_bus::{BusError, Service};
use pvtherm_model::Readings;
use pvtherm_model::tables::{Reject, Row};

use crate::{Parsed, Spool};

const ROWS_A_MESSAGE: usize = 4000;

pub struct Outlet {
    pub kafka: Kafka,
    for_uploads: Publisher,
    /// For MQTT and files, which wait for one batch before they send the next.
    for_batches: Publisher,
    rows: IntCounterVec,
    losses: IntCounterVec,
}

impl Outlet {
    pub fn new(service: &Service, kafka: Kafka) -> Result<Self, BusError> {
        let rows =
            service.counter("pvtherm_ingest_rows_total", "Rows that Kafka has acknowledged.", &["input", "outcome"])?;
        let help = "Gaps in a topic, and watched files that were refused.";
        let losses = service.counter("pvtherm_ingest_unread_total", help, &["input"])?;
        for input in ["topic", "file"] {
            losses.with_label_values(&[input]).reset();
        }
        let (for_uploads, for_batches) = (Publisher::with_fewer_requests(&kafka)?, Publisher::new(&kafka)?);
        let outlet = Self { for_uploads, for_batches, kafka, rows, losses };
        // A series that starts at its first count has no rate there.
        for input in ["http", "mqtt", "topic", "file"] {
            outlet.count(input, 0, 0);
        }
        Ok(outlet)
    }

    /// Whether the broker answers.
    pub fn probe(&self) -> Result<(), BusError> {
        let topic = self.kafka.readings_topic();
        self.for_uploads.probe(&topic).and_then(|()| self.for_batches.probe(&topic))
    }

    pub fn count(&self, input: &str, accepted: usize, rejected: usize) {
        self.rows.with_label_values(&[input, "accepted"]).inc_by(accepted as u64);
        self.rows.with_label_values(&[input, "rejected"]).inc_by(rejected as u64);
    }

    /// Counts data that an input had to leave unread.
    pub(super) fn count_unread(&self, input: &str) {
        self.losses.with_label_values(&[input]).inc();
    }

    fn record(&self, partition: i32, value: Vec<u8>) -> Record {
        Record { topic: self.kafka.readings_topic(), partition, key: None, value: Some(value) }
    }

    /// In time order from message to message, and by plant within one. The same upload always gives the same
    /// messages, which is how the processor knows a retry.
    pub(super) fn records(&self, readings: &Readings, rejects: &[Reject]) -> Result<Vec<Record>, BusError> {
        let partitions: Vec<i32> =
            readings.streams.iter().map(|stream| self.kafka.partition_of(stream.plant.as_str())).collect();
        let mut by_name: Vec<usize> = (0..readings.streams.len()).collect();
        by_name.sort_by_key(|&stream| readings.streams[stream].plant);
        let mut ranks = vec![0; by_name.len()];
        for (rank, same) in
            by_name.chunk_by(|a, b| readings.streams[*a].plant == readings.streams[*b].plant).enumerate()
        {
            same.iter().for_each(|&stream| ranks[stream] = rank);
        }
        let stream_of = |row: u32| readings.columns.stream[row as usize] as usize;
        let mut rows: BTreeMap<i32, Vec<u32>> = BTreeMap::new();
        readings
            .columns
            .order_by_time()
            .into_iter()
            .for_each(|row| rows.entry(partitions[stream_of(row)]).or_default().push(row));
        let mut records = Vec::new();
        for (partition, mut rows) in rows {
            for rows in rows.chunks_mut(ROWS_A_MESSAGE) {
                rows.sort_by_key(|&row| ranks[stream_of(row)]);
                records.extend(encode_readings(readings, rows)?.into_iter().map(|value| self.record(partition, value)));
            }
        }
        for rejects in rejects.chunks(ROWS_A_MESSAGE) {
            let partition = self.kafka.partition_of(&rejects[0].raw);
            records.extend(
                encode_rows(&Reject::to_batch(rejects)?)?.into_iter().map(|value| self.record(partition, value)),
            );
        }
        Ok(records)
    }

    /// Queues an upload. A queue that stays full for a moment is an error, for the sender to retry.
    pub(super) fn send(&self, parsed: &Parsed) -> Result<Delivery, BusError> {
        self.for_uploads.send(self.records(&parsed.readings, &parsed.rejects)?, Duration::from_secs(2))
    }

    /// Sends until Kafka has it all. It fails only for good, or when the service stops first.
    pub fn deliver(
        &self,
        service: &Service,
        input: &str,
        readings: &Readings,
        rejects: &[Reject],
    ) -> Result<(), BusError> {
        let records = self.records(readings, rejects)?;
        let sent =
            service.retry("write to Kafka", || self.for_batches.send(&records, Duration::from_secs(10))?.wait())?;
        sent.ok_or_else(|| BusError::Unavailable("stopped before Kafka had everything".to_owned()))?;
        self.count(input, readings.len(), rejects.len());
        Ok(())
    }

    /// Sends a spool in time order, so that the files of a plant's loggers do not make each other late.
    pub fn deliver_spool(&self, service: &Service, spool: &Spool) -> Result<(), BusError> {
        let mut readings = Readings { streams: spool.streams(), ..Readings::default() };
        let mut keys = spool.keys();
        keys.sort_by_key(|&(shard, day)| (day, shard));
        for (at, &key) in keys.iter().enumerate() {
            let day = spool
                .take(key, &readings.streams)
                .map_err(|error| BusError::Fatal(format!("cannot read back the temporary file: {error}")))?;
            for (_, rows) in day {
                readings.columns.append(rows);
            }
            if readings.len() >= 10 * ROWS_A_MESSAGE || at + 1 == keys.len() {
                self.deliver(service, "file", &readings, &[])?;
                readings.columns = Default::default();
            }
        }
        Ok(())
    }
}
