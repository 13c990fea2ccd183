//! The partitions that are assigned and not yet restored. Other threads restore them a few at a time, so the main
//! loop goes on with those that it has.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::thread::{Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use pvtherm_bus::BusError;

/// One waits for the broker while the other decodes. Each holds a partition's records in memory.
const ATTEMPTS_AT_A_TIME: usize = 2;
const FIRST_BACKOFF: Duration = Duration::from_millis(100);
const LONGEST_BACKOFF: Duration = Duration::from_secs(2);

/// By the number of the partition.
type Restored<T> = BTreeMap<i32, T>;
/// Restores one or more of the given partitions.
type Restore<'scope, T> = dyn Fn(&[i32]) -> Result<Restored<T>, BusError> + Send + Sync + 'scope;

struct Attempt<'scope, T> {
    thread: ScopedJoinHandle<'scope, Result<Restored<T>, BusError>>,
    /// The partitions that it may restore. No other attempt has them.
    numbers: Vec<i32>,
    /// Those of them that were revoked since it began. Another owner may have gone on from what it has read.
    outdated: BTreeSet<i32>,
}

pub(super) struct Restores<'scope, 'env, T> {
    scope: &'scope Scope<'scope, 'env>,
    restore: Arc<Restore<'scope, T>>,
    wanted: BTreeSet<i32>,
    attempts: Vec<Attempt<'scope, T>>,
    next_attempt_at: Instant,
    backoff: Duration,
}

impl<'scope, 'env, T: Send + 'scope> Restores<'scope, 'env, T> {
    pub fn new(
        scope: &'scope Scope<'scope, 'env>,
        restore: impl Fn(&[i32]) -> Result<Restored<T>, BusError> + Send + Sync + 'scope,
    ) -> Self {
        Self {
            scope,
            restore: Arc::new(restore),
            wanted: BTreeSet::new(),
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

    pub fn add(&mut self, number: i32) {
        self.wanted.insert(number);
    }

    pub fn remove(&mut self, number: i32) {
        self.wanted.remove(&number);
        for attempt in self.attempts.iter_mut().filter(|attempt| attempt.numbers.contains(&number)) {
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
        let is_taken = |number: &i32| self.attempts.iter().any(|attempt| attempt.numbers.contains(number));
        let waiting: Vec<i32> = self.wanted.iter().copied().filter(|number| !is_taken(number)).collect();
        let room = ATTEMPTS_AT_A_TIME - self.attempts.len();
        if room == 0 || waiting.is_empty() {
            return;
        }
        for numbers in waiting.chunks(waiting.len().div_ceil(room)) {
            let (restore, given) = (self.restore.clone(), numbers.to_vec());
            // Each attempt has its own thread, as the allocator hands a thread's memory on only when it ends.
            let thread = self.scope.spawn(move || restore(&given));
            self.attempts.push(Attempt { thread, numbers: numbers.to_vec(), outdated: BTreeSet::new() });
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
