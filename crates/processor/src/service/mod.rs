//! `pvtherm process`: the stream core inside Kafka transactions.
//!
//! Rows, state and offsets of all owned partitions commit together. A transaction is never open while the consumer
//! polls, so a revoked partition's uncommitted work is simply dropped, and its next owner does it again. After any
//! failed or unknown outcome there is one recovery: drop memory, make a new producer, and restore. That also mends a
//! transaction of which Kafka has committed only a part, as `stored::manifest` describes.

mod catch_up;
mod hand_over;
mod mend;
mod metrics;
mod notices;
mod outbox;
mod owned;
mod pace;
mod plant_series;
mod restore;
mod restores;
mod strays;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use pvtherm_bus::ends::EndWatch;
use pvtherm_bus::group::{Event, FORBIDDEN, Member, STUCK};
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::offset_metadata::OffsetMetadata;
use pvtherm_bus::producer::{Record, Transactions};
use pvtherm_bus::{BusError, Service, now};
use pvtherm_model::Fleet;
use pvtherm_model::config::Period;
use pvtherm_model::tables::Tables;
use pvtherm_model::time::SECOND;
use rdkafka::error::{KafkaError, RDKafkaErrorCode};
use rdkafka::{Message, TopicPartitionList};

pub use self::hand_over::{HandOver, hand_over};
use self::metrics::Metrics;
use self::owned::Owned;
use self::pace::Pace;
use self::restore::{receive, restore_some};
use self::restores::Restores;
use crate::stream::StateError;

/// Commits that all fail for this many transaction timeouts make the service unhealthy.
const TIMEOUTS_TO_STALL: u32 = 12;
/// How long a stopping service goes on saving plants. Its successor replays the rest.
const LONGEST_DRAIN: Duration = Duration::from_secs(20);

/// Each commit visits every plant, and has the broker write to every partition. A restore needs that time.
const COMMIT_INTERVAL_IN_A_RESTORE: i64 = 3 * SECOND / 2;

const LATEST_TOPIC_RETRY: i64 = 30 * SECOND;

impl From<StateError> for BusError {
    fn from(error: StateError) -> Self {
        Self::Fatal(error.to_string())
    }
}

fn size_of_values(records: &[Record]) -> usize {
    records.iter().map(|record| record.value.as_ref().map_or(0, Vec::len)).sum()
}

/// A transaction's offsets need the right to read their topic, and the first commit can come before the first fetch.
fn is_reading_forbidden(error: &BusError) -> bool {
    let BusError::Kafka(KafkaError::Transaction(cause)) = error else { return false };
    cause.code() == RDKafkaErrorCode::TopicAuthorizationFailed
}

/// The work that can wait for a restore: plants' metrics, loggers' timeouts, and snapshots that are due by the clock.
#[derive(Clone, Copy, PartialEq)]
enum Upkeep {
    Due,
    Postponed,
}

struct Processor<'a, 'env> {
    service: &'a Service,
    kafka: &'a Kafka,
    member: &'a Member,
    topic: String,
    transactional_id: String,
    transactions: Transactions,
    fleet: Arc<Fleet>,
    owned: BTreeMap<i32, Owned>,
    /// The other assigned partitions. The consumer has them paused.
    restores: Restores<'a, 'env, Owned>,
    metrics: Metrics,
    /// Empty between polls; only its room is kept.
    backlog: Tables,
    input_bytes: usize,
    pace: Pace,
    end_watch: EndWatch,
    has_joined: bool,
    must_commit_now: bool,
    /// For a fleet file without `[stream] latest`.
    usual_latest: Option<Period>,
    has_latest_topic: bool,
    latest_tried_at: i64,
}

/// Runs until the service is asked to stop, and then commits with a snapshot of every plant.
pub fn run(service: &Service, kafka: &Kafka) -> Result<(), BusError> {
    run_with_latest(service, kafka, None)
}

