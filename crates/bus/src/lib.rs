//! What the services share: Kafka clients and topics, the batch codec, and serving health and metrics.

pub mod access;
pub mod codec;
pub mod consumers;
pub mod ends;
pub mod fetcher;
pub mod group;
mod health;
pub mod http;
pub mod kafka;
pub mod moves;
pub mod offset_metadata;
pub mod producer;
pub mod scan;
pub mod secret;
mod service;
mod streamed_reply;
pub mod tls;
mod topics;

#[cfg(test)]
mod tests;

#[doc(hidden)]
pub mod trail;

pub use service::{FleetHandle, Service};

#[derive(Debug, thiserror::Error)]
pub enum BusError {
    #[error("Kafka: {0}")]
    Kafka(#[from] rdkafka::error::KafkaError),
    /// Kafka could not do it now; trying again may work.
    #[error("Kafka: {0}")]
    Unavailable(String),
    /// The same, of the place that files go to.
    #[error("{0}")]
    Store(String),
    /// A setting is wrong.
    #[error("{0}")]
    Setting(String),
    /// Going on would lose or repeat data, so an operator must act.
    #[error("{0}")]
    Fatal(String),
}

impl BusError {
    pub fn is_transient(&self) -> bool {
        matches!(self, Self::Kafka(_) | Self::Unavailable(_) | Self::Store(_))
    }
}

impl From<arrow_schema::ArrowError> for BusError {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self::Fatal(format!("a batch could not be built: {error}"))
    }
}

/// The clock, in UTC microseconds.
pub fn now() -> i64 {
    jiff::Timestamp::now().as_microsecond()
}
