//! The fetcher's own side: it passes messages on until its output is closed, or its guard ends it.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, Write};
use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pvtherm_model::config::KafkaConfig;
use rdkafka::consumer::Consumer;
use rdkafka::{Message, Offset};
use serde::{Deserialize, Serialize};

use super::frames::{Chunk, Frame};
use super::guard::{Allowance, enforce};
use crate::BusError;
use crate::group::{Event, FETCHING, FRESH_METADATA, Member, Rebalances, offset_list, outside_group};
use crate::kafka::Kafka;

/// The memory that is allowed beside one batch and the queue.
const SPARE_BYTES: u64 = 128 << 20;
/// gzip is counted about three times as fast as this on a server's core.
const BYTES_A_SECOND: f64 = 100e6;
const CHUNK_BYTES: usize = 32 << 10;
/// A chunk is written after this much silence, even an empty one, which fails once the parent is gone.
const SILENCE: Duration = Duration::from_millis(100);

#[derive(Serialize, Deserialize)]
pub(super) struct Order {
    pub brokers: String,
    pub properties: Vec<(String, String)>,
    pub group: String,
    pub topic: String,
    pub offsets: BTreeMap<i32, i64>,
    pub fetch_bytes: Option<usize>,
}

impl Order {
    fn allowance(&self) -> Allowance {
        let property = |name: &str| self.properties.iter().find(|(known, _)| known == name)?.1.parse::<u64>().ok();
        let batch = property("receive.message.max.bytes").unwrap_or(100_000_000); // librdkafka's default
        Allowance {
            bytes: batch + (property("queued.max.messages.kbytes").unwrap_or(0) << 10) + SPARE_BYTES,
            work: Duration::from_secs_f64((batch as f64 / BYTES_A_SECOND).max(1.0)),
        }
    }

    fn connect(&self) -> Result<Member, BusError> {
        let config = KafkaConfig { brokers: self.brokers.clone(), ..KafkaConfig::default() };
        let kafka = Kafka { config, properties: self.properties.clone() };
        let mut fixed = outside_group(&self.group, "read_committed").to_vec();
        let bytes = self.fetch_bytes.map(|bytes| bytes.to_string());
        if let Some(bytes) = &bytes {
            let limits = ["message.max.bytes", "fetch.max.bytes", "max.partition.fetch.bytes"];
            fixed.extend(limits.map(|name| (name, bytes.as_str())));
        }
        let defaults = [&FETCHING[..], &[FRESH_METADATA]].concat();
        let member = Member { consumer: kafka.client(Rebalances::default(), &defaults, &fixed)? };
        let start = |(partition, offset): (&i32, &i64)| (self.topic.as_str(), *partition, Offset::Offset(*offset));
        member.consumer.assign(&offset_list(self.offsets.iter().map(start))?)?;
        Ok(member)
    }

    /// Adds what comes next to `chunk`. Tells whether more may follow at once.
    fn take(member: &Member, chunk: &mut Chunk) -> Result<bool, BusError> {
        let timeout = if chunk.bytes() == 0 { SILENCE } else { Duration::ZERO };
        match member.poll(timeout)? {
            Event::Message(message) => {
                let value = message.payload();
                chunk.push(Frame::Message { partition: message.partition(), offset: message.offset(), value });
            }
            Event::CaughtUp(partition) => {
                let polled = member.positions()?.into_iter().find(|((_, number), _)| *number == partition);
                chunk.push(Frame::CaughtUp { partition, position: polled.map_or(-1, |(_, position)| position) });
            }
            Event::Stuck => chunk.push(Frame::Stuck),
            Event::Forbidden => chunk.push(Frame::Forbidden),
            Event::Assigned(_) | Event::Revoked(_) | Event::Interrupted | Event::Nothing => return Ok(false),
        }
        Ok(true)
    }

    pub fn fetch_into(&self, mut output: impl Write, note_progress: impl Fn()) {
        let mut chunk = Chunk::default();
        let outcome = self.connect().and_then(|member| {
            loop {
                let is_due = !Self::take(&member, &mut chunk)? || chunk.bytes() >= CHUNK_BYTES;
                if is_due && chunk.bytes() > 0 {
                    note_progress();
                }
                if is_due && chunk.write(&mut output).is_err() {
                    return Ok(());
                }
            }
        });
        if let Err(error) = outcome {
            chunk.push(Frame::Failed(&error.to_string()));
            let _ = chunk.write(&mut output); // The parent may be gone.
        }
    }
}

/// The whole work of a process that a [`super::Fetcher`] has launched. It may end the process.
pub fn serve() -> io::Result<()> {
    static HAS_PROGRESSED: AtomicBool = AtomicBool::new(false);
    let order: Order = serde_json::from_reader(io::stdin().lock())?;
    let allowance = order.allowance();
    std::thread::spawn(move || enforce(&allowance, &HAS_PROGRESSED));
    // `Stdout` itself would look for the ends of lines.
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?);
    order.fetch_into(output, || HAS_PROGRESSED.store(true, Ordering::Relaxed));
    Ok(())
}