/// The same, with the interval of live values for a fleet file that has no `[stream] latest`.
pub fn run_with_latest(service: &Service, kafka: &Kafka, usual_latest: Option<Period>) -> Result<(), BusError> {
    let metrics = Metrics::register(service)?;
    let transactional_id = Transactions::unique_id(kafka, "process");
    let connect = || kafka.ensure_topics().and_then(|()| Transactions::new(kafka, &transactional_id));
    let Some(transactions) = service.retry("reach Kafka", connect)? else { return Ok(()) };
    let topic = kafka.readings_topic();
    let member = Member::join_with_fewer_fetches(kafka, "process", std::slice::from_ref(&topic))?;
    let end_watch = EndWatch::new(kafka, "process")?;
    let outcome = std::thread::scope(|scope| {
        let mut processor = Processor {
            service,
            kafka,
            member: &member,
            topic,
            transactional_id,
            transactions,
            fleet: service.fleet.get(),
            owned: BTreeMap::new(),
            restores: Restores::new(scope, |numbers, on_replayed| {
                restore_some(service, kafka, &member, numbers, on_replayed)
            }),
            metrics,
            backlog: Tables::default(),
            input_bytes: 0,
            pace: Pace::default(),
            end_watch,
            has_joined: false,
            must_commit_now: false,
            usual_latest,
            has_latest_topic: false,
            latest_tried_at: 0,
        };
        processor.work()
    });
    member.leave();
    outcome
}

impl Processor<'_, '_> {
    fn work(&mut self) -> Result<(), BusError> {
        let mut committed_at = now();
        let mut checked_at = 0;
        while !self.service.is_stopping() {
            self.poll()?;
            self.start_restored()?;
            let now = now();
            let stream = &self.fleet.settings.stream;
            let (upkeep, commit_interval) = if self.restores.has_priority(Instant::now()) {
                (Upkeep::Postponed, stream.commit_interval.0.max(COMMIT_INTERVAL_IN_A_RESTORE))
            } else {
                (Upkeep::Due, stream.commit_interval.0)
            };
            let is_due = now - committed_at >= commit_interval || self.input_bytes >= self.pace.input_bytes();
            if !is_due && !self.must_commit_now {
                continue;
            }
            let snapshot_interval = stream.snapshot_interval.0;
            if now - checked_at >= SECOND {
                self.check_timers(upkeep);
                checked_at = pvtherm_bus::now();
            }
            match self.commit(snapshot_interval, upkeep) {
                Err(error) if is_reading_forbidden(&error) => return Err(BusError::Fatal(FORBIDDEN.to_owned())),
                Err(error) if error.is_transient() => self.recover(&error)?,
                outcome => outcome?,
            }
            // Counted from its start, a slow commit would leave time for a single message before the next.
            committed_at = pvtherm_bus::now();
        }
        match self.drain() {
            Err(error) if error.is_transient() => {
                tracing::warn!(%error, "the last commit failed; the next owner repeats its work")
            }
            outcome => outcome?,
        }
        Ok(())
    }

    fn drain(&mut self) -> Result<(), BusError> {
        let started = Instant::now();
        self.commit(0, Upkeep::Due)?;
        while started.elapsed() < LONGEST_DRAIN && self.owned.values().any(|owned| owned.partition.has_unsaved()) {
            self.commit(0, Upkeep::Due)?;
        }
        Ok(())
    }

    fn stall_patience(&self) -> Duration {
        TIMEOUTS_TO_STALL * self.kafka.config.transaction_timeout.duration()
    }

