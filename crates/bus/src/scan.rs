//! Reads fixed stretches of topics, outside any group.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::time::{Duration, Instant};

use rdkafka::consumer::Consumer;
use rdkafka::error::KafkaError;
use rdkafka::message::BorrowedMessage;
use rdkafka::{Message, Offset};

use crate::group::{Reader, log_offsets, offset_list, onlooker, onlooker_with};
use crate::kafka::{Kafka, PATIENCE};
use crate::{BusError, Service};

const LARGE_FETCHES: [(&str, &str); 4] = [
    ("fetch.queue.backoff.ms", "2"),
    ("queued.max.messages.kbytes", "16384"),
    ("fetch.max.bytes", "4194304"),
    ("max.partition.fetch.bytes", "4194304"),
];

const RETRY_PAUSE: Duration = Duration::from_millis(100);

/// The offsets to read, by partition.
pub type Stretches = BTreeMap<i32, Range<i64>>;

#[derive(Clone, Copy)]
pub enum Visible {
    Committed,
    AbortedToo,
}

pub struct Scanner<'a> {
    service: &'a Service,
    committed: Reader,
    uncommitted: Reader,
    /// By then the coordinator has aborted a transaction that its producer left open.
    longest_wait: Duration,
}

impl<'a> Scanner<'a> {
    /// It has the rights of `group`.
    pub fn new(service: &'a Service, kafka: &Kafka, group: &str) -> Result<Self, BusError> {
        Self::with(service, kafka, group, &[])
    }

    /// The same for gigabytes from one partition. It takes about 50 MiB while it reads.
    pub fn for_much_data(service: &'a Service, kafka: &Kafka, group: &str) -> Result<Self, BusError> {
        Self::with(service, kafka, group, &LARGE_FETCHES)
    }

    fn with(service: &'a Service, kafka: &Kafka, group: &str, fetching: &[(&str, &str)]) -> Result<Self, BusError> {
        Ok(Self {
            service,
            committed: onlooker_with(kafka, group, "read_committed", fetching)?,
            uncommitted: onlooker(kafka, group, "read_uncommitted")?,
            longest_wait: kafka.config.transaction_timeout.duration() + 2 * PATIENCE,
        })
    }

    /// The offsets that each partition holds, also behind a transaction that is open.
    pub fn logs(&self, topic: &str, partitions: &[i32]) -> Result<Stretches, BusError> {
        let places = partitions.iter().map(|number| (topic, *number));
        let starts = log_offsets(&self.uncommitted, places.clone(), Offset::Beginning)?;
        let ends = log_offsets(&self.uncommitted, places, Offset::End)?;
        Ok(partitions.iter().zip(starts).zip(ends).map(|((number, start), end)| (*number, start..end)).collect())
    }

    /// The leading part of each stretch, up to the first transaction that is open. Reading that much never waits.
    pub fn decided(&self, topic: &str, stretches: &Stretches) -> Result<Stretches, BusError> {
        let ends = log_offsets(&self.committed, stretches.keys().map(|number| (topic, *number)), Offset::End)?;
        let leading = |((number, stretch), end): ((&i32, &Range<i64>), i64)| {
            (*number, stretch.start..end.max(stretch.start).min(stretch.end))
        };
        Ok(stretches.iter().zip(ends).map(leading).collect())
    }

    /// Repeats a request that fails while a transaction is open, for as long as one can stay open.
    pub fn retry_while_undecided<T>(&self, request: impl Fn() -> Result<T, BusError>) -> Result<T, BusError> {
        let deadline = Instant::now() + self.longest_wait;
        loop {
            match request() {
                Err(error) if error.is_transient() && Instant::now() < deadline && !self.service.is_stopping() => {
                    std::thread::sleep(RETRY_PAUSE);
                }
                outcome => return outcome,
            }
        }
    }

    /// Waits until no transaction is open before the end of any stretch, where a reader would take it for the log's end.
    fn wait_until_decided(&self, topic: &str, stretches: &Stretches) -> Result<(), BusError> {
        let deadline = Instant::now() + self.longest_wait;
        loop {
            if self.decided(topic, stretches)? == *stretches {
                return Ok(());
            }
            if Instant::now() > deadline || self.service.is_stopping() {
                return Err(BusError::Unavailable(format!("a transaction is still open on {topic}")));
            }
            std::thread::sleep(RETRY_PAUSE);
        }
    }

    /// Passes on the messages of each stretch, which must lie within [`Self::logs`].
    pub fn read(
        &self,
        topic: &str,
        mut stretches: Stretches,
        visible: Visible,
        mut take: impl FnMut(&BorrowedMessage<'_>) -> Result<(), BusError>,
    ) -> Result<(), BusError> {
        stretches.retain(|_, stretch| !stretch.is_empty());
        if stretches.is_empty() {
            return Ok(());
        }
        let consumer = match visible {
            Visible::Committed => self.wait_until_decided(topic, &stretches).map(|()| &self.committed)?,
            Visible::AbortedToo => &self.uncommitted,
        };
        let starts = stretches.iter().map(|(number, stretch)| (topic, *number, Offset::Offset(stretch.start)));
        consumer.assign(&offset_list(starts)?)?;
        // A new leader can tell of an end that is too early. So that is believed only if nothing follows it.
        let mut ended_early = BTreeSet::new();
        while !stretches.is_empty() {
            match consumer.poll(PATIENCE) {
                Some(Ok(message)) => {
                    let Some(end) = stretches.get(&message.partition()).map(|stretch| stretch.end) else { continue };
                    ended_early.remove(&message.partition());
                    if message.offset() < end {
                        take(&message)?;
                    }
                    if message.offset() + 1 >= end {
                        stretches.remove(&message.partition());
                    }
                }
                Some(Err(KafkaError::PartitionEOF(number))) => {
                    let position = consumer.position()?.find_partition(topic, number).map(|element| element.offset());
                    let position = position.and_then(Offset::to_raw).unwrap_or(-1);
                    stretches.retain(|other, stretch| *other != number || position < stretch.end);
                    ended_early.insert(number);
                }
                Some(Err(error)) => return Err(error.into()),
                None if stretches.keys().all(|number| ended_early.contains(number)) => break,
                None => return Err(BusError::Unavailable(format!("{topic} does not answer"))),
            }
        }
        Ok(consumer.unassign()?)
    }
}
