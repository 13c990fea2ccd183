//! The circumstances of a read.

use pvtherm_model::Fleet;
use pvtherm_model::time::{HOUR, MAX_TIME};

use crate::bytes::limit::{Budget, Limits};

/// What a reader needs to know beside the bytes.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub fleet: &'a Fleet,
    /// The time that rejects get.
    pub received: i64,
    /// Later readings are rejected.
    pub latest_time: i64,
    /// For a row without a time, where the protocol allows one.
    pub default_time: Option<i64>,
    /// Patterns of the plants that the sender may write.
    pub allowed: Option<&'a [String]>,
    /// The most bytes after decompression.
    pub most_bytes: u64,
    /// A chunk stops keeping rejects after one more than this; the caller then refuses the input.
    pub most_rejects: usize,
    /// Without one, an input may take any memory.
    pub budget: Option<&'a Budget>,
    /// Rows up to this line were read before.
    pub lines_done: i64,
    /// The input is line protocol, with this many nanoseconds in a unit of its timestamps. With 0, their size tells.
    pub line_protocol: Option<i64>,
}

impl<'a> Context<'a> {
    /// For files, whose rejects carry only the day, so that reading them again gives the same rows.
    pub fn for_files(fleet: &'a Fleet, now: i64) -> Self {
        Self {
            fleet,
            received: pvtherm_model::time::Day::of(now).start(),
            latest_time: MAX_TIME,
            default_time: None,
            allowed: None,
            most_bytes: u64::MAX,
            most_rejects: usize::MAX,
            budget: None,
            lines_done: -1,
            line_protocol: None,
        }
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits::new(self.most_bytes, self.budget)
    }

    /// Tells whether the read may go on.
    pub(crate) fn charge(&self, bytes: usize) -> bool {
        self.budget.inspect(|budget| budget.charge(bytes));
        !self.is_spent()
    }

    #[inline]
    pub(crate) fn is_spent(&self) -> bool {
        self.budget.is_some_and(Budget::is_spent)
    }

    /// For what a service receives now.
    pub fn live(fleet: &'a Fleet, now: i64) -> Self {
        Self { received: now, latest_time: now + HOUR, ..Self::for_files(fleet, now) }
    }
}
