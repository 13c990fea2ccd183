//! Another producer's topic of JSON or line protocol. Its offsets commit in the transaction that writes the readings.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use prometheus::IntGaugeVec;
use pvtherm_bus::group::{Event, Member, offset_list};
use pvtherm_bus::producer::Transactions;
use pvtherm_bus::{BusError, Service, now};
use rdkafka::{Message, Offset};

use super::Outlet;
use crate::cells::mapping::Mapping;
use crate::cells::row::RowReader;
use crate::formats::keyed::KeyedReader;
use crate::formats::line_protocol::read_message;
use crate::{Context, Parsed};

const COMMIT_INTERVAL: Duration = Duration::from_millis(300);
const MOST_BYTES: usize = 4 << 20;

/// The messages since the last commit, unparsed so that a revoked partition's are easily dropped.
#[derive(Default)]
struct Pending {
    bytes: Vec<u8>,
    /// Partition, offset, and place in `bytes`. Every one is of an owned partition.
    messages: Vec<(i32, i64, Range<usize>)>,
    /// The next offset of each owned partition.
    owned: BTreeMap<i32, i64>,
}

pub struct TopicInput<'a> {
    pub service: &'a Service,
    pub outlet: &'a Outlet,
    pub lag: &'a IntGaugeVec,
    pub topic: &'a str,
    pub source: &'a str,
}

impl TopicInput<'_> {
    /// Runs until the service stops. It holds no state, so after a failed transaction it simply joins again.
    pub fn run(&self) -> Result<(), BusError> {
        let kafka = &self.outlet.kafka;
        let name = format!("ingest.{}", self.topic);
        let id = Transactions::unique_id(kafka, &name);
        let attempt = || {
            let transactions = Transactions::new(kafka, &id)?;
            let member = Member::join(kafka, &name, &[self.topic.to_owned()])?;
            let mut pending = Pending::default();
            let outcome = self.consume(&member, &transactions, &mut pending);
            pending.owned.keys().for_each(|partition| self.forget_lag(*partition));
            member.leave();
            outcome
        };
        self.service.retry("read the topic", attempt).map(drop)
    }

    fn forget_lag(&self, partition: i32) {
        let _ = self.lag.remove_label_values(&[self.topic, &partition.to_string()]); // It may never have been measured.
    }

    fn consume(&self, member: &Member, transactions: &Transactions, pending: &mut Pending) -> Result<(), BusError> {
        let mut committed_at = Instant::now();
        let mut measured_at = Instant::now();
        let mut bytes = 0;
        while !self.service.is_stopping() {
            match member.poll(Duration::from_millis(50))? {
                Event::Message(message) => {
                    if let Some(next_offset) = pending.owned.get_mut(&message.partition()) {
                        // A message without a value only deletes a key.
                        if let Some(payload) = message.payload() {
                            let place = pending.bytes.len()..pending.bytes.len() + payload.len();
                            pending.bytes.extend_from_slice(payload);
                            pending.messages.push((message.partition(), message.offset(), place));
                        }
                        *next_offset = message.offset() + 1;
                        bytes += message.payload_len() + 16;
                        // In a backlog, even reading the clock for each message shows in the profile.
                        if bytes < MOST_BYTES
                            && pending.messages.len() > 512
                            && !pending.messages.len().is_multiple_of(64)
                        {
                            continue;
                        }
                    }
                }
                Event::Assigned(places) => {
                    let found = self.service.retry("find the topic's offsets", || member.committed(&places))?;
                    let starts: Vec<Option<i64>> =
                        found.into_iter().flatten().map(|found| found.map(|found| found.0)).collect();
                    pending
                        .owned
                        .extend(places.iter().zip(&starts).map(|(place, start)| (place.1, start.unwrap_or(0))));
                    let offsets = places
                        .iter()
                        .zip(starts)
                        .map(|(place, start)| (self.topic, place.1, start.map_or(Offset::Beginning, Offset::Offset)));
                    member.start(&offset_list(offsets)?)?;
                }
                Event::Revoked(places) => {
                    for (_, partition) in places {
                        pending.owned.remove(&partition);
                        pending.messages.retain(|message| message.0 != partition);
                        self.forget_lag(partition);
                    }
                }
                Event::CaughtUp(_) | Event::Interrupted | Event::Nothing => {}
            }
            if bytes >= MOST_BYTES || committed_at.elapsed() >= COMMIT_INTERVAL {
                self.commit(member, transactions, pending)?;
                committed_at = Instant::now();
                bytes = 0;
                if measured_at.elapsed() >= Duration::from_secs(1) {
                    measured_at = committed_at;
                    let ends =
                        member.ends(pending.owned.keys().map(|partition| (self.topic, *partition))).unwrap_or_default();
                    for ((partition, next_offset), end) in pending.owned.iter().zip(ends) {
                        self.lag
                            .with_label_values(&[self.topic, &partition.to_string()])
                            .set((end - next_offset).max(0));
                    }
                }
            }
        }
        self.commit(member, transactions, pending)
    }

    fn commit(&self, member: &Member, transactions: &Transactions, pending: &mut Pending) -> Result<(), BusError> {
        let fleet = self.service.fleet.get();
        let mapping = Mapping::new(fleet.require_source(self.source).map_err(BusError::Setting)?);
        let context = Context::live(&fleet, now());
        let mut parts = Vec::new();
        let mut offsets = Vec::new();
        pending.messages.sort_by_key(|message| message.0);
        for messages in pending.messages.chunk_by(|message, next| message.0 == next.0) {
            let partition = messages[0].0;
            let origin = format!("{}/{partition}", self.topic);
            let mut reader = KeyedReader::new(RowReader::new(&mapping, &context, &origin));
            for (_, offset, place) in messages {
                read_message(&mut reader, *offset, &pending.bytes[place.clone()]);
            }
            parts.push(reader.rows.finish().with_copies(mapping.source, &context));
            offsets.push((self.topic, partition, Offset::Offset(pending.owned[&partition])));
        }
        pending.messages.clear();
        pending.bytes.clear();
        if !offsets.is_empty() {
            let parsed = Parsed::concat(parts);
            transactions.commit(
                self.outlet.records(&parsed.readings, &parsed.rejects)?,
                offset_list(offsets)?,
                member.identity()?,
            )?;
            self.outlet.count("topic", parsed.readings.len(), parsed.rejects.len());
        }
        Ok(())
    }
}
