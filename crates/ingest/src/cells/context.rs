//! The circumstances of a read.

use pvtherm_model::Fleet;
use pvtherm_model::time::{DOOM, HOUR};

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
    /// Rows up to this line were read before.
    pub lines_done: i64,
    /// The input is line protocol, with this many nanoseconds in a unit of its timestamps.
    pub line_protocol: Option<i64>,
}

impl<'a> Context<'a> {
    /// For files, whose rejects carry only the day, so that reading them again gives the same rows.
    pub fn for_files(fleet: &'a Fleet, now: i64) -> Self {
        Self {
            fleet,
            received: pvtherm_model::time::Day::of(now).start(),
            latest_time: DOOM,
            default_time: None,
            allowed: None,
            most_bytes: u64::MAX,
            most_rejects: usize::MAX,
            lines_done: -1,
            line_protocol: None,
        }
    }

    /// For what a service receives now.
    pub fn live(fleet: &'a Fleet, now: i64) -> Self {
        Self { received: now, latest_time: now + HOUR, ..Self::for_files(fleet, now) }
    }
}
