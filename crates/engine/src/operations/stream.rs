//! How a job reaches the running services.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use pvtherm_bus::consumers::Onlooker;
use pvtherm_bus::group::Place;
use pvtherm_bus::kafka::{Kafka, PATIENCE};
use pvtherm_bus::producer::{Publisher, Record};
use pvtherm_bus::scan::Scanner;
use pvtherm_bus::{BusError, Service};
use pvtherm_processor::stream::Command;
use pvtherm_sink::StoredFile;
use pvtherm_sink::layout::Writer;

/// How long a job tries again while Kafka fails.
const LONGEST_OUTAGE: Duration = Duration::from_secs(60);

/// A fleet's stream, as a job reaches it.
pub struct Stream<'a> {
    /// Holds the fleet, and tells when the job is asked to stop.
    pub service: &'a Service,
    pub kafka: &'a Kafka,
    /// How long to wait for a running service to catch up.
    pub patience: Duration,
}

/// Whether any of the files is the sink's.
pub fn has_sink_files(files: &[StoredFile]) -> bool {
    files.iter().any(|file| Writer::of(&file.name) == Some(Writer::Sink))
}

impl Stream<'_> {
    /// Repeats `attempt` for a while if Kafka fails.
    pub(super) fn retry<T>(&self, mut attempt: impl FnMut() -> Result<T, BusError>) -> Result<T, BusError> {
        let mut first_failure = None;
        let limited = || match attempt() {
            Err(error)
                if error.is_transient()
                    && first_failure.get_or_insert_with(Instant::now).elapsed() > LONGEST_OUTAGE =>
            {
                Err(BusError::Fatal(format!("gave up on Kafka at {}: {error}", self.kafka.config.brokers)))
            }
            outcome => outcome,
        };
        let stopped = || BusError::Fatal("it was stopped before it had finished; repeat it".to_owned());
        if self.service.is_stopping() {
            return Err(stopped());
        }
        self.service.retry("reach Kafka", limited)?.ok_or_else(stopped)
    }

    /// Refuses a fleet file whose prefix or partitions are not those of the services.
    pub(super) fn require_topics(&self) -> Result<(), BusError> {
        let topic = self.kafka.readings_topic();
        if !self.retry(|| self.kafka.list_topics())?.contains(&topic) {
            return Err(BusError::Setting(format!(
                "Kafka has no topic {topic}; give the fleet file that the services have"
            )));
        }
        self.retry(|| self.kafka.check_topics())
    }

    /// Where these partitions of a topic end now.
    pub(super) fn ends(&self, topic: &str, partitions: &[i32]) -> Result<Vec<(Place, i64)>, BusError> {
        let logs = self.retry(|| Scanner::new(self.service, self.kafka, "process")?.logs(topic, partitions))?;
        Ok(logs.into_iter().map(|(partition, log)| ((topic.to_owned(), partition), log.end)).collect())
    }

    pub(super) fn publish(&self, records: &[Record]) -> Result<(), BusError> {
        self.retry(|| Publisher::new(self.kafka)?.send(records, PATIENCE)?.wait())
    }

    /// Sends each command to its plant, and waits until the processors have carried them out.
    pub(super) fn command(&self, commands: &[Command]) -> Result<(), BusError> {
        let topic = self.kafka.readings_topic();
        let record = |command: &Command| {
            let partition = self.kafka.partition_of(command.plant.as_str());
            Ok(Record { topic: topic.clone(), partition, key: None, value: Some(command.encode()?) })
        };
        let records = commands.iter().map(record).collect::<Result<Vec<_>, BusError>>()?;
        self.publish(&records)?;
        let partitions = Vec::from_iter(records.iter().map(|record| record.partition).collect::<BTreeSet<_>>());
        Onlooker::new(self.kafka, "process")?.wait_for(self.service, &self.ends(&topic, &partitions)?, self.patience)
    }
}
