//! A member of a consumer group that sees rebalances as events, in order with its messages.
//!
//! Everything happens on the thread that polls. So after [`Event::Revoked`] has been handled, no work for those
//! partitions can reach a commit, which matters because the group checks membership and not ownership.

use std::collections::VecDeque;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use rdkafka::consumer::{BaseConsumer, Consumer, ConsumerContext, ConsumerGroupMetadata};
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::message::BorrowedMessage;
use rdkafka::types::RDKafkaRespErr;
use rdkafka::{ClientContext, Offset, TopicPartitionList};

use crate::BusError;
use crate::kafka::{Kafka, PATIENCE};

/// A topic and a partition of it.
pub type Place = (String, i32);

/// Small queues cost less CPU than librdkafka's defaults, and bound memory.
pub const FETCHING: [(&str, &str); 6] = [
    ("fetch.queue.backoff.ms", "10"),
    ("fetch.wait.max.ms", "100"),
    ("queued.min.messages", "10000"),
    ("queued.max.messages.kbytes", "2048"),
    ("fetch.max.bytes", "1048576"),
    ("max.partition.fetch.bytes", "262144"),
];

/// librdkafka otherwise believes for five minutes that a topic does not exist, or that a partition has no leader.
pub(crate) const FRESH_METADATA: (&str, &str) = ("topic.metadata.refresh.interval.ms", "10000");

/// The cause of [`Event::Stuck`].
pub const STUCK: &str = "a batch of messages is damaged, or expands too far for `receive.message.max.bytes`";

/// The cause of [`Event::Forbidden`].
pub const FORBIDDEN: &str = "Kafka's ACLs do not allow reading the topic; grant Read on it";

pub enum Event<'a> {
    /// Answer with [`Member::start`] before polling again.
    Assigned(Vec<Place>),
    Revoked(Vec<Place>),
    Message(BorrowedMessage<'a>),
    /// This partition has been read to its end. Only a member of one topic can tell which it is.
    CaughtUp(i32),
    /// The connection failed, so silence says nothing about the senders.
    Interrupted,
    /// A batch cannot be decompressed. Its partition goes no further, and this comes again about twice a second.
    Stuck,
    /// The broker refuses to fetch a topic. This is not repeated while it lasts.
    Forbidden,
    Nothing,
}

#[derive(Default)]
pub struct Rebalances {
    /// Whether each is an assignment, and its partitions.
    changes: Mutex<VecDeque<(bool, Vec<Place>)>>,
    is_leaving: AtomicBool,
}

impl ClientContext for Rebalances {
    fn error(&self, _: KafkaError, _: &str) {} // Each also comes out of `poll`.
}

impl ConsumerContext for Rebalances {
    fn rebalance(&self, consumer: &BaseConsumer<Self>, code: RDKafkaRespErr, list: &mut TopicPartitionList) {
        let is_assignment = code == RDKafkaRespErr::RD_KAFKA_RESP_ERR__ASSIGN_PARTITIONS;
        let outcome = match is_assignment {
            false => consumer.incremental_unassign(list),
            true if self.is_leaving.load(Ordering::Relaxed) => consumer.incremental_assign(list),
            true => Ok(()), // The owner first finds out where to start.
        };
        if let Err(error) = outcome {
            tracing::warn!(%error, "a rebalance step failed");
        }
        let places = list.elements().iter().map(|element| (element.topic().to_owned(), element.partition())).collect();
        if let Ok(mut changes) = self.changes.lock() {
            changes.push_back((is_assignment, places));
        }
    }
}

pub type Reader = BaseConsumer<Rebalances>;

pub struct Member {
    pub consumer: Reader,
}

/// The settings of a consumer that has the rights of `group`, and is told where to read.
pub(crate) fn outside_group<'a>(group: &'a str, isolation: &'a str) -> [(&'a str, &'a str); 5] {
    [
        ("group.id", group),
        ("enable.auto.commit", "false"),
        ("enable.partition.eof", "true"),
        ("auto.offset.reset", "error"),
        ("isolation.level", isolation),
    ]
}

/// A consumer that reads and asks without joining `service`'s group. `isolation` is librdkafka's `isolation.level`.
pub fn onlooker(kafka: &Kafka, service: &str, isolation: &str) -> Result<Reader, BusError> {
    onlooker_with(kafka, service, isolation, &[])
}

