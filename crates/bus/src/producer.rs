//! Producers: one that reports when a group of messages is safe, and one that writes in transactions.

use std::borrow::Borrow;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseRecord, DeliveryResult, Producer, ProducerContext, ThreadedProducer};
use rdkafka::{ClientContext, Message, TopicPartitionList};
use tokio::sync::oneshot;

use crate::BusError;
use crate::kafka::{Kafka, PATIENCE};

const DEFAULTS: [(&str, &str); 3] =
    [("compression.type", "lz4"), ("linger.ms", "20"), ("queue.buffering.max.kbytes", "65536")];
const SAFE: [(&str, &str); 2] = [("enable.idempotence", "true"), ("acks", "all")];

pub struct Record {
    pub topic: String,
    pub partition: i32,
    pub key: Option<String>,
    pub value: Option<Vec<u8>>,
}

/// Where the broker has put a message.
pub struct Stored {
    pub topic: String,
    pub partition: i32,
    pub offset: i64,
}

type Outcome = Result<Vec<Stored>, BusError>;

/// Shared by the messages of one group. The last delivery report drops it, and that sends the outcome.
pub struct Receipt {
    reports: Mutex<Vec<Result<Stored, KafkaError>>>,
    awaited: usize,
    done: Option<oneshot::Sender<Outcome>>,
}

impl Drop for Receipt {
    fn drop(&mut self) {
        let reports = std::mem::take(self.reports.get_mut().unwrap_or_else(PoisonError::into_inner));
        let outcome = match reports.into_iter().collect::<Result<Vec<_>, _>>() {
            Err(error) => Err(error.into()),
            Ok(stored) if stored.len() < self.awaited => {
                Err(BusError::Unavailable("a message was not delivered".to_owned()))
            }
            Ok(stored) => Ok(stored),
        };
        if let Some(done) = self.done.take() {
            let _ = done.send(outcome); // The sender may have hung up.
        }
    }
}

struct Reports;

impl ClientContext for Reports {}

impl ProducerContext for Reports {
    type DeliveryOpaque = Arc<Receipt>;

    fn delivery(&self, result: &DeliveryResult<'_>, receipt: Arc<Receipt>) {
        let report = match result {
            Ok(message) => Ok(Stored {
                topic: message.topic().to_owned(),
                partition: message.partition(),
                offset: message.offset(),
            }),
            Err((error, _)) => Err(error.clone()),
        };
        receipt.reports.lock().unwrap_or_else(PoisonError::into_inner).push(report);
    }
}

/// Resolves when the broker has every message of a group, or one has failed.
pub struct Delivery(oneshot::Receiver<Outcome>);

impl Delivery {
    fn outcome(received: Result<Outcome, oneshot::error::RecvError>) -> Outcome {
        received.unwrap_or_else(|_| Err(BusError::Unavailable("the producer has stopped".to_owned())))
    }

    pub async fn acknowledged(self) -> Result<(), BusError> {
        Self::outcome(self.0.await).map(drop)
    }

    pub fn wait(self) -> Result<(), BusError> {
        self.stored().map(drop)
    }

    fn stored(self) -> Outcome {
        Self::outcome(self.0.blocking_recv())
    }
}

pub struct Publisher(ThreadedProducer<Reports>);

impl Publisher {
    pub fn new(kafka: &Kafka) -> Result<Self, BusError> {
        Self::with(kafka, &[])
    }

    /// For many senders at once. It collects messages for longer, which would slow one that waits for each batch.
    pub fn with_fewer_requests(kafka: &Kafka) -> Result<Self, BusError> {
        Self::with(kafka, &[("linger.ms", "50")])
    }

    fn with(kafka: &Kafka, settings: &[(&str, &str)]) -> Result<Self, BusError> {
        let defaults = [&DEFAULTS[..], &[("message.timeout.ms", "10000")], settings].concat();
        Ok(Self(kafka.client(Reports, &defaults, &SAFE)?))
    }

    /// Queues the records in order, waiting up to `patience` in all for room.
    pub fn send(
        &self,
        records: impl IntoIterator<Item: Borrow<Record>, IntoIter: ExactSizeIterator>,
        patience: Duration,
    ) -> Result<Delivery, BusError> {
        let (records, (done, delivery)) = (records.into_iter(), oneshot::channel());
        let receipt = Arc::new(Receipt { reports: Mutex::default(), awaited: records.len(), done: Some(done) });
        let deadline = Instant::now() + patience;
        for record in records {
            let Record { topic, partition, key, value } = record.borrow();
            let mut record = BaseRecord::<str, [u8], _>::with_opaque_to(topic, receipt.clone()).partition(*partition);
            record.key = key.as_deref();
            record.payload = value.as_deref();
            while let Err((error, unsent)) = self.0.send(record) {
                if error.rdkafka_error_code() != Some(RDKafkaErrorCode::QueueFull) || Instant::now() > deadline {
                    return Err(error.into());
                }
                std::thread::sleep(Duration::from_millis(5));
                record = unsent;
            }
        }
        Ok(Delivery(delivery))
    }

