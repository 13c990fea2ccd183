//! Reads another producer's topic in a process of its own.
//!
//! librdkafka decompresses all that a fetch brings, at once and without a limit, and a megabyte can hold gigabytes.
//! Nothing stops one of its threads halfway. A process can end, so a fetcher does when it takes too much memory or time.

mod caution;
mod frames;
mod guard;
mod running;
mod serve;

use std::collections::BTreeMap;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use self::caution::Caution;
pub use self::frames::{Chunk, Frame, LONGEST_VALUE};
use self::guard::EXIT_TOO_LARGE;
pub use self::running::Launch;
use self::running::Running;
use self::serve::Order;
pub use self::serve::serve;
use crate::BusError;
use crate::kafka::Kafka;

/// After any fetch has expanded too far, the topic counts as stuck for this long.
const OVERFLOW_SHOWN_FOR: Duration = Duration::from_secs(1);

pub struct Fetcher<'a> {
    kafka: &'a Kafka,
    group: String,
    topic: &'a str,
    launch: Option<Launch>,
    caution: Caution,
    running: Option<Running>,
    latest: Chunk,
    overflow_at: Option<Instant>,
}

impl<'a> Fetcher<'a> {
    /// Without `launch`, it works in this process, and nothing bounds what a fetch expands to.
    pub fn new(kafka: &'a Kafka, group: &str, topic: &'a str, launch: Option<Launch>) -> Self {
        Self {
            kafka,
            group: kafka.group(group),
            topic,
            launch,
            caution: Caution::default(),
            running: None,
            latest: Chunk::default(),
            overflow_at: None,
        }
    }

    /// Call it after each step of a rebalance, with all the partitions to read.
    pub fn reassign(&mut self, partitions: impl Iterator<Item = i32>) {
        if self.caution.reassign(partitions.collect()) {
            self.running = None;
        }
    }

    /// Whether a partition waits at a batch that cannot be read, or others wait while that one is sought.
    pub fn is_stuck(&self) -> bool {
        self.caution.is_stuck() || self.overflow_at.is_some_and(|then| then.elapsed() < OVERFLOW_SHOWN_FOR)
    }

    /// The next frames, if any come within `timeout`. `offsets` tells where each partition goes on after those so far.
    pub fn poll(
        &mut self,
        timeout: Duration,
        offsets: impl FnOnce() -> BTreeMap<i32, i64>,
    ) -> Result<Option<&Chunk>, BusError> {
        if self.caution.pass_time(Instant::now()) {
            self.running = None;
        }
        if self.running.is_none() {
            self.running = self.start(offsets())?;
        }
        let Some(running) = &mut self.running else {
            std::thread::sleep(timeout);
            return Ok(None);
        };
        match running.receive(timeout, &mut self.latest) {
            Ok(()) => {
                let has_caught_up = || self.latest.frames().any(|frame| matches!(frame, Frame::CaughtUp { .. }));
                if self.caution.is_seeking() && has_caught_up() {
                    self.caution.end_turn(Instant::now());
                    self.running = None;
                }
                Ok(Some(&self.latest))
            }
            Err(RecvTimeoutError::Timeout) => Ok(None),
            Err(RecvTimeoutError::Disconnected) => self.note_end().map(|()| None),
        }
    }

    fn start(&self, mut offsets: BTreeMap<i32, i64>) -> Result<Option<Running>, BusError> {
        offsets.retain(|partition, _| self.caution.allows(*partition));
        if offsets.is_empty() {
            return Ok(None);
        }
        let order = Order {
            brokers: self.kafka.config.brokers.clone(),
            properties: self.kafka.properties.clone(),
            group: self.group.clone(),
            topic: self.topic.to_owned(),
            offsets,
            fetch_bytes: self.caution.fetch_bytes(),
        };
        let failed = |error| BusError::Unavailable(format!("cannot start the topic's fetcher: {error}"));
        Running::start(self.launch, order).map(Some).map_err(failed)
    }

    fn note_end(&mut self) -> Result<(), BusError> {
        let status = self.running.take().and_then(Running::wait);
        if status.and_then(|status| status.code()) != Some(EXIT_TOO_LARGE) {
            let how = status.map_or(String::new(), |status| format!(" with {status}"));
            return Err(BusError::Unavailable(format!("the topic's fetcher has ended{how}")));
        }
        self.overflow_at = Some(Instant::now());
        match self.caution.note_overflow(Instant::now()) {
            Some(partition) => {
                tracing::error!(topic = self.topic, partition, "a batch expands too far, and is not read")
            }
            None => tracing::warn!(topic = self.topic, "a fetch expands too far; going on with smaller ones"),
        }
        Ok(())
    }
}
