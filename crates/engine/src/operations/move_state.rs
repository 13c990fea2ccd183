//! `pvtherm state move`: all that the old topics hold and the store does not, to topics under a new prefix.
//!
//! Each old partition moves in one transaction, which also records that it has moved. So the job can be killed at any
//! point and repeated. It changes nothing in the old topics.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use arrow_array::UInt32Array;
use arrow_select::take::take_record_batch;
use pvtherm_bus::BusError;
use pvtherm_bus::codec::{self, Message as Batch};
use pvtherm_bus::consumers::{Group, Onlooker, groups};
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::producer::{Record, Transactions};
use pvtherm_bus::scan::{Scanner, Stretches, Visible};
use pvtherm_ingest::live::trusted_offsets;
use pvtherm_model::PlantId;
use pvtherm_model::config::Period;
use pvtherm_model::tables::{Table, read_column};
use pvtherm_model::time::MINUTE;
use pvtherm_processor::service::hand_over;
use pvtherm_processor::stream::{Partition, StateRecord};
use rdkafka::Message;

use super::naming::live_values;
use super::stream::Stream;
use crate::{EngineError, without_runs};

/// A partition's state can be hundreds of megabytes. Brokers allow 15 minutes by default.
const TRANSACTION_TIMEOUT: Period = Period(10 * MINUTE);

/// What this run of the job has moved.
#[derive(Debug, Default)]
pub struct Moved {
    pub plants: usize,
    pub waiting_readings: usize,
    /// The old partitions that an earlier run had moved.
    pub partitions_before: usize,
}

struct Move<'a> {
    old: &'a Stream<'a>,
    new: &'a Kafka,
}