/// The same, with `settings` in place of its usual ones.
pub(crate) fn onlooker_with(
    kafka: &Kafka,
    service: &str,
    isolation: &str,
    settings: &[(&str, &str)],
) -> Result<Reader, BusError> {
    // It reads only what is there already, and a fetch that waits delays the news of a partition's end.
    let defaults = [&FETCHING[..], &[FRESH_METADATA, ("fetch.wait.max.ms", "10")], settings].concat();
    kafka.client(Rebalances::default(), &defaults, &outside_group(&kafka.group(service), isolation))
}

pub fn offset_list<'a>(
    offsets: impl IntoIterator<Item = (&'a str, i32, Offset)>,
) -> Result<TopicPartitionList, BusError> {
    let mut list = TopicPartitionList::new();
    for (topic, partition, offset) in offsets {
        list.add_partition_offset(topic, partition, offset)?;
    }
    Ok(list)
}

/// Where each partition's log begins or ends, in one request. For a read_committed client, an open transaction is the end.
pub fn log_offsets<'a>(
    consumer: &Reader,
    places: impl Iterator<Item = (&'a str, i32)> + Clone,
    which: Offset,
) -> Result<Vec<i64>, BusError> {
    let asked = offset_list(places.clone().map(|(topic, partition)| (topic, partition, which)))?;
    if asked.count() == 0 {
        return Ok(Vec::new());
    }
    let answer = consumer.offsets_for_times(asked, Duration::from_secs(3))?;
    let read = |(topic, partition)| match answer
        .find_partition(topic, partition)
        .map(|element| (element.error(), element.offset()))
    {
        Some((Ok(()), Offset::Offset(offset))) => Ok(offset),
        _ => Err(BusError::Unavailable(format!("{topic}/{partition} has no leader"))),
    };
    places.map(read).collect()
}

impl Member {
    pub fn join(kafka: &Kafka, service: &str, topics: &[String]) -> Result<Self, BusError> {
        Self::join_with(kafka, service, topics, &[])
    }

    /// The same, but the broker collects messages for up to `fetch.wait.max.ms`. It otherwise answers at the first
    /// one, and a live fleet then costs it hundreds of fetches a second.
    pub fn join_with_fewer_fetches(kafka: &Kafka, service: &str, topics: &[String]) -> Result<Self, BusError> {
        Self::join_with(kafka, service, topics, &[("fetch.min.bytes", "65536")])
    }

    fn join_with(kafka: &Kafka, service: &str, topics: &[String], settings: &[(&str, &str)]) -> Result<Self, BusError> {
        let session = kafka.config.session_timeout.duration().as_millis();
        let heartbeat = (session / 6).clamp(1, 1000).to_string();
        let session = session.to_string();
        let timings = [("session.timeout.ms", &*session), ("heartbeat.interval.ms", &heartbeat), FRESH_METADATA];
        let defaults = [&FETCHING[..], &timings, settings].concat();
        let fixed = [
            ("group.id", &*kafka.group(service)),
            ("group.protocol", "classic"),
            ("partition.assignment.strategy", "cooperative-sticky"),
            ("enable.auto.commit", "false"),
            ("auto.offset.reset", "error"),
            ("isolation.level", "read_committed"),
            ("enable.partition.eof", if topics.len() == 1 { "true" } else { "false" }),
        ];
        let consumer: Reader = kafka.client(Rebalances::default(), &defaults, &fixed)?;
        consumer.subscribe(&topics.iter().map(String::as_str).collect::<Vec<_>>())?;
        Ok(Self { consumer })
    }

