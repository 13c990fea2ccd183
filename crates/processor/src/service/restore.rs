//! Rebuilds partitions from the state topic and the readings since their snapshots.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use pvtherm_bus::codec::{self, CodecError};
use pvtherm_bus::group::{Member, Place, Reader, log_offsets, lost_data, offset_list, onlooker};
use pvtherm_bus::kafka::{Kafka, PATIENCE};
use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::tables::{Reject, Row, Table};
use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, Offset};

use crate::stream::{Input, Partition};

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

/// Reads each partition of `topic` over its range, or to its end if that comes first.
fn read(
    service: &Service,
    consumer: &Reader,
    topic: &str,
    mut ranges: BTreeMap<i32, Range<i64>>,
    mut take: impl FnMut(&BorrowedMessage<'_>) -> Result<(), BusError>,
) -> Result<(), BusError> {
    ranges.retain(|_, range| !range.is_empty());
    consumer
        .assign(&offset_list(ranges.iter().map(|(number, range)| (topic, *number, Offset::Offset(range.start))))?)?;
    while !ranges.is_empty() {
        service.report(false);
        match consumer.poll(PATIENCE).ok_or_else(|| BusError::Unavailable(format!("{topic} does not answer")))? {
            Ok(message) if ranges.get(&message.partition()).is_some_and(|range| range.contains(&message.offset())) => {
                take(&message)?
            }
            Ok(message) => drop(ranges.remove(&message.partition())),
            Err(KafkaError::PartitionEOF(number)) => drop(ranges.remove(&number)),
            Err(error) => return Err(error.into()),
        }
    }
    Ok(consumer.unassign()?)
}

pub(super) fn restore(
    service: &Service,
    kafka: &Kafka,
    member: &Member,
    places: &[Place],
) -> Result<BTreeMap<i32, Partition>, BusError> {
    if places.is_empty() {
        return Ok(BTreeMap::new());
    }
    // This waits until the last owner's transaction, if it holds offsets, has committed or aborted.
    let committed = member.committed(places)?;
    let state_topic = kafka.state_topic();
    let readings_topic = kafka.readings_topic();
    let in_topic = |topic| places.iter().map(move |place| (topic, place.1));

    // Committed state can lie behind a zombie's open transaction, where a read_committed reader sees the end.
    let true_ends =
        log_offsets(&onlooker(kafka, "process", "read_uncommitted")?, in_topic(state_topic.as_str()), Offset::End)?;
    let consumer = onlooker(kafka, "process", "read_committed")?;
    let deadline = Instant::now() + kafka.config.transaction_timeout.duration() + 2 * PATIENCE;
    while log_offsets(&consumer, in_topic(state_topic.as_str()), Offset::End)?
        .iter()
        .zip(&true_ends)
        .any(|(stable, end)| stable < end)
    {
        if Instant::now() > deadline || service.is_stopping() {
            return Err(BusError::Unavailable("a transaction is still open on the state topic".to_owned()));
        }
        service.report(false);
        std::thread::sleep(Duration::from_millis(100));
    }
    let starts = log_offsets(&consumer, in_topic(state_topic.as_str()), Offset::Beginning)?;
    let ranges = places.iter().zip(starts).zip(true_ends).map(|((place, start), end)| (place.1, start..end)).collect();
    let mut records: BTreeMap<i32, BTreeMap<String, Vec<u8>>> = BTreeMap::new();
    read(service, &consumer, &state_topic, ranges, |message| {
        let latest = records.entry(message.partition()).or_default();
        let key = String::from_utf8_lossy(message.key().unwrap_or_default());
        match message.payload() {
            Some(value) => latest.insert(key.into_owned(), value.to_vec()),
            None => latest.remove(&*key),
        };
        Ok(())
    })?;

    let starts = log_offsets(&consumer, in_topic(readings_topic.as_str()), Offset::Beginning)?;
    let ends = log_offsets(&consumer, in_topic(readings_topic.as_str()), Offset::End)?;
    let mut partitions = BTreeMap::new();
    for (index, &(_, number)) in places.iter().enumerate() {
        let partition = Partition::restore(records.remove(&number).unwrap_or_default(), now())?;
        let (needed, (start, end)) = (partition.replay_range(), (starts[index], ends[index]));
        if let Some((offset, _)) = committed[index].as_ref().filter(|(offset, _)| *offset > needed.end) {
            let found =
                format!("{state_topic}/{number} has state up to offset {}, but the group is at {offset}", needed.end);
            return Err(BusError::Fatal(lost_data(&found)));
        }
        if start > needed.start || end < needed.end {
            let found = format!(
                "{readings_topic}/{number} holds offsets {start} to {end}, but the processor needs {} onward",
                needed.start
            );
            return Err(BusError::Fatal(lost_data(&found)));
        }
        partitions.insert(number, partition);
    }
    let ranges = partitions.iter().map(|(number, partition)| (*number, partition.replay_range())).collect();
    read(service, &consumer, &readings_topic, ranges, |message| {
        partitions.get_mut(&message.partition()).map_or(Ok(()), |partition| receive(partition, message).map(drop))
    })?;
    Ok(partitions)
}