impl Move<'_> {
    fn scanner(&self, kafka: &Kafka) -> Result<Scanner<'_>, BusError> {
        Scanner::new(self.old.service, kafka, "process")
    }

    /// A killed service stays in its group for the session timeout.
    fn require_stopped(&self, kafka: &Kafka) -> Result<Vec<Group>, BusError> {
        let deadline = Instant::now() + kafka.config.session_timeout.duration() + Duration::from_secs(3);
        loop {
            let groups = self.old.retry(|| groups(kafka))?;
            let running: Vec<&str> =
                groups.iter().filter(|group| group.has_members).map(|group| &*group.name).collect();
            if running.is_empty() {
                return Ok(groups);
            }
            if Instant::now() > deadline {
                let prefix = &kafka.config.prefix;
                return Err(BusError::Fatal(format!(
                    "services are still running on {prefix:?} ({}); stop them first",
                    running.join(", ")
                )));
            }
            self.old.service.pause(Duration::from_millis(500));
        }
    }

    fn require_unused(&self, topics: &[String]) -> Result<(), BusError> {
        self.require_stopped(self.new)?;
        let readings = self.new.readings_topic();
        let partitions = self.old.retry(|| Onlooker::new(self.new, "process")?.places_of(&readings))?;
        let partitions: Vec<i32> = partitions.into_iter().map(|(_, number)| number).collect();
        let has_readings =
            !partitions.is_empty() && self.old.ends(&readings, &partitions)?.iter().any(|(_, end)| *end > 0);
        if has_readings || self.new.moved_to(topics).is_some() {
            return Err(BusError::Setting(format!(
                "the prefix {:?} has been used; choose a new one",
                self.new.config.prefix
            )));
        }
        Ok(())
    }

    /// The messages of one partition of a table's topic that are in no file yet.
    fn unstored(
        &self,
        sink: &Onlooker<'_>,
        scanner: &Scanner<'_>,
        table: Table,
        partitions: &[i32],
    ) -> Result<Stretches, BusError> {
        let topic = self.old.kafka.table_topic(table);
        let places: Vec<_> = partitions.iter().map(|number| (topic.clone(), *number)).collect();
        let mut logs = scanner.logs(&topic, partitions)?;
        for ((number, log), committed) in logs.iter_mut().zip(sink.member.committed(&places)?) {
            match committed {
                // Any metadata is a range of which some files may exist.
                Some((offset, metadata)) if metadata.is_empty() && offset >= log.start => log.start = offset,
                None if log.end == 0 => {}
                _ => {
                    let advice = "run the sink until its lag is 0, stop it with SIGTERM, and repeat this";
                    return Err(BusError::Fatal(format!("the sink has not finished with {topic}/{number}; {advice}")));
                }
            }
        }
        Ok(logs)
    }

    /// Each row goes to its plant's new partition, as readers of the store pass over the files of other partitions.
    fn forward(&self, table: Table, number: i32, message: &[u8], records: &mut Vec<Record>) -> Result<(), BusError> {
        let record =
            |partition, value| Record { topic: self.new.table_topic(table), partition, key: None, value: Some(value) };
        let batch = match codec::decode(table, message) {
            Ok(Batch::Rows(batch)) if table != Table::Rejects => batch,
            _ => {
                records.push(record(number % self.new.config.partitions, message.to_vec()));
                return Ok(());
            }
        };
        for batch in without_runs(&table.schema(), &[batch])? {
            let mut rows: BTreeMap<i32, Vec<u32>> = BTreeMap::new();
            for (row, plant) in (0..).zip(read_column::<PlantId>(&batch, "plant")?.unwrap_or_default()) {
                rows.entry(self.new.partition_of(plant.as_str())).or_default().push(row);
            }
            for (partition, rows) in rows {
                let messages = codec::encode_rows(&take_record_batch(&batch, &UInt32Array::from(rows))?)?;
                records.extend(messages.into_iter().map(|message| record(partition, message)));
            }
        }
        Ok(())
    }

    /// The old partitions that have moved, each with the digests of its latest rejects.
    fn moved_partitions(&self) -> Result<BTreeMap<i32, Vec<u64>>, BusError> {
        let (scanner, topic) = (self.scanner(self.new)?, self.new.moving_topic());
        let mut moved = BTreeMap::new();
        scanner.read(&topic, scanner.logs(&topic, &[0])?, Visible::Committed, |message| {
            let progress = serde_json::from_slice::<(i32, Vec<u64>)>(message.payload().unwrap_or_default());
            moved.extend([progress.map_err(|error| BusError::Fatal(format!("{topic} cannot be read: {error}")))?]);
            Ok(())
        })?;
        Ok(moved)
    }

    fn state_record(&self, partition: i32, StateRecord { key, value }: StateRecord) -> Record {
        Record { topic: self.new.state_topic(), partition, key: Some(key), value }
    }

    /// So that an upload which is resent across the move does not store its rejects twice.
    fn start_partitions(&self) -> Result<(), BusError> {
        let first = Partition::first_record(&Vec::from_iter(self.moved_partitions()?.into_values()))?;
        let records = (0..self.new.config.partitions).map(|partition| self.state_record(partition, first.clone()));
        Transactions::new(self.new, &self.new.group("move"))?.commit_alone(records.collect())
    }

    /// `None` if it has moved already.
    fn move_partition(&self, number: i32, has_live_values: bool) -> Result<Option<Moved>, BusError> {
        // A new producer settles what an earlier one left open, and no late marker of that one can tear its transaction.
        let transactions = Transactions::new(self.new, &self.new.group("move"))?;
        if self.moved_partitions()?.contains_key(&number) {
            return Ok(None);
        }
        let old = self.old.kafka;
        let left = hand_over(self.old.service, old, number)?;
        let (sink, scanner) = (Onlooker::new(old, "sink")?, self.scanner(old)?);
        let mut records = Vec::new();
        for table in Table::ALL {
            let topic = old.table_topic(table);
            scanner.read(&topic, self.unstored(&sink, &scanner, table, &[number])?, Visible::Committed, |message| {
                self.forward(table, number, message.payload().unwrap_or_default(), &mut records)
            })?;
            for message in left.rows.iter().filter(|record| record.topic == topic).flat_map(|record| &record.value) {
                self.forward(table, number, message, &mut records)?;
            }
        }
        let moved = Moved { plants: left.plants.len(), waiting_readings: left.waiting_readings, partitions_before: 0 };
        for (plant, state) in left.plants {
            let partition = self.new.partition_of(plant.as_str());
            records.extend(state.into_iter().map(|record| self.state_record(partition, record)));
        }
        if has_live_values {
            for (key, (plant, value)) in live_values(&scanner, old, number)? {
                let partition = self.new.partition_of(plant.as_str());
                records.push(Record { topic: self.new.latest_topic(), partition, key: Some(key), value: Some(value) });
            }
        }
        let key = Some(number.to_string());
        let value = Some(serde_json::json!([number, left.reject_digests]).to_string().into_bytes());
        records.push(Record { topic: self.new.moving_topic(), partition: 0, key, value });
        transactions.commit_alone(records)?;
        Ok(Some(moved))
    }

    /// So that `ingest --topic` goes on where it was.
    fn copy_offsets(&self, group: &str, topic: &str) -> Result<(), BusError> {
        let old = Onlooker::new(self.old.kafka, group)?;
        let places = old.places_of(topic)?;
        let offsets = trusted_offsets(self.old.service, self.old.kafka, group, old.member.committed(&places)?)?;
        let known: Vec<_> =
            places.into_iter().zip(offsets).filter_map(|(place, offset)| Some((place, offset?))).collect();
        Onlooker::new(self.new, group)?.set_offsets(&known)
    }

    fn check_before_beginning(&self, topics: &[String]) -> Result<(), BusError> {
        self.old.require_topics()?;
        self.require_stopped(self.old.kafka)?;
        self.require_unused(topics)?;
        let partitions: Vec<i32> = (0..self.old.kafka.config.partitions).collect();
        self.old.retry(|| {
            let (sink, scanner) = (Onlooker::new(self.old.kafka, "sink")?, self.scanner(self.old.kafka)?);
            Table::ALL.into_iter().try_for_each(|table| self.unstored(&sink, &scanner, table, &partitions).map(drop))
        })
    }
}

