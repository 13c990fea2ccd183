//! Rebuilds partitions from the state topic and the readings since their snapshots.

use std::collections::BTreeMap;
use std::ops::Range;

use pvtherm_bus::codec::{self, CodecError};
use pvtherm_bus::group::{Member, Place, lost_data};
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::offset_metadata::OffsetMetadata;
use pvtherm_bus::scan::{Scanner, Stretches, Visible};
use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::tables::{Reject, Row, Table};
use rdkafka::Message;
use rdkafka::message::BorrowedMessage;

use super::mend::mend;
use super::outbox::Outbox;
use super::owned::Owned;
use crate::stored::records::Records;
use crate::stream::{Command, Input, Manifest, Partition};

/// A restore costs some hundred requests, however many partitions it is for. So small ones share it.
const RECORDS_AT_A_TIME: i64 = 40_000;

/// Passes a message of the readings topic to its partition. Tells whether it had to be set aside.
pub(super) fn receive(partition: &mut Partition, message: &BorrowedMessage<'_>) -> Result<bool, BusError> {
    let bytes = message.payload().unwrap_or_default();
    let now = now();
    let received = message
        .timestamp()
        .to_millis()
        .map(|millis| millis.saturating_mul(1000))
        .filter(|time| (0..=now).contains(time));
    let received = received.unwrap_or(now);
    if let Some(command) = Command::decode(bytes) {
        partition.receive(message.offset(), Input::Command(command), received, now);
        return Ok(false);
    }
    let decoded = codec::decode(Table::Rejects, bytes).and_then(|decoded| match decoded {
        codec::Message::Readings(readings) => Ok(Input::Readings(readings)),
        codec::Message::Rows(batch) => Ok(Input::Rejects(Reject::from_batch(&batch)?)),
    });
    let is_undecodable = decoded.is_err();
    let input = match decoded {
        Ok(input) => input,
        Err(error @ CodecError::Newer(_)) => return Err(BusError::Fatal(error.to_string())),
        Err(error) => {
            let origin = format!("{}/{}", message.topic(), message.partition());
            tracing::warn!(%error, origin, offset = message.offset(), "a message is set aside in rejects");
            Input::Rejects(codec::set_aside(&origin, message.offset(), received, bytes, &error.to_string()))
        }
    };
    partition.receive(message.offset(), input, received, now);
    Ok(is_undecodable)
}

/// The latest value of each key, by partition.
fn read_state(scanner: &Scanner<'_>, topic: &str, numbers: &[i32]) -> Result<BTreeMap<i32, Records>, BusError> {
    let mut records: BTreeMap<i32, Records> = BTreeMap::new();
    scanner.read(topic, scanner.logs(topic, numbers)?, Visible::Committed, |message| {
        let key = String::from_utf8_lossy(message.key().unwrap_or_default());
        records.entry(message.partition()).or_default().set(&key, message.payload());
        Ok(())
    })?;
    Ok(records)
}

/// `in_group` is the group's offset and its metadata, and `log` what the readings topic holds.
fn restore_one(
    kafka: &Kafka,
    number: i32,
    records: Records,
    in_group: Option<(i64, String)>,
    log: &Range<i64>,
) -> Result<Owned, BusError> {
    let manifest = Manifest::find(&records.values)?;
    let partition = Partition::from_records(records, now())?;
    let needed = partition.replay_range();
    let manifest = manifest.filter(|manifest| manifest.is_current(needed.end));
    if let Some((offset, metadata)) = in_group.filter(|(offset, _)| *offset > needed.end) {
        let is_torn = manifest.is_some()
            && OffsetMetadata::parse(&metadata).is_some_and(|offset_metadata| offset_metadata.from == needed.end);
        if !is_torn {
            let topic = kafka.state_topic();
            let found = format!("{topic}/{number} has state up to offset {}, but the group is at {offset}", needed.end);
            return Err(BusError::Fatal(lost_data(&found)));
        }
    }
    if log.start > needed.start || log.end < needed.end {
        let topic = kafka.readings_topic();
        let Range { start, end } = log;
        let found =
            format!("{topic}/{number} holds offsets {start} to {end}, but the processor needs {} onward", needed.start);
        return Err(BusError::Fatal(lost_data(&found)));
    }
    let is_new = manifest.is_none();
    let mut outbox = Outbox::new(number, manifest.unwrap_or_else(|| Manifest::starting_at(needed.end)));
    outbox.must_save_manifest = is_new;
    outbox.manifest.keep_strays_until(log.end);
    Ok(Owned::new(partition, outbox))
}

/// The leading partitions that have few records of state together, or else the first alone.
fn first_few(state_logs: &Stretches) -> Vec<i32> {
    let mut records = 0;
    let fits = |(_, log): &(&i32, &Range<i64>)| {
        let is_first = records == 0;
        records += log.end - log.start;
        is_first || records <= RECORDS_AT_A_TIME
    };
    state_logs.iter().take_while(fits).map(|(number, _)| *number).collect()
}

/// Restores the first of these partitions, and with it the next ones as long as they are small.
pub(super) fn restore_some(
    service: &Service,
    kafka: &Kafka,
    member: &Member,
    numbers: &[i32],
) -> Result<BTreeMap<i32, Owned>, BusError> {
    let scanner = Scanner::for_much_data(service, kafka, "process")?;
    let numbers = first_few(&scanner.logs(&kafka.state_topic(), numbers)?);
    let readings_topic = kafka.readings_topic();
    let places: Vec<Place> = numbers.iter().map(|number| (readings_topic.clone(), *number)).collect();
    // This waits until the last owner's transaction, if it holds offsets, has committed or aborted.
    let committed = member.committed(&places)?;
    let mut records = read_state(&scanner, &kafka.state_topic(), &numbers)?;
    let logs = scanner.logs(&readings_topic, &numbers)?;
    let mut partitions = BTreeMap::new();
    for (&number, in_group) in numbers.iter().zip(committed) {
        let records = records.remove(&number).unwrap_or_default();
        partitions.insert(number, restore_one(kafka, number, records, in_group, &logs[&number])?);
    }
    for table in Table::ALL {
        mend(&scanner, kafka, table, &mut partitions)?;
    }
    let replays = partitions.iter().map(|(number, owned)| (*number, owned.partition.replay_range())).collect();
    scanner.read(&readings_topic, replays, Visible::Committed, |message| {
        let owned = partitions.get_mut(&message.partition());
        owned.map_or(Ok(()), |owned| receive(&mut owned.partition, message).map(drop))
    })?;
    partitions.values_mut().for_each(|owned| owned.partition.settle_replay(now()));
    Ok(partitions)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_partitions_are_restored_together_and_a_large_one_alone() {
        let chosen = |sizes: &[i64]| first_few(&(0..).zip(sizes.iter().map(|size| 7..7 + size)).collect());
        assert_eq!(chosen(&[0, 14_000, 26_000, 1]), [0, 1, 2]);
        assert_eq!(chosen(&[50_000, 1]), [0]);
        assert_eq!(chosen(&[1, 50_000]), [0]);
    }
}