    fn poll(&mut self) -> Result<(), BusError> {
        let event = self.member.poll(Duration::from_millis(50))?;
        let fleet = self.service.fleet.get();
        if !Arc::ptr_eq(&fleet, &self.fleet) {
            self.owned.values_mut().for_each(|owned| owned.partition.adopt(fleet.clone(), now()));
            self.metrics.show(fleet.settings.metrics.plant_series);
            self.fleet = fleet;
        }
        match event {
            Event::Message(message) => {
                if let Some(owned) = self.owned.get_mut(&message.partition()) {
                    owned.has_moved = true;
                    if message.offset() >= owned.partition.next_offset() {
                        self.input_bytes += message.payload_len();
                        let is_undecodable = receive(&mut owned.partition, &message)?;
                        self.metrics.undecodable.inc_by(is_undecodable.into());
                        self.must_commit_now |= owned.partition.is_snapshot_budget_spent();
                    }
                    if owned.partition.has_backlog() {
                        owned.settle_early(self.kafka, self.fleet.omitted, &mut self.backlog)?;
                    }
                }
            }
            Event::CaughtUp(number) => {
                if let Some(owned) = self.owned.get_mut(&number) {
                    owned.has_moved = true;
                }
            }
            Event::Assigned(places) => {
                self.member.start_paused(&places)?;
                places.iter().for_each(|(_, number)| self.restores.add(*number));
                self.has_joined = true;
                self.service.report(self.is_ready());
            }
            Event::Revoked(places) => {
                for (_, number) in places {
                    self.owned.remove(&number);
                    self.restores.remove(number);
                    self.metrics.forget(&self.topic, number);
                }
                tracing::info!(partitions = ?self.owned.keys().collect::<Vec<_>>(), "revoked; these remain");
            }
            Event::Interrupted => self.restart_timers(),
            Event::Stuck => return Err(BusError::Fatal(STUCK.to_owned())),
            Event::Forbidden => return Err(BusError::Fatal(FORBIDDEN.to_owned())),
            Event::Nothing => {}
        }
        Ok(())
    }

    fn restart_timers(&mut self) {
        self.owned.values_mut().for_each(|owned| owned.partition.restart_timers(now()));
    }

    fn is_ready(&self) -> bool {
        self.has_joined && self.restores.is_empty()
    }

    /// Goes on with the partitions that have been restored since the last call.
    fn start_restored(&mut self) -> Result<(), BusError> {
        let restored = self.restores.take_ready()?;
        if restored.is_empty() {
            return Ok(());
        }
        let share = self.pace.snapshot_bytes() / (self.owned.len() + restored.len() + self.restores.len());
        for (number, mut owned) in restored {
            if let Err(error) = self.member.resume_at(&self.topic, number, owned.partition.next_offset()) {
                tracing::warn!(%error, partition = number, "cannot read a restored partition yet");
                self.restores.add(number);
                continue;
            }
            owned.partition.limit_snapshots(share);
            owned.partition.adopt(self.fleet.clone(), now());
            self.must_commit_now |= owned.outbox.must_save_manifest;
            self.owned.insert(number, owned);
        }
        let partitions: Vec<_> = self.owned.keys().collect();
        tracing::info!(?partitions, still_to_restore = self.restores.len(), "assigned");
        Ok(())
    }

    /// Measures lag, and lets silent loggers go in partitions that are caught up.
    fn check_timers(&mut self, upkeep: Upkeep) {
        let asked_at = now();
        let numbers = self.owned.keys().map(|number| (self.topic.as_str(), *number));
        let (Ok(positions), Ok(ends)) = (self.member.positions(), self.end_watch.ends(self.member, numbers)) else {
            self.service.report(false);
            return self.restart_timers();
        };
        let now = now();
        self.service.report_blocked(&self.topic, ends.iter().map(|end| end.blocked_for).max().unwrap_or_default());
        for ((number, owned), end) in self.owned.iter_mut().zip(ends) {
            // Only once it has polled is the consumer's position sure to be from after the last restore.
            if let Some((_, position)) = positions.iter().find(|(place, _)| place.1 == *number && owned.has_moved) {
                owned.partition.skip_to(*position);
            }
            // Behind a transaction that stays open, silence says nothing about the loggers.
            if end.for_lag > end.readable {
                owned.partition.restart_timers(now);
            }
            let lag = (end.for_lag - owned.partition.next_offset()).max(0);
            self.metrics.lag.with_label_values(&[&self.topic, &number.to_string()]).set(lag);
            owned.catch_up.note(owned.partition.next_offset(), end.for_lag, asked_at);
            if upkeep == Upkeep::Due {
                owned.partition.expire(owned.catch_up.known_at - self.fleet.settings.stream.source_timeout.0, now);
            }
        }
        self.service.report(self.is_ready());
    }

