//! Does the work that is left in a partition of stopped services, and gives up its plants. It writes nothing.

use pvtherm_bus::consumers::Onlooker;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::producer::Record;
use pvtherm_bus::scan::{Scanner, Visible};
use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::PlantId;
use pvtherm_model::tables::Tables;

use super::restore::{receive, restore_some};
use crate::stream::StateRecord;

pub struct HandOver {
    /// The messages that a processor would still have written to the tables' topics.
    pub rows: Vec<Record>,
    pub plants: Vec<(PlantId, Vec<StateRecord>)>,
    pub waiting_readings: usize,
    pub reject_digests: Vec<u64>,
}

pub fn hand_over(service: &Service, kafka: &Kafka, number: i32) -> Result<HandOver, BusError> {
    let topic = kafka.readings_topic();
    let group = Onlooker::new(kafka, "process")?;
    let restored = restore_some(service, kafka, &group.member, &[number], &|_| ())?.remove(&number);
    let mut owned = restored.ok_or_else(|| BusError::Fatal(format!("{topic}/{number} was not restored")))?;
    let fleet = service.fleet.get();
    owned.partition.adopt(fleet.clone(), now());

    let scanner = Scanner::new(service, kafka, "process")?;
    let mut unread = scanner.logs(&topic, &[number])?;
    unread.values_mut().for_each(|log| log.start = owned.partition.next_offset());
    let mut backlog = Tables::default();
    scanner.read(&topic, unread, Visible::Committed, |message| {
        receive(&mut owned.partition, message)?;
        if owned.partition.has_backlog() { owned.settle_early(kafka, fleet.omitted, &mut backlog) } else { Ok(()) }
    })?;

    let mut commit = owned.partition.take_commit(now(), i64::MAX)?;
    owned.outbox.add_rows(kafka, fleet.omitted, &mut commit.tables)?;
    let reject_digests = owned.partition.reject_digests();
    let plants = owned.partition.into_moved()?;
    Ok(HandOver { rows: owned.outbox.records, plants, waiting_readings: commit.waiting_readings, reject_digests })
}