/// `stream` has the old prefix and partitions, and the fleet as the processors had it.
pub fn move_state(stream: &Stream<'_>, prefix: &str, partitions: i32) -> Result<Moved, EngineError> {
    let old = stream.kafka;
    if prefix == old.config.prefix {
        return Err(EngineError::config(format!(
            "the fleet file has the prefix {prefix:?} already; give the one from before the move"
        )));
    }
    let mut new = old.clone();
    new.config.prefix = prefix.to_owned();
    new.config.partitions = partitions;
    new.config.transaction_timeout = TRANSACTION_TIMEOUT;
    let job = Move { old: stream, new: &new };

    let topics = stream.retry(|| old.list_topics())?;
    let old_partitions = stream.retry(|| Onlooker::new(old, "process")?.places_of(&old.state_topic()))?.len();
    match old.moved_to(&topics) {
        Some(other) if other != prefix => {
            return Err(EngineError::config(format!("the state has moved to {other:?} already")));
        }
        Some(_) if !topics.contains(&new.moving_topic()) => {
            return Ok(Moved { partitions_before: old_partitions, ..Moved::default() });
        }
        Some(_) => {}
        None => job.check_before_beginning(&topics)?,
    }
    stream.retry(|| old.begin_move(&new))?;
    // One may have started just before the topics told it not to.
    let groups = job.require_stopped(old)?;
    let has_live_values = topics.contains(&old.latest_topic());
    if has_live_values {
        stream.retry(|| new.ensure_latest_topic())?;
    }
    let mut all = Moved::default();
    for number in 0..old_partitions as i32 {
        let moved = stream.retry(|| job.move_partition(number, has_live_values))?;
        let moved = moved.unwrap_or(Moved { partitions_before: 1, ..Moved::default() });
        all.plants += moved.plants;
        all.waiting_readings += moved.waiting_readings;
        all.partitions_before += moved.partitions_before;
    }
    for group in &groups {
        if let Some(topic) = group.input_topic() {
            stream.retry(|| job.copy_offsets(&group.name, topic))?;
        }
    }
    stream.retry(|| job.start_partitions())?;
    stream.retry(|| new.end_move())?;
    Ok(all)
}
