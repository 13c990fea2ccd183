//! The partitions that are assigned and not yet restored. Other threads restore them a few at a time, so the main
//! loop goes on with those that it has.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, OnceLock};
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use pvtherm_bus::BusError;

/// One waits for the broker while the other decodes. Each holds a partition's records in memory.
const REPLAYS_AT_A_TIME: usize = 2;
/// A restore that never ends must not keep the other partitions from their upkeep.
const LONGEST_PRIORITY: Duration = Duration::from_secs(30);
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);

/// By the number of the partition.
type Restored<T> = BTreeMap<i32, T>;
/// Restores one or more of the given partitions. Once it has replayed them, it tells the function which they are.
type Restore<'scope, T> = dyn Fn(&[i32], &dyn Fn(&[i32])) -> Result<Restored<T>, BusError> + Send + Sync + 'scope;

struct Attempt<'scope, T> {
    thread: ScopedJoinHandle<'scope, Result<Restored<T>, BusError>>,
    /// The partitions that it may restore.
    numbers: Vec<i32>,
    /// Those that it has replayed. From then on it only waits for Kafka, and leaves the others to new attempts.
    replayed: Arc<OnceLock<Vec<i32>>>,
    /// Those of them that were revoked since it began. Another owner may have gone on from what it has read.
    outdated: BTreeSet<i32>,
}

impl<T> Attempt<'_, T> {
    /// No other attempt has such a partition.
    fn has(&self, number: i32) -> bool {
        self.replayed.get().unwrap_or(&self.numbers).contains(&number)
    }
}

pub(super) struct Restores<'scope, 'env, T> {
    scope: &'scope Scope<'scope, 'env>,
    restore: Arc<Restore<'scope, T>>,
    wanted: BTreeSet<i32>,
    /// When `wanted` last stopped being empty.
    wanted_since: Instant,
    attempts: Vec<Attempt<'scope, T>>,
    next_attempt_at: Instant,
    backoff: Duration,
}

impl<'scope, 'env, T: Send + 'scope> Restores<'scope, 'env, T> {
    pub fn new(
        scope: &'scope Scope<'scope, 'env>,
        restore: impl Fn(&[i32], &dyn Fn(&[i32])) -> Result<Restored<T>, BusError> + Send + Sync + 'scope,
    ) -> Self {
        Self {
            scope,
            restore: Arc::new(restore),
            wanted: BTreeSet::new(),
            wanted_since: Instant::now(),
            attempts: Vec::new(),
            next_attempt_at: Instant::now(),
            backoff: FIRST_BACKOFF,
        }
    }

    pub fn len(&self) -> usize {
        self.wanted.len()
    }

    pub fn is_empty(&self) -> bool {
        self.wanted.is_empty()
    }

    /// Whether the main loop should leave the cores to a replay, and do only what cannot wait.
    pub fn has_priority(&self, now: Instant) -> bool {
        self.replays_running() > 0 && now < self.wanted_since + LONGEST_PRIORITY
    }

    fn replays_running(&self) -> usize {
        self.attempts.iter().filter(|attempt| attempt.replayed.get().is_none()).count()
    }

    pub fn add(&mut self, number: i32) {
        if self.wanted.is_empty() {
            self.wanted_since = Instant::now();
        }
        self.wanted.insert(number);
    }

    pub fn remove(&mut self, number: i32) {
        self.wanted.remove(&number);
        for attempt in self.attempts.iter_mut().filter(|attempt| attempt.has(number)) {
            attempt.outdated.insert(number);
        }
    }

    /// Takes the partitions that are ready, and starts on the next. It never waits.
    pub fn take_ready(&mut self) -> Result<Restored<T>, BusError> {
        let mut ready = Restored::new();
        while let Some(place) = self.attempts.iter().position(|attempt| attempt.thread.is_finished()) {
            let attempt = self.attempts.swap_remove(place);
            ready.extend(self.finish(attempt)?);
        }
        if !self.wanted.is_empty() && Instant::now() >= self.next_attempt_at {
            self.start_attempts();
        }
        Ok(ready)
    }

    /// Shares the partitions that no attempt has among as many new ones as there is room for.
    fn start_attempts(&mut self) {
        let is_taken = |number: &i32| self.attempts.iter().any(|attempt| attempt.has(*number));
        let waiting: Vec<i32> = self.wanted.iter().copied().filter(|number| !is_taken(number)).collect();
        let room = REPLAYS_AT_A_TIME - self.replays_running();
        if room == 0 || waiting.is_empty() {
            return;
        }
        for numbers in waiting.chunks(waiting.len().div_ceil(room)) {
            let (restore, given) = (self.restore.clone(), numbers.to_vec());
            let replayed = Arc::new(OnceLock::new());
            let told = replayed.clone();
            let on_replayed = move |numbers: &[i32]| {
                told.get_or_init(|| numbers.to_vec());
            };
            // Each attempt has its own thread, as the allocator hands a thread's memory on only when it ends.
            let thread = self.scope.spawn(move || restore(&given, &on_replayed));
            self.attempts.push(Attempt { thread, numbers: numbers.to_vec(), replayed, outdated: BTreeSet::new() });
        }
    }

    fn finish(&mut self, Attempt { thread, outdated, .. }: Attempt<'scope, T>) -> Result<Restored<T>, BusError> {
        match thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)) {
            Ok(mut restored) => {
                restored.retain(|number, _| !outdated.contains(number) && self.wanted.remove(number));
                self.backoff = FIRST_BACKOFF;
                Ok(restored)
            }
            // What another owner writes meanwhile can look like damage. True damage shows again.
            Err(error) if error.is_transient() || !outdated.is_empty() => {
                tracing::warn!(%error, "cannot restore state yet");
                self.next_attempt_at = Instant::now() + self.backoff;
                self.backoff = LONGEST_BACKOFF.min(2 * self.backoff);
                Ok(Restored::new())
            }
            Err(error) => Err(error),
        }
    }
}

#[cfg(test)]
mod tests;
