//! How a caller follows a job, and stops it.

use crate::EngineError;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// Stored files.
    Loading,
    /// Bytes of input.
    Reading,
    /// Days of a group of plants.
    Processing,
    /// Days of a table, whose number is not known ahead.
    Compacting,
    /// Grid cells of weather.
    Fetching,
    /// Tables.
    Publishing,
}

/// It is called from any thread.
pub trait Progress: Sync {
    /// `total` is 0 if it is not known.
    fn begin(&self, _stage: Stage, _total: u64) {}

    fn advance(&self, _done: u64) {}

    /// Something that the user should know now, such as why the job waits.
    fn note(&self, _text: &str) {}

    /// Asked after each step of loading, reading and processing. A cancelled `run` leaves its folder as it was.
    fn is_cancelled(&self) -> bool {
        false
    }
}

pub struct Unwatched;

impl Progress for Unwatched {}

pub(crate) fn step(progress: &dyn Progress, done: u64) -> Result<(), EngineError> {
    progress.advance(done);
    if progress.is_cancelled() { Err(EngineError::Cancelled) } else { Ok(()) }
}
