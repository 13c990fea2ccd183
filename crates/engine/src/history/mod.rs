//! A plant's stored readings, for the jobs that take it through them: `reprocess` and `state seed`.
//!
//! Calibration depends on all earlier days. So `reprocess --late` stores checkpoints, and a job reads only the
//! readings after one. A checkpoint counts if the code, the plant's settings and its readings before it are what
//! they were, so it saves time and never changes a row.

mod checkpoint;
mod coverage;
mod dates;
mod listing;
mod starts;

pub(crate) use self::checkpoint::{PlantCheckpoints, delete_checkpoints};
pub(crate) use self::coverage::{Coverage, add_coverage};
pub(crate) use self::dates::{dates_to_keep, first_of_each_period};
pub(crate) use self::listing::{FilesRead, Listing};
pub(crate) use self::starts::Starts;
