//! Lets a `run` go on from the state that an earlier one has left, and keep the files that were written before it.
//!
//! At a checkpoint, a shard finishes all its open files and stores its plants. A later run can start there if the code,
//! the plants' settings, the files and the readings before it are what they were. Anything else is recomputed, so
//! checkpoints save time and never change a row.

mod dates;
mod digest;
mod index;
mod output;
mod plan;
mod state;

pub(crate) use self::digest::digest;
pub(crate) use self::output::{RunOutput, finish};
pub(crate) use self::plan::Plan;
