//! Producers: one that reports when a group of messages is safe, and one that writes in transactions.

use std::borrow::Borrow;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use rdkafka::consumer::ConsumerGroupMetadata;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::producer::{BaseRecord, DeliveryResult, Producer, ProducerContext, ThreadedProducer};
use rdkafka::{ClientContext, TopicPartitionList};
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

/// Shared by the messages of one group. The last delivery report drops it, and that sends the outcome.
pub struct Receipt {
    failure: Mutex<Option<KafkaError>>,
    awaited: std::sync::atomic::AtomicUsize,
    done: Option<oneshot::Sender<Result<(), BusError>>>,
}

impl Drop for Receipt {
    fn drop(&mut self) {
        let outcome = match self.failure.get_mut().ok().and_then(Option::take) {
            Some(error) => Err(error.into()),
            None if *self.awaited.get_mut() > 0 => Err(BusError::Unavailable("a message was not delivered".to_owned())),
            None => Ok(()),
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
        match (result, receipt.failure.lock()) {
            (Ok(_), _) => drop(receipt.awaited.fetch_sub(1, std::sync::atomic::Ordering::Relaxed)),
            (Err((error, _)), Ok(mut failure)) => *failure = Some(error.clone()),
            (Err(_), Err(_)) => {}
        }
    }
}

/// Resolves when the broker has every message of a group, or one has failed.
pub struct Delivery(oneshot::Receiver<Result<(), BusError>>);

impl Delivery {
    fn outcome(received: Result<Result<(), BusError>, oneshot::error::RecvError>) -> Result<(), BusError> {
        received.unwrap_or_else(|_| Err(BusError::Unavailable("the producer has stopped".to_owned())))
    }

    pub async fn acknowledged(self) -> Result<(), BusError> {
        Self::outcome(self.0.await)
    }

    pub fn wait(self) -> Result<(), BusError> {
        Self::outcome(self.0.blocking_recv())
    }
}

pub struct Publisher(ThreadedProducer<Reports>);

impl Publisher {
    pub fn new(kafka: &Kafka) -> Result<Self, BusError> {
        let defaults = [&DEFAULTS[..], &[("message.timeout.ms", "10000")]].concat();
        Ok(Self(kafka.client(Reports, &defaults, &SAFE)?))
    }

    /// Queues the records in order, waiting up to `patience` in all for room.
    pub fn send(
        &self,
        records: impl IntoIterator<Item: Borrow<Record>, IntoIter: ExactSizeIterator>,
        patience: Duration,
    ) -> Result<Delivery, BusError> {
        let (records, (done, delivery)) = (records.into_iter(), oneshot::channel());
        let receipt = Arc::new(Receipt { failure: Mutex::new(None), awaited: records.len().into(), done: Some(done) });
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
    ///
    /// The offsets are what fences a zombie: the group refuses them from a member that it has dropped, whereas a
    /// transaction without them would commit. So they are sent even when they have not moved.
    pub fn commit(
        &self,
        records: Vec<Record>,
        offsets: TopicPartitionList,
        member: ConsumerGroupMetadata,
    ) -> Result<(), BusError> {
        let producer = &self.publisher.0;
        producer.begin_transaction()?;
        let outcome = self.publisher.send(records, self.timeout).and_then(Delivery::wait).and_then(|()| {
            self.send_offsets(offsets, member)?;
            Ok(producer.commit_transaction(self.timeout)?)
        });
        if outcome.is_err() {
            let _ = producer.abort_transaction(Duration::from_secs(2)); // Otherwise the next producer does it.
        }
        outcome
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
