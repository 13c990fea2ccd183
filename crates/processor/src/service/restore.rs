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

/// What a stretch of the state topic and the readings since its snapshots give.
struct Replayed {
    partition: Partition,
    manifest: Option<Manifest>,
    /// What the readings topic held then. Nothing was replayed if that is not all that is needed.
    log: Range<i64>,
}

fn has_all_offsets(log: &Range<i64>, needed: &Range<i64>) -> bool {
    log.start <= needed.start && needed.end <= log.end
}

/// The latest value of each key, by partition.
fn read_state(scanner: &Scanner<'_>, topic: &str, state: Stretches) -> Result<BTreeMap<i32, Records>, BusError> {
    let mut records: BTreeMap<i32, Records> = state.keys().map(|number| (*number, Records::default())).collect();
    scanner.read(topic, state, Visible::Committed, |message| {
        let key = String::from_utf8_lossy(message.key().unwrap_or_default());
        records.entry(message.partition()).or_default().set(&key, message.payload());
        Ok(())
    })?;
    Ok(records)
}

/// This is nearly all the work of a restore.
fn replay(scanner: &Scanner<'_>, kafka: &Kafka, state: Stretches) -> Result<BTreeMap<i32, Replayed>, BusError> {
    let numbers: Vec<i32> = state.keys().copied().collect();
    let records = read_state(scanner, &kafka.state_topic(), state)?;
    let logs = scanner.logs(&kafka.readings_topic(), &numbers)?;
    let mut all = BTreeMap::new();
    let mut replays = Stretches::new();
    for (number, records) in records {
        let manifest = Manifest::find(&records)?;
        let partition = Partition::from_records(records, now())?;
        if has_all_offsets(&logs[&number], &partition.replay_range()) {
            replays.insert(number, partition.replay_range());
        }
        all.insert(number, Replayed { partition, manifest, log: logs[&number].clone() });
    }
    scanner.read(&kafka.readings_topic(), replays, Visible::Committed, |message| {
        let replayed = all.get_mut(&message.partition());
        replayed.map_or(Ok(()), |replayed| receive(&mut replayed.partition, message).map(drop))
    })?;
    all.values_mut().for_each(|replayed| replayed.partition.settle_replay(now()));
    Ok(all)
}

/// Whether `logs` has a committed record after the stretches that were `read`. It waits for open transactions.
fn has_more_state(scanner: &Scanner<'_>, kafka: &Kafka, read: &Stretches, logs: &Stretches) -> Result<bool, BusError> {
    let rest = read.iter().map(|(number, read)| (*number, read.end..logs[number].end)).collect();
    let mut has_more = false;
    scanner.read(&kafka.state_topic(), rest, Visible::Committed, |_| {
        has_more = true;
        Ok(())
    })?;
    Ok(has_more)
}

/// Fails if Kafka has lost state or readings. `in_group` is the group's offset and its metadata.
fn into_owned(
    kafka: &Kafka,
    number: i32,
    Replayed { partition, manifest, log }: Replayed,
    in_group: Option<(i64, String)>,
) -> Result<Owned, BusError> {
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
    if !has_all_offsets(&log, &needed) {
        let topic = kafka.readings_topic();
        let Range { start, end } = log;
        let found =
            format!("{topic}/{number} holds offsets {start} to {end}, but the processor needs {} onward", needed.start);
        return Err(BusError::Fatal(lost_data(&found)));
    }
    let is_new = manifest.is_none();
    let mut outbox = Outbox::new(number, manifest.unwrap_or_else(|| Manifest::starting_at(needed.end)));
    outbox.must_save_manifest = is_new;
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
///
/// A processor that dies can leave a transaction open, and Kafka aborts that only 10 to 20 s later. So the state
/// before it is replayed first. Then `on_replayed` is told which partitions these are, and the wait begins.
pub(super) fn restore_some(
    service: &Service,
    kafka: &Kafka,
    member: &Member,
    numbers: &[i32],
    on_replayed: &dyn Fn(&[i32]),
) -> Result<BTreeMap<i32, Owned>, BusError> {
    let scanner = Scanner::for_much_data(service, kafka, "process")?;
    let (state_topic, readings_topic) = (kafka.state_topic(), kafka.readings_topic());
    let mut logs_at_start = scanner.logs(&state_topic, numbers)?;
    let numbers = first_few(&logs_at_start);
    logs_at_start.retain(|number, _| numbers.contains(number));
    let decided = scanner.decided(&state_topic, &logs_at_start)?;
    // State that is still being written can look damaged, so that counts only if nothing follows it.
    let mut replayed = match replay(&scanner, kafka, decided.clone()) {
        Err(error) if error.is_transient() => return Err(error),
        outcome => outcome,
    };
    on_replayed(&numbers);

    let places: Vec<Place> = numbers.iter().map(|number| (readings_topic.clone(), *number)).collect();
    // This waits until the last owner's transaction, if it holds offsets, has committed or aborted.
    let committed = scanner.retry_while_undecided(|| member.committed(&places))?;
    let state_logs = scanner.logs(&state_topic, &numbers)?;
    if has_more_state(&scanner, kafka, &decided, &state_logs)? {
        drop(replayed);
        replayed = replay(&scanner, kafka, state_logs);
    }
    let readings_logs = scanner.logs(&readings_topic, &numbers)?;
    let mut partitions = BTreeMap::new();
    for ((number, replayed), in_group) in replayed?.into_iter().zip(committed) {
        let mut owned = into_owned(kafka, number, replayed, in_group)?;
        owned.outbox.manifest.keep_strays_until(readings_logs[&number].end);
        partitions.insert(number, owned);
    }
    for table in Table::ALL {
        mend(&scanner, kafka, table, &mut partitions)?;
    }
    partitions.values_mut().for_each(|owned| owned.partition.restart_timers(now()));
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
