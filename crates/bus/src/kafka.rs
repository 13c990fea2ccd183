//! Client settings, topic names, and which partition a plant lives on.

use std::time::Duration;

use pvtherm_model::config::KafkaConfig;
use pvtherm_model::tables::Table;
use rdkafka::ClientConfig;
use rdkafka::config::FromClientConfigAndContext;
use rdkafka::error::KafkaError;

use crate::BusError;
use crate::secret::reveal;

/// How long one request to the broker may take.
pub const PATIENCE: Duration = Duration::from_secs(10);

#[derive(Clone)]
pub struct Kafka {
    pub config: KafkaConfig,
    pub(crate) properties: Vec<(String, String)>,
}

impl Kafka {
    pub fn new(config: &KafkaConfig) -> Result<Self, BusError> {
        let properties = config.properties.iter().map(|(name, secret)| Ok((name.clone(), reveal(secret)?)));
        Ok(Self { config: config.clone(), properties: properties.collect::<Result<_, BusError>>()? })
    }

    pub fn readings_topic(&self) -> String {
        format!("{}.readings", self.config.prefix)
    }

    pub fn state_topic(&self) -> String {
        format!("{}.state", self.config.prefix)
    }

    pub fn latest_topic(&self) -> String {
        format!("{}.latest", self.config.prefix)
    }

    pub fn table_topic(&self, table: Table) -> String {
        format!("{}.table.{}", self.config.prefix, table.name())
    }

    pub fn table_of(&self, topic: &str) -> Option<Table> {
        Table::ALL.into_iter().find(|table| self.table_topic(*table) == topic)
    }

    pub fn group(&self, service: &str) -> String {
        format!("{}.{service}", self.config.prefix)
    }

    pub fn partition_of(&self, key: &str) -> i32 {
        partition_of(key, self.config.partitions)
    }

    /// The user's properties go over `defaults`, and `fixed`, on which delivery depends, goes over both.
    pub fn client<C: rdkafka::ClientContext, T: FromClientConfigAndContext<C>>(
        &self,
        context: C,
        defaults: &[(&str, &str)],
        fixed: &[(&str, &str)],
    ) -> Result<T, BusError> {
        let mut config = ClientConfig::new();
        config.set("bootstrap.servers", &self.config.brokers).set("client.id", "pvtherm");
        config.set("reconnect.backoff.max.ms", "1000").set("enable.metrics.push", "false");
        let users = self.properties.iter().map(|(name, value)| (name.as_str(), value.as_str()));
        for (name, value) in defaults.iter().copied().chain(users).chain(fixed.iter().copied()) {
            config.set(name, value);
        }
        config.create_with_context(context).map_err(|error| match error {
            // rdkafka's own message quotes the value, which may be a secret.
            KafkaError::ClientConfig(_, cause, name, value) => {
                let cause = if value.len() > 2 { cause.replace(&value, "<hidden>") } else { cause };
                BusError::Setting(format!("the Kafka property {name:?} was refused: {cause}"))
            }
            other => BusError::Setting(format!("the Kafka settings were refused: {other}")),
        })
    }
}

/// The partition that Kafka's Java client gives this key.
pub fn partition_of(key: &str, partitions: i32) -> i32 {
    (murmur2(key.as_bytes()) & 0x7fff_ffff) as i32 % partitions
}

/// Austin Appleby's MurmurHash2, with Kafka's seed.
fn murmur2(bytes: &[u8]) -> u32 {
    const MULTIPLIER: u32 = 0x5bd1_e995;
    let (words, tail) = bytes.as_chunks::<4>();
    let mut hash = words.iter().fold(0x9747_b28c ^ bytes.len() as u32, |hash: u32, word| {
        let mixed = u32::from_le_bytes(*word).wrapping_mul(MULTIPLIER);
        hash.wrapping_mul(MULTIPLIER) ^ (mixed ^ mixed >> 24).wrapping_mul(MULTIPLIER)
    });
    if !tail.is_empty() {
        hash = (hash ^ tail.iter().rev().fold(0, |word, byte| word << 8 | u32::from(*byte))).wrapping_mul(MULTIPLIER);
    }
    hash = (hash ^ hash >> 13).wrapping_mul(MULTIPLIER);
    hash ^ hash >> 15
}
