//! Another producer's topic of JSON or line protocol. Its offsets commit in the transaction that writes the readings.

use std::collections::BTreeMap;
use std::ops::Range;
use std::time::{Duration, Instant};

use prometheus::IntGaugeVec;
use pvtherm_bus::ends::EndWatch;
use pvtherm_bus::fetcher::{Fetcher, Frame, Launch};
use pvtherm_bus::group::{Event, FORBIDDEN, Member, Place, STUCK, log_offsets, offset_list};
use pvtherm_bus::offset_metadata::OffsetMetadata;
use pvtherm_bus::producer::Transactions;
use pvtherm_bus::{BusError, Service, now};
use rdkafka::consumer::Consumer;
use rdkafka::{Offset, TopicPartitionList};

use super::outlet::Outlet;
use super::supervise::keep_going;
use super::torn::trusted_offsets;
use crate::cells::mapping::Mapping;
use crate::cells::row::RowReader;
use crate::formats::keyed::KeyedReader;
use crate::formats::message::read_message;
use crate::{Context, Parsed};

const COMMIT_INTERVAL: Duration = Duration::from_millis(300);
const MOST_BYTES: usize = 4 << 20;
const LEAST_BYTES: usize = 16 << 10;
/// The memory of rows at which a transaction is cut short, and after how much input that is looked at.
const MOST_ROW_BYTES: usize = 32 << 20;
const BYTES_AT_A_TIME: usize = 64 << 10;
/// A partition counts as stuck for this long after the last sign of it.
const STUCK_FOR: Duration = Duration::from_secs(10);

/// Of an owned partition: the offset after the last message or marker, and what the group has of that.
#[derive(Clone, Copy)]
struct Position {
    next: i64,
    committed: i64,
}

/// The messages since the last commit, unparsed so that a revoked partition's are easily dropped.
#[derive(Default)]
struct Pending {
    bytes: Vec<u8>,
    /// Partition, offset, and place in `bytes`. Every one is of an owned partition.
    messages: Vec<(i32, i64, Range<usize>)>,
    owned: BTreeMap<i32, Position>,
    stuck_at: Option<Instant>,
    /// From a refused fetch until one is answered.
    is_forbidden: bool,
}

impl Pending {
    fn receive(&mut self, frame: Frame<'_>) -> Result<(), BusError> {
        let (partition, next) = match frame {
            Frame::Message { partition, offset, value } => {
                // A message without a value only deletes a key.
                if let Some(value) = value {
                    self.messages.push((partition, offset, self.bytes.len()..self.bytes.len() + value.len()));
                    self.bytes.extend_from_slice(value);
                }
                (partition, offset + 1)
            }
            // Markers and aborted messages can end a partition, and would look like lost data once they expire.
            Frame::CaughtUp { partition, position } => (partition, position),
            Frame::Stuck => {
                self.stuck_at = Some(Instant::now());
                return Ok(());
            }
            Frame::Forbidden => {
                self.is_forbidden = true;
                return Ok(());
            }
            Frame::Failed(cause) => return Err(BusError::Fatal(cause.to_owned())),
        };
        self.is_forbidden = false;
        self.owned.entry(partition).and_modify(|position| position.next = position.next.max(next));
        Ok(())
    }
}

pub struct TopicInput<'a> {
    pub service: &'a Service,
    pub outlet: &'a Outlet,
    pub lag: &'a IntGaugeVec,
    pub topic: &'a str,
    pub source: &'a str,
}

