//! One shard's rows. A plant is processed by one thread, so another gathers its rows meanwhile, if one is free.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use arrow_schema::ArrowError;
use pvtherm_model::tables::Tables;
use pvtherm_model::time::Day;
use pvtherm_sink::SinkError;

use super::gather::{Finished, Gathered};
use crate::process::Output;

/// Waking a thread is worth it for so many rows.
const ROWS_AT_A_TIME: usize = 1 << 14;

pub(super) struct Kept<'a, 'scope> {
    scope: &'a rayon::Scope<'scope>,
    /// What has come since rows were last handed on.
    taken: Vec<Tables>,
    taken_rows: usize,
    shared: Arc<Shared>,
}

struct Shared {
    /// Handed on, and not yet gathered. Nothing more is handed on until then, which bounds the memory of rows.
    waiting: Mutex<Vec<Tables>>,
    /// Emptied tables come back, as the pages of new ones would have to be cleared by the kernel.
    spent: Mutex<Vec<Tables>>,
    gathered: Mutex<Result<Gathered, ArrowError>>,
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Shared {
    /// Rows are taken only under the lock of what is gathered, which keeps them in order.
    fn gather_waiting(&self) {
        let mut outcome = locked(&self.gathered);
        let mut waiting = std::mem::take(&mut *locked(&self.waiting));
        let Ok(gathered) = &mut *outcome else { return };
        match gathered.add(&mut waiting) {
            Ok(()) => locked(&self.spent).append(&mut waiting),
            Err(error) => *outcome = Err(error),
        }
    }
}

impl<'a, 'scope> Kept<'a, 'scope> {
    /// `readings` is how many the shard has.
    pub fn new(scope: &'a rayon::Scope<'scope>, readings: usize) -> Self {
        let gathered = Mutex::new(Ok(Gathered::new(readings)));
        let shared = Arc::new(Shared { waiting: Mutex::default(), spent: Mutex::default(), gathered });
        Self { scope, taken: Vec::new(), taken_rows: 0, shared }
    }

    fn hand_on(&mut self) {
        let is_behind = !locked(&self.shared.waiting).is_empty();
        if is_behind {
            self.shared.gather_waiting();
        }
        *locked(&self.shared.waiting) = std::mem::take(&mut self.taken);
        self.taken_rows = 0;
    }

    pub fn finish(mut self) -> Result<Finished, ArrowError> {
        self.hand_on();
        self.shared.gather_waiting();
        let gathered = std::mem::replace(&mut *locked(&self.shared.gathered), Ok(Gathered::new(0)));
        gathered?.finish()
    }
}

impl Output for Kept<'_, '_> {
    /// Each column of each piece has its cost.
    fn fewest_rows(&self) -> usize {
        1 << 11
    }

    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        self.taken_rows += tables.rows();
        let room = locked(&self.shared.spent).pop().unwrap_or_default();
        self.taken.push(std::mem::replace(tables, room));
        if self.taken_rows >= ROWS_AT_A_TIME {
            self.hand_on();
            let shared = self.shared.clone();
            self.scope.spawn(move |_| shared.gather_waiting());
        }
        Ok(())
    }

    fn close_before(&mut self, _day: Day) -> Result<(), SinkError> {
        Ok(())
    }
}