    /// `None` while live values are off, or their topic cannot be had. The results must not wait for that.
    fn latest_interval(&mut self) -> Option<i64> {
        let interval = self.fleet.settings.stream.latest.or(self.usual_latest)?.0;
        if !self.has_latest_topic && now() - self.latest_tried_at >= LATEST_TOPIC_RETRY {
            let outcome = self.kafka.ensure_latest_topic();
            self.has_latest_topic =
                outcome.inspect_err(|error| tracing::error!(%error, "there are no live values")).is_ok();
            self.latest_tried_at = now();
        }
        self.has_latest_topic.then_some(interval)
    }

    fn commit(&mut self, snapshot_interval: i64, upkeep: Upkeep) -> Result<(), BusError> {
        self.input_bytes = 0;
        self.must_commit_now = false;
        let mut records = Vec::new();
        let mut commits = Vec::new();
        let mut has_state = false;
        let share = self.pace.snapshot_bytes() / self.owned.len().max(1);
        let latest_interval = self.latest_interval();
        for owned in self.owned.values_mut() {
            owned.partition.limit_snapshots(share);
            owned.partition.write_latest_every(latest_interval);
            owned.partition.postpone_upkeep(upkeep == Upkeep::Postponed);
            let from = owned.partition.replay_range().end;
            let mut commit = owned.partition.take_commit(now(), snapshot_interval)?;
            owned.outbox.add_rows(self.kafka, self.fleet.omitted, &mut std::mem::take(&mut commit.tables))?;
            owned.outbox.add_live_values(self.kafka, std::mem::take(&mut commit.live_values))?;
            records.append(&mut owned.outbox.records);
            has_state |= !commit.state.is_empty() || owned.outbox.must_save_manifest;
            commits.push((from, commit));
        }
        if has_state || !records.is_empty() {
            let mut bytes = size_of_values(&records);
            let started = Instant::now();
            self.transactions.commit_around(records, self.member.identity()?, |stored| {
                let mut offsets = TopicPartitionList::new();
                let mut state = Vec::new();
                for ((&number, owned), (from, commit)) in self.owned.iter_mut().zip(&mut commits) {
                    let offset_metadata = OffsetMetadata { from: *from, ..OffsetMetadata::default() };
                    offset_metadata.add_to(&mut offsets, (&self.topic, number), commit.next_offset)?;
                    let own = std::mem::take(&mut commit.state);
                    state.extend(owned.outbox.state_records(self.kafka, *from..commit.next_offset, stored, own)?);
                }
                bytes += size_of_values(&state);
                Ok((offsets, state))
            })?;
            self.pace.note_commit(bytes, started.elapsed(), self.kafka.config.transaction_timeout.duration());
            self.report_success();
            self.metrics.transactions.with_label_values(&["committed"]).inc();
        }
        if commits.is_empty() {
            self.report_success(); // It has no partition to be stalled on.
        }
        for ((&number, owned), (_, commit)) in self.owned.iter_mut().zip(commits) {
            self.metrics.record(number, commit, &std::mem::take(&mut owned.outbox.rows));
            owned.outbox.log_repairs();
        }
        Ok(())
    }

    /// A commit without some of the partitions does not show that one with them would succeed.
    fn report_success(&self) {
        if self.restores.is_empty() {
            self.service.report_commit(true, self.stall_patience());
        }
    }

    fn recover(&mut self, cause: &BusError) -> Result<(), BusError> {
        tracing::warn!(%cause, "a transaction failed; restoring from Kafka");
        self.metrics.transactions.with_label_values(&["failed"]).inc();
        for number in std::mem::take(&mut self.owned).into_keys() {
            self.metrics.forget(&self.topic, number);
            self.member.pause(&self.topic, number)?;
            self.restores.add(number);
        }
        self.service.report(false);
        // The new producer ends the old one's transaction, and only then can a restore tell what was committed.
        let connect = || Transactions::new(self.kafka, &self.transactional_id);
        let Some(transactions) = self.service.retry("start a producer", connect)? else { return Ok(()) };
        self.transactions = transactions;
        self.pace.note_failure();
        self.service.report_commit(false, self.stall_patience());
        Ok(())
    }
}
