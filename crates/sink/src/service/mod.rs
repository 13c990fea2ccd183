//! `pvtherm sink`: result topics to Parquet, exactly once, with no log of its own.
//!
//! Before it writes a range of offsets, it records the range in the metadata of its offset commit, which the group
//! refuses from a zombie. Names and rows follow from the range, and a successor first redoes a recorded range. So
//! whoever writes it, however often, the same rows go to the same names. Polling, committing and writing share one
//! thread, so no work from before a revoke can reach a commit after it.

mod lane;
mod last_files;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use prometheus::{IntCounterVec, IntGaugeVec};
use pvtherm_bus::ends::EndWatch;
use pvtherm_bus::group::{Event, FORBIDDEN, Member, Place, STUCK, log_offsets, offset_list, onlooker};
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::{BusError, Service};
use pvtherm_model::config::SinkConfig;
use pvtherm_model::tables::Table;
use rdkafka::consumer::{CommitMode, Consumer};
use rdkafka::{Message, Offset, TopicPartitionList};

use self::lane::{Buffered, Lane};
use self::last_files::{LastFiles, table_of};
use crate::ownership::Owner;
use crate::{SinkError, Store, encode};

const TICK: Duration = Duration::from_millis(200);
/// On a slow line, a larger file can take longer to upload than the health check waits for the main loop.
const QUICK_UPLOAD_BYTES: usize = 5 << 20;
const LONGEST_BACKOFF: Duration = Duration::from_secs(15);
/// Writing stops for a poll after this long, also inside a range that spans years of dates.
const LONGEST_ROUND: Duration = Duration::from_secs(20);

impl From<SinkError> for BusError {
    fn from(error: SinkError) -> Self {
        match error {
            SinkError::Store(_) | SinkError::Io(_) => Self::Store(error.to_string()),
            _ => Self::Fatal(error.to_string()),
        }
    }
}

struct Sink<'a> {
    service: &'a Service,
    kafka: &'a Kafka,
    store: &'a Store,
    member: &'a Member,
    config: SinkConfig,
    /// Each with the number of its planned files that are stored.
    lanes: BTreeMap<Place, (Lane, usize)>,
    /// While writing fails: the present backoff, and when to try again.
    trouble: Option<(Duration, Instant)>,
    /// Found before joining, and used once.
    last_files: LastFiles,
    end_watch: EndWatch,
    has_joined: bool,
    lag: IntGaugeVec,
    oldest: IntGaugeVec,
    rows: IntCounterVec,
    files: IntCounterVec,
    failures: IntCounterVec,
}

/// A member that listed the store would hold up its whole group meanwhile, and be thrown out of it.
fn look_before_joining(service: &Service, kafka: &Kafka, store: &Store) -> Result<LastFiles, BusError> {
    let of_table = |table: Table| (0..kafka.config.partitions).map(move |number| (kafka.table_topic(table), number));
    let places: Vec<Place> = Table::ALL.into_iter().flat_map(of_table).collect();
    let committed = Member { consumer: onlooker(kafka, "sink", "read_committed")? }.committed(&places)?;
    let lost: Vec<Place> =
        places.into_iter().zip(committed).filter(|(_, offset)| offset.is_none()).map(|(place, _)| place).collect();
    last_files::find(service, kafka, store, &lost)
}

/// Makes sure that the place is the sink's, and that it may write there, before it counts as ready.
fn check_store(store: &Store) -> Result<(), BusError> {
    match Owner::Sink.claim(store) {
        Err(SinkError::Refused(cause)) => Err(BusError::Setting(cause)),
        Err(error) => Err(error.into()),
        Ok(()) => Ok(store.check_writable()?),
    }
}

/// Runs until the service is asked to stop, and then writes what it holds.
pub fn run(service: &Service, kafka: &Kafka, store: &Store) -> Result<(), BusError> {
    if service.retry("write to the store", || service.while_waiting(|| check_store(store)))?.is_none() {
        return Ok(());
    }
    if service.retry("reach Kafka", || kafka.ensure_topics())?.is_none() {
        return Ok(());
    }
    let Some(last_files) = service.retry("find where to go on", || look_before_joining(service, kafka, store))? else {
        return Ok(());
    };
    let member = Member::join_with_fewer_fetches(kafka, "sink", &Table::ALL.map(|table| kafka.table_topic(table)))?;
    let mut sink = Sink {
        service,
        kafka,
        store,
        member: &member,
        config: service.fleet.get().settings.sink.clone(),
        lanes: BTreeMap::new(),
        trouble: None,
        last_files,
        end_watch: EndWatch::new(kafka, "sink")?,
        has_joined: false,
        lag: service.lag_gauge()?,
        oldest: service.gauge(
            "pvtherm_sink_oldest_buffered_seconds",
            "How long the oldest unwritten rows have waited.",
            &[],
        )?,
        rows: service.counter("pvtherm_sink_rows_total", "Rows written.", &["table"])?,
        files: service.counter("pvtherm_sink_files_total", "Files written.", &["table"])?,
        failures: service.counter("pvtherm_sink_failures_total", "Attempts to write or commit that failed.", &[])?,
    };
    sink.failures.with_label_values::<&str>(&[]).reset();
    let outcome = sink.work();
    member.leave();
    outcome
}

