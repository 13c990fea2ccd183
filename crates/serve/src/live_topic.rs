//! Each array's newest message of the topic `latest`, kept in memory.

use std::collections::{BTreeSet, HashMap};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};
use std::time::{Duration, Instant};

use pvtherm_bus::group::offset_list;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::{BusError, Service};
use pvtherm_model::{ArrayId, Plant, PlantId};
use rdkafka::consumer::{BaseConsumer, Consumer, DefaultConsumerContext};
use rdkafka::error::KafkaError;
use rdkafka::{Message, Offset};
use serde::Deserialize;
use serde_json::Value;

/// How often it looks for the topic, and then whether the broker is still there.
const LOOK_EVERY: Duration = Duration::from_secs(1);
const CHECK_EVERY: Duration = Duration::from_secs(10);
const PATIENCE: Duration = Duration::from_secs(3);

/// What the list of plants shows of a message.
#[derive(Clone, Deserialize)]
pub(crate) struct Headline {
    pub time: String,
    pub temp_cell_estimate: Option<f64>,
}

/// With the message's whole value.
type Kept = (Headline, Vec<u8>);

#[derive(Default)]
pub(crate) struct LiveTopic {
    messages: RwLock<HashMap<(PlantId, ArrayId), Kept>>,
    is_current: AtomicBool,
}

fn partitions(consumer: &BaseConsumer, topic: &str) -> Result<BTreeSet<i32>, BusError> {
    let metadata = consumer.fetch_metadata(Some(topic), PATIENCE)?;
    Ok(metadata.topics().iter().flat_map(|topic| topic.partitions()).map(|partition| partition.id()).collect())
}

impl LiveTopic {
    /// Whether it has read the topic to its end, and the broker still answers.
    pub fn is_current(&self) -> bool {
        self.is_current.load(Ordering::Relaxed)
    }

    fn of_arrays<T>(&self, plant: &Plant, part: impl Fn(&Kept) -> Option<T>) -> Vec<T> {
        let messages = self.messages.read().unwrap_or_else(PoisonError::into_inner);
        plant.arrays.iter().filter_map(|array| part(messages.get(&(plant.id, array.id))?)).collect()
    }

    pub fn values(&self, plant: &Plant) -> Vec<Value> {
        self.of_arrays(plant, |(_, json)| serde_json::from_slice(json).ok())
    }

    /// That of the plant's hottest array.
    pub fn headline(&self, plant: &Plant) -> Option<Headline> {
        let temperature = |headline: &Headline| headline.temp_cell_estimate.unwrap_or(f64::MIN);
        let all = self.of_arrays(plant, |(headline, _)| Some(headline.clone()));
        all.into_iter().max_by(|one, other| temperature(one).total_cmp(&temperature(other)))
    }

    /// A message that is not pvtherm's is passed over.
    fn take(&self, message: &impl Message) {
        let Some(key) = message.key().and_then(|key| serde_json::from_slice(key).ok()) else { return };
        let mut messages = self.messages.write().unwrap_or_else(PoisonError::into_inner);
        match message.payload().map(|json| (serde_json::from_slice(json), json)) {
            Some((Ok(headline), json)) => _ = messages.insert(key, (headline, json.to_vec())),
            Some((Err(error), _)) => tracing::warn!(%error, "a live value cannot be read"),
            None => _ = messages.remove(&key),
        }
    }

    /// Reads the topic from its start, until it changes its partitions or the broker is lost.
    fn read(&self, service: &Service, consumer: &BaseConsumer, topic: &str) -> Result<(), BusError> {
        let all = partitions(consumer, topic)?;
        if all.is_empty() {
            return Ok(());
        }
        self.messages.write().unwrap_or_else(PoisonError::into_inner).clear();
        consumer.assign(&offset_list(all.iter().map(|number| (topic, *number, Offset::Beginning)))?)?;
        let mut behind = all.clone();
        let mut checked = Instant::now();
        while !service.is_stopping() {
            match consumer.poll(Duration::from_millis(100)) {
                Some(Ok(message)) => self.take(&message),
                Some(Err(KafkaError::PartitionEOF(number))) => _ = behind.remove(&number),
                Some(Err(error)) => tracing::debug!(%error, "reading live values"),
                None => {}
            }
            self.is_current.store(behind.is_empty(), Ordering::Relaxed);
            if checked.elapsed() > CHECK_EVERY {
                if partitions(consumer, topic)? != all {
                    break;
                }
                checked = Instant::now();
            }
        }
        Ok(())
    }

    pub fn follow(&self, service: &Service, kafka: &Kafka) -> Result<(), BusError> {
        let group = kafka.group("serve");
        let fixed = [
            ("group.id", group.as_str()),
            ("enable.auto.commit", "false"),
            ("enable.partition.eof", "true"),
            ("auto.offset.reset", "earliest"),
            ("allow.auto.create.topics", "false"),
            // The values are provisional anyway, and a killed processor's open transaction must not hold them back.
            ("isolation.level", "read_uncommitted"),
        ];
        let consumer: BaseConsumer = kafka.client(DefaultConsumerContext, &[("fetch.wait.max.ms", "200")], &fixed)?;
        let mut last_trouble = None;
        while !service.is_stopping() {
            let trouble = self.read(service, &consumer, &kafka.latest_topic()).err().map(|error| error.to_string());
            self.is_current.store(false, Ordering::Relaxed);
            if let Some(cause) = trouble.as_ref().filter(|_| trouble != last_trouble) {
                tracing::warn!(cause, "there are no live values; the newest stored ones stand in");
            }
            last_trouble = trouble;
            service.pause(LOOK_EVERY);
        }
        Ok(())
    }
}