    pub fn poll(&self, timeout: Duration) -> Result<Event<'_>, BusError> {
        // A poll that ran the rebalance callback returns nothing else.
        match self.consumer.poll(timeout) {
            Some(Ok(message)) => Ok(Event::Message(message)),
            Some(Err(KafkaError::PartitionEOF(partition))) => Ok(Event::CaughtUp(partition)),
            Some(Err(error)) => Self::judge(error),
            None => Ok(self.next_rebalance()),
        }
    }

    /// For a member that reads nothing, and passes over errors.
    pub(crate) fn poll_quietly(&self, timeout: Duration) -> Event<'_> {
        let _ = self.consumer.poll(timeout);
        self.next_rebalance()
    }

    fn next_rebalance(&self) -> Event<'static> {
        match self.consumer.context().changes.lock().ok().and_then(|mut changes| changes.pop_front()) {
            Some((true, places)) => Event::Assigned(places),
            Some((false, places)) => Event::Revoked(places),
            None => Event::Nothing,
        }
    }

    fn judge(error: KafkaError) -> Result<Event<'static>, BusError> {
        match error {
            KafkaError::MessageConsumption(RDKafkaErrorCode::AutoOffsetReset | RDKafkaErrorCode::OffsetOutOfRange) => {
                Err(BusError::Fatal(lost_data("a partition's next offset is not in its log")))
            }
            KafkaError::MessageConsumptionFatal(code) => {
                Err(BusError::Fatal(format!("the Kafka consumer has failed: {code}")))
            }
            KafkaError::MessageConsumption(RDKafkaErrorCode::BadCompression) => Ok(Event::Stuck),
            KafkaError::MessageConsumption(RDKafkaErrorCode::TopicAuthorizationFailed) => Ok(Event::Forbidden),
            error => {
                tracing::warn!(%error, "Kafka is not answering");
                Ok(Event::Interrupted)
            }
        }
    }

    /// Completes an assignment.
    pub fn start(&self, offsets: &TopicPartitionList) -> Result<(), BusError> {
        Ok(self.consumer.incremental_assign(offsets)?)
    }

    /// Completes an assignment without reading it yet. Its partitions go on with [`Self::resume_at`].
    pub fn start_paused(&self, places: &[Place]) -> Result<(), BusError> {
        // Should anything be read before then, it is messages that are known already, and none is skipped.
        let starts = offset_list(places.iter().map(|(topic, number)| (topic.as_str(), *number, Offset::Beginning)))?;
        self.start(&starts)?;
        Ok(self.consumer.pause(&starts)?)
    }

    pub fn pause(&self, topic: &str, number: i32) -> Result<(), BusError> {
        Ok(self.consumer.pause(&offset_list([(topic, number, Offset::Invalid)])?)?)
    }

    /// Reads a paused partition from `offset` on.
    pub fn resume_at(&self, topic: &str, number: i32, offset: i64) -> Result<(), BusError> {
        self.consumer.seek(topic, number, Offset::Offset(offset), PATIENCE)?;
        Ok(self.consumer.resume(&offset_list([(topic, number, Offset::Invalid)])?)?)
    }

    /// The group's offset and metadata for each place. It waits for offsets that an open transaction holds.
    pub fn committed(&self, places: &[Place]) -> Result<Vec<Option<(i64, String)>>, BusError> {
        if places.is_empty() {
            return Ok(Vec::new());
        }
        let asked = offset_list(places.iter().map(|(topic, partition)| (topic.as_str(), *partition, Offset::Invalid)))?;
        let answer = self.consumer.committed_offsets(asked, Duration::from_secs(5))?;
        let read = |(topic, partition): &Place| {
            let element = answer
                .find_partition(topic, *partition)
                .ok_or_else(|| BusError::Unavailable("no offset came".to_owned()))?;
            element.error()?;
            Ok(if let Offset::Offset(offset) = element.offset() {
                Some((offset, element.metadata().to_owned()))
            } else {
                None
            })
        };
        places.iter().map(read).collect()
    }

    /// The offset after the last message or transaction marker that was polled, where there has been one.
    pub fn positions(&self) -> Result<Vec<(Place, i64)>, BusError> {
        let list = self.consumer.position()?;
        let known = list.elements().into_iter().filter_map(|element| match element.offset() {
            Offset::Offset(offset) => Some(((element.topic().to_owned(), element.partition()), offset)),
            _ => None,
        });
        Ok(known.collect())
    }

    pub fn ends<'a>(&self, places: impl Iterator<Item = (&'a str, i32)> + Clone) -> Result<Vec<i64>, BusError> {
        log_offsets(&self.consumer, places, Offset::End)
    }

    pub fn identity(&self) -> Result<ConsumerGroupMetadata, BusError> {
        self.consumer.group_metadata().ok_or_else(|| BusError::Unavailable("not in the group".to_owned()))
    }

    /// Leaves the group, so that the partitions move at once. It gives up on a broker that does not answer.
    pub fn leave(self) {
        self.consumer.context().is_leaving.store(true, Ordering::Relaxed);
        let (done, left) = std::sync::mpsc::channel::<()>();
        std::thread::spawn(move || drop((self, done)));
        let _ = left.recv_timeout(Duration::from_secs(5));
    }
}

/// The message for a topic that no longer holds what is needed.
pub fn lost_data(what: &str) -> String {
    format!("{what}: retention has removed unread data, or the topic was recreated (docs/operations.md, \"Recovery\")")
}