impl Sink<'_> {
    fn work(&mut self) -> Result<(), BusError> {
        let mut flushed_at = Instant::now();
        let mut measured_at = Instant::now();
        let mut new_bytes = 0;
        while !self.service.is_stopping() {
            new_bytes += self.poll()?;
            if flushed_at.elapsed() < TICK && new_bytes < 1 << 20 {
                continue;
            }
            if self.trouble.is_none_or(|(_, retry_at)| Instant::now() >= retry_at) {
                let outcome = self.flush(false);
                self.note(outcome)?;
            }
            flushed_at = Instant::now();
            new_bytes = 0;
            if measured_at.elapsed() >= Duration::from_secs(1) {
                self.measure();
                measured_at = Instant::now();
            }
        }
        // The first round may only finish a recorded range.
        match self.flush(true).and_then(|()| self.flush(true)) {
            Err(error) if error.is_transient() => tracing::warn!(%error, "some rows stay in Kafka for the next owner"),
            outcome => outcome?,
        }
        Ok(())
    }

    /// Pauses consumption while writing fails, so that the backlog stays in Kafka.
    fn note(&mut self, outcome: Result<(), BusError>) -> Result<(), BusError> {
        let consumer = &self.member.consumer;
        match outcome {
            Ok(()) if self.trouble.take().is_some() => consumer.resume(&consumer.assignment()?)?,
            Err(error) if error.is_transient() => {
                let backoff = self.trouble.map_or(TICK, |(before, _)| (before * 2).min(LONGEST_BACKOFF));
                tracing::warn!(%error, retry_in = ?backoff, "cannot write; consumption is paused");
                self.failures.with_label_values::<&str>(&[]).inc();
                self.trouble = Some((backoff, Instant::now() + backoff));
                consumer.pause(&consumer.assignment()?)?;
            }
            outcome => outcome?,
        }
        Ok(())
    }

    /// Returns the bytes that came.
    fn poll(&mut self) -> Result<usize, BusError> {
        match self.member.poll(Duration::from_millis(50))? {
            Event::Message(message) => {
                if let Some((lane, _)) = self.lanes.get_mut(&(message.topic().to_owned(), message.partition())) {
                    let time = message.timestamp().to_millis().unwrap_or(0).saturating_mul(1000);
                    lane.receive(Buffered {
                        offset: message.offset(),
                        time,
                        bytes: message.payload().unwrap_or_default().to_vec(),
                        since: Instant::now(),
                    });
                }
                return Ok(message.payload_len());
            }
            Event::Assigned(places) => {
                let lanes = self.service.retry("find where to go on", || self.resume(&places))?.unwrap_or_default();
                let starts = offset_list(
                    places
                        .iter()
                        .zip(&lanes)
                        .map(|(place, lane)| (place.0.as_str(), place.1, Offset::Offset(lane.written))),
                )?;
                self.member.start(&starts)?;
                // librdkafka remembers a pause from an earlier time that it had the partition.
                if self.trouble.is_some() {
                    self.member.consumer.pause(&starts)?
                } else {
                    self.member.consumer.resume(&starts)?
                }
                self.lanes.extend(places.into_iter().zip(lanes.into_iter().map(|lane| (lane, 0))));
                self.last_files.retain(|place, _| !self.lanes.contains_key(place));
                self.has_joined = true;
                tracing::info!(partitions = self.lanes.len(), "assigned");
            }
            Event::Revoked(places) => {
                for place in places {
                    self.lanes.remove(&place);
                    let _ = self.lag.remove_label_values(&[&place.0, &place.1.to_string()]); // It may never have been measured.
                }
                tracing::info!(partitions = self.lanes.len(), "revoked; these remain");
            }
            Event::Stuck => return Err(BusError::Fatal(STUCK.to_owned())),
            Event::Forbidden => return Err(BusError::Fatal(FORBIDDEN.to_owned())),
            Event::CaughtUp(_) | Event::Interrupted | Event::Nothing => {}
        }
        Ok(0)
    }

    fn resume(&self, places: &[Place]) -> Result<Vec<Lane>, BusError> {
        let committed = self.member.committed(places)?;
        let borrowed = places.iter().map(|(topic, partition)| (topic.as_str(), *partition));
        let starts = log_offsets(&self.member.consumer, borrowed.clone(), Offset::Beginning)?;
        let ends = self.member.ends(borrowed)?;
        let is_lost = |(place, offset): &(&Place, &Option<_>)| offset.is_none() && !self.last_files.contains_key(place);
        let lost: Vec<Place> = places.iter().zip(&committed).filter(is_lost).map(|(place, _)| place.clone()).collect();
        let found_now = last_files::find(self.service, self.kafka, self.store, &lost)?;
        let lane = |(index, (place @ (topic, partition), committed)): (usize, (&Place, _))| {
            let last_file = self.last_files.get(place).or(found_now.get(place)).and_then(Option::as_deref);
            let log = starts[index]..ends[index];
            Lane::resume(table_of(self.kafka, topic)?, (topic, *partition), committed, last_file.into_iter(), log)
        };
        places.iter().zip(committed).enumerate().map(lane).collect()
    }

    fn commit(&self, offsets: Vec<(&Place, i64, String)>) -> Result<(), BusError> {
        let mut list = TopicPartitionList::new();
        for ((topic, partition), offset, metadata) in offsets {
            let mut element = list.add_partition(topic, *partition);
            element.set_offset(Offset::Offset(offset))?;
            element.set_metadata(metadata);
        }
        if list.count() > 0 {
            self.member.consumer.commit(&list, CommitMode::Sync)?;
        }
        Ok(())
    }

    fn flush(&mut self, everything: bool) -> Result<(), BusError> {
        let held: usize = self.lanes.values().map(|(lane, _)| lane.bytes).sum();
        let most = if held >= self.config.buffer_mib << 20 {
            (held / self.lanes.len()).min(self.config.flush_mib << 20)
        } else {
            self.config.flush_mib << 20
        };
        let mut planned = Vec::new();
        for (place, (lane, _)) in &mut self.lanes {
            let is_old = lane.oldest().is_some_and(|since| since.elapsed() >= self.config.flush_interval.duration());
            if everything || is_old || lane.bytes >= most || lane.has_plan() {
                planned.extend(lane.plan()?.map(|metadata| (place.clone(), lane.written, metadata)));
            }
        }
        // Recording a range again is harmless, and proves that this process is still a member.
        self.commit(planned.iter().map(|(place, start, metadata)| (place, *start, metadata.clone())).collect())?;
        let deadline = Instant::now() + LONGEST_ROUND;
        for (place, ..) in &planned {
            self.write(place, deadline)?;
        }
        let unreported = |lane: &Lane| !lane.has_plan() && lane.reported != Some(lane.written);
        self.commit(
            self.lanes
                .iter()
                .filter(|(_, (lane, _))| unreported(lane))
                .map(|(place, (lane, _))| (place, lane.written, String::new()))
                .collect(),
        )?;
        self.lanes
            .values_mut()
            .filter(|(lane, _)| !lane.has_plan())
            .for_each(|(lane, _)| lane.reported = Some(lane.written));
        Ok(())
    }

    /// Writes the lane's planned files, one at a time, as far as it gets by the deadline.
    fn write(&mut self, place: &Place, deadline: Instant) -> Result<(), BusError> {
        let Some((lane, stored)) = self.lanes.get_mut(place).filter(|_| Instant::now() < deadline) else {
            return Ok(());
        };
        for file in lane.files()?.into_iter().skip(*stored) {
            if Instant::now() >= deadline {
                return Ok(());
            }
            let bytes = encode::to_bytes(file.table, &file.batches).map_err(SinkError::from)?;
            let is_large = bytes.len() > QUICK_UPLOAD_BYTES;
            let put = || self.store.put(&file.path, bytes);
            if is_large { self.service.while_working(put) } else { put() }?;
            self.files.with_label_values(&[file.table.name()]).inc();
            self.rows
                .with_label_values(&[file.table.name()])
                .inc_by(file.batches.iter().map(|batch| batch.num_rows() as u64).sum());
            *stored += 1;
        }
        lane.complete();
        *stored = 0;
        Ok(())
    }

    fn measure(&mut self) {
        self.config = self.service.fleet.get().settings.sink.clone();
        for (place, position) in self.member.positions().unwrap_or_default() {
            if let Some((lane, _)) = self.lanes.get_mut(&place) {
                lane.skip_to(position);
            }
        }
        let ends =
            self.end_watch.ends(self.member, self.lanes.keys().map(|(topic, partition)| (topic.as_str(), *partition)));
        self.service.report(self.has_joined && ends.is_ok() && self.trouble.is_none());
        let mut blocked = BTreeMap::from(Table::ALL.map(|table| (self.kafka.table_topic(table), Duration::ZERO)));
        for (((topic, partition), (lane, _)), end) in self.lanes.iter().zip(ends.unwrap_or_default()) {
            self.lag.with_label_values(&[topic, &partition.to_string()]).set((end.for_lag - lane.written).max(0));
            blocked.entry(topic.clone()).and_modify(|longest| *longest = end.blocked_for.max(*longest));
        }
        blocked.iter().for_each(|(topic, duration)| self.service.report_blocked(topic, *duration));
        let oldest = self.lanes.values().filter_map(|(lane, _)| lane.oldest()).min();
        self.oldest.with_label_values::<&str>(&[]).set(oldest.map_or(0, |since| since.elapsed().as_secs() as i64));
    }
}