    /// Whether a broker answers. It fails for good if the producer has met a fatal error.
    pub fn probe(&self, topic: &str) -> Result<(), BusError> {
        if let Some((_, cause)) = self.0.client().fatal_error() {
            return Err(BusError::Fatal(format!("the Kafka producer has failed: {cause}")));
        }
        Ok(self.0.client().fetch_metadata(Some(topic), Duration::from_secs(2)).map(drop)?)
    }
}

/// After any error, drop it and make another with the same id: that settles whatever it left open.
pub struct Transactions {
    publisher: Publisher,
    timeout: Duration,
}

impl Transactions {
    /// An id that no other process has. Fencing comes from the consumer group, not from this.
    pub fn unique_id(kafka: &Kafka, service: &str) -> String {
        format!("{}.{:x}.{:x}", kafka.group(service), crate::now(), std::process::id())
    }

    pub fn new(kafka: &Kafka, id: &str) -> Result<Self, BusError> {
        let timeout = kafka.config.transaction_timeout.duration();
        let millis = timeout.as_millis().to_string();
        let fixed = [
            &SAFE[..],
            &[("transactional.id", id), ("transaction.timeout.ms", &millis), ("message.timeout.ms", &millis)],
        ];
        let defaults = [&DEFAULTS[..], &[("linger.ms", "5"), ("retry.backoff.ms", "20")]].concat();
        let producer: ThreadedProducer<Reports> = kafka.client(Reports, &defaults, &fixed.concat())?;
        producer.init_transactions(PATIENCE)?;
        Ok(Self { publisher: Publisher(producer), timeout })
    }

    /// Writes the records and the consumer's offsets, all or nothing.
    pub fn commit(
        &self,
        records: Vec<Record>,
        offsets: TopicPartitionList,
        member: ConsumerGroupMetadata,
    ) -> Result<(), BusError> {
        self.commit_around(records, member, |_| Ok((offsets, Vec::new())))
    }

    /// Writes `records`, then the consumer's offsets, and then further records. `rest` gives those two, once it is
    /// known where the first are stored.
    ///
    /// The offsets are what fences a zombie: the group refuses them from a member that it has dropped, whereas a
    /// transaction without them would commit. So they are sent even when they have not moved.
    pub fn commit_around(
        &self,
        records: Vec<Record>,
        member: ConsumerGroupMetadata,
        rest: impl FnOnce(&[Stored]) -> Result<(TopicPartitionList, Vec<Record>), BusError>,
    ) -> Result<(), BusError> {
        let producer = &self.publisher.0;
        producer.begin_transaction()?;
        let outcome = self.write(records).and_then(|stored| {
            let (offsets, further) = rest(&stored)?;
            self.send_offsets(offsets, member)?;
            self.write(further)?;
            Ok(producer.commit_transaction(self.timeout)?)
        });
        if outcome.is_err() {
            let _ = producer.abort_transaction(Duration::from_secs(2)); // Otherwise the next producer does it.
        }
        outcome
    }

    /// Writes the records, all or nothing, for a job that is in no group. Its fixed id fences an earlier such job.
    pub fn commit_alone(&self, records: Vec<Record>) -> Result<(), BusError> {
        self.publisher.0.begin_transaction()?;
        self.write(records)?;
        Ok(self.publisher.0.commit_transaction(self.timeout)?)
    }

    /// In the order of their offsets.
    fn write(&self, records: Vec<Record>) -> Outcome {
        let mut stored = self.publisher.send(records, self.timeout)?.stored()?;
        stored.sort_by_key(|message| message.offset);
        // A broker that knows a repeated batch only by its sequence number gives none.
        if stored.first().is_some_and(|message| message.offset < 0) {
            return Err(BusError::Unavailable("a message was stored at an unknown offset".to_owned()));
        }
        Ok(stored)
    }

    /// After a broker restart, librdkafka can ignore this call's timeout and block for good (its issues 5456 and 5511).
    /// So it runs on a thread that can be left behind. That thread never commits, and the next producer fences it.
    fn send_offsets(&self, offsets: TopicPartitionList, member: ConsumerGroupMetadata) -> Result<(), BusError> {
        let producer = self.publisher.0.clone();
        let timeout = self.timeout;
        let (done, outcome) = std::sync::mpsc::channel();
        std::thread::spawn(move || done.send(producer.send_offsets_to_transaction(&offsets, &member, timeout)));
        let silent = |_| BusError::Unavailable("the group's coordinator does not answer".to_owned());
        Ok(outcome.recv_timeout(timeout).map_err(silent)??)
    }
}