impl TopicInput<'_> {
    fn name(&self) -> String {
        format!("topic {}", self.topic)
    }

    fn group(&self) -> String {
        format!("ingest.{}", self.topic)
    }

    /// As [`Self::run_with`], and fetches in this process.
    pub fn run(&self) -> Result<(), BusError> {
        self.run_with(None)
    }

    /// Runs until the service stops. It holds no state, so after any failure it simply joins again.
    pub fn run_with(&self, launch: Option<Launch>) -> Result<(), BusError> {
        let kafka = &self.outlet.kafka;
        let group = self.group();
        let id = Transactions::unique_id(kafka, &group);
        let mut most_bytes = MOST_BYTES;
        keep_going(self.service, &self.name(), || {
            let transactions = Transactions::new(kafka, &id)?;
            let mut fetcher = Fetcher::new(kafka, &group, self.topic, launch);
            let member = Member::join(kafka, &group, &[self.topic.to_owned()])?;
            let mut pending = Pending::default();
            let outcome = self.consume(&member, &transactions, &mut fetcher, &mut pending, &mut most_bytes);
            // Under a quota, only a smaller transaction can commit in time.
            most_bytes = LEAST_BYTES.max(most_bytes / 4);
            pending.owned.keys().for_each(|partition| self.forget_lag(*partition));
            member.leave();
            outcome
        });
        Ok(())
    }

    fn forget_lag(&self, partition: i32) {
        let _ = self.lag.remove_label_values(&[self.topic, &partition.to_string()]); // It may never have been measured.
    }

    /// Where the group's offset is no longer in the log, waiting would only lose more, so it goes on from the start.
    fn take_over(&self, member: &Member, places: &[Place], pending: &mut Pending) -> Result<(), BusError> {
        let borrowed = || places.iter().map(|(_, partition)| (self.topic, *partition));
        let offsets = trusted_offsets(self.service, &self.outlet.kafka, &self.group(), member.committed(places)?)?;
        let starts = log_offsets(&member.consumer, borrowed(), Offset::Beginning)?;
        let ends = member.ends(borrowed())?;
        for (index, (_, partition)) in borrowed().enumerate() {
            let committed = offsets[index].unwrap_or(starts[index]);
            let next = if (starts[index]..=ends[index]).contains(&committed) { committed } else { starts[index] };
            if next != committed {
                tracing::error!(
                    topic = self.topic,
                    partition,
                    committed,
                    next,
                    "the log no longer has the next offset; messages may be lost"
                );
                self.outlet.count_unread("topic");
            }
            pending.owned.insert(partition, Position { next, committed });
        }
        // The member only holds the partitions, and the fetcher reads them.
        let held = offset_list(borrowed().map(|(topic, partition)| (topic, partition, Offset::End)))?;
        member.start(&held)?;
        Ok(member.consumer.pause(&held)?)
    }

    /// Follows the group's rebalances.
    fn follow(&self, member: &Member, fetcher: &mut Fetcher<'_>, pending: &mut Pending) -> Result<(), BusError> {
        match member.poll(Duration::ZERO)? {
            Event::Assigned(places) => self.take_over(member, &places, pending)?,
            Event::Revoked(places) => {
                for (_, partition) in places {
                    pending.owned.remove(&partition);
                    pending.messages.retain(|message| message.0 != partition);
                    self.forget_lag(partition);
                }
            }
            _ => return Ok(()),
        }
        fetcher.reassign(pending.owned.keys().copied());
        Ok(())
    }

    fn consume(
        &self,
        member: &Member,
        transactions: &Transactions,
        fetcher: &mut Fetcher<'_>,
        pending: &mut Pending,
        most_bytes: &mut usize,
    ) -> Result<(), BusError> {
        let mut end_watch = EndWatch::new(&self.outlet.kafka, &self.group())?;
        let mut committed_at = Instant::now();
        let mut measured_at = Instant::now();
        let mut bytes = 0;
        while !self.service.is_stopping() {
            self.follow(member, fetcher, pending)?;
            let offsets = || pending.owned.iter().map(|(partition, position)| (*partition, position.next)).collect();
            if let Some(chunk) = fetcher.poll(Duration::from_millis(50), offsets)? {
                bytes += chunk.bytes();
                chunk.frames().try_for_each(|frame| pending.receive(frame))?;
            }
            if fetcher.is_stuck() {
                pending.stuck_at = Some(Instant::now());
                self.service.report_input(&self.name(), Some(STUCK));
            }
            if bytes >= *most_bytes || committed_at.elapsed() >= COMMIT_INTERVAL {
                let started = Instant::now();
                self.commit(member, transactions, pending)?;
                if bytes >= *most_bytes && started.elapsed() < COMMIT_INTERVAL {
                    *most_bytes = MOST_BYTES.min(*most_bytes + *most_bytes / 8);
                }
                committed_at = Instant::now();
                bytes = 0;
                if measured_at.elapsed() >= Duration::from_secs(1) {
                    measured_at = committed_at;
                    self.measure(member, &mut end_watch, pending);
                }
            }
        }
        self.commit(member, transactions, pending)
    }

    fn measure(&self, member: &Member, end_watch: &mut EndWatch, pending: &Pending) {
        // Without partitions, it may be a spare replica, or the topic may be missing or forbidden.
        if pending.owned.is_empty() {
            let metadata = member.consumer.fetch_metadata(Some(self.topic), Duration::from_secs(2));
            let exists = metadata.is_ok_and(|found| found.topics().iter().any(|topic| !topic.partitions().is_empty()));
            self.service.report_blocked(self.topic, Duration::ZERO);
            return self
                .service
                .report_input(&self.name(), (!exists).then_some("the topic does not exist, or cannot be read"));
        }
        let ends = end_watch.ends(member, pending.owned.keys().map(|partition| (self.topic, *partition)));
        let stuck = pending.stuck_at.is_some_and(|then| then.elapsed() < STUCK_FOR).then_some(STUCK);
        let trouble = pending.is_forbidden.then_some(FORBIDDEN).or(stuck);
        self.service.report_input(&self.name(), ends.as_ref().err().map(BusError::to_string).as_deref().or(trouble));
        let ends = ends.unwrap_or_default();
        self.service.report_blocked(self.topic, ends.iter().map(|end| end.blocked_for).max().unwrap_or_default());
        for ((partition, position), end) in pending.owned.iter().zip(ends) {
            self.lag.with_label_values(&[self.topic, &partition.to_string()]).set((end.for_lag - position.next).max(0));
        }
    }

    /// Parses the first of the messages, as many as one transaction can hold. Tells how many those are.
    fn parse(&self, messages: &[(i32, i64, Range<usize>)], bytes: &[u8]) -> Result<(Parsed, usize), BusError> {
        let fleet = self.service.fleet.get();
        let mapping = Mapping::new(fleet.require_source(self.source).map_err(BusError::Setting)?);
        let context = Context::live(&fleet, now());
        let copies = 1 + mapping.source.further_plants().len();
        let mut parts = Vec::new();
        let mut row_bytes = 0;
        let mut taken = 0;
        for messages in messages.chunk_by(|message, next| message.0 == next.0) {
            let origin = format!("{}/{}", self.topic, messages[0].0);
            let mut reader = KeyedReader::new(RowReader::new(&mapping, &context, &origin));
            let mut unweighed = 0;
            let mut is_full = false;
            for (_, offset, place) in messages {
                read_message(&mut reader, *offset, &bytes[place.clone()]);
                taken += 1;
                unweighed += copies * (place.len() + 1);
                if unweighed >= BYTES_AT_A_TIME {
                    unweighed = 0;
                    is_full = row_bytes + copies * reader.rows.parsed.bytes() >= MOST_ROW_BYTES;
                }
                if is_full {
                    break;
                }
            }
            let part = reader.rows.finish().with_copies(mapping.source, &context);
            row_bytes += part.bytes();
            parts.push(part);
            if is_full {
                break;
            }
        }
        Ok((Parsed::concat(parts), taken))
    }

    fn commit(&self, member: &Member, transactions: &Transactions, pending: &mut Pending) -> Result<(), BusError> {
        pending.messages.sort_by_key(|message| message.0);
        while pending.owned.values().any(|position| position.next != position.committed) {
            let (parsed, taken) = self.parse(&pending.messages, &pending.bytes)?;
            pending.messages.drain(..taken);
            let records = self.outlet.records(&parsed.readings, &parsed.rejects)?;
            transactions.commit_around(records, member.identity()?, |stored| {
                let written = stored.iter().map(|message| (message.partition, message.offset)).collect();
                let mut offset_metadata = OffsetMetadata { from: 0, written };
                let mut offsets = TopicPartitionList::new();
                for (&partition, position) in &mut pending.owned {
                    let waiting = pending.messages.iter().find(|message| message.0 == partition);
                    offset_metadata.from = position.committed;
                    position.committed = waiting.map_or(position.next, |message| message.1);
                    offset_metadata.add_to(&mut offsets, (self.topic, partition), position.committed)?;
                }
                Ok((offsets, Vec::new()))
            })?;
            self.outlet.count("topic", parsed.readings.len(), parsed.rejects.len());
        }
        pending.bytes.clear();
        Ok(())
    }
}
