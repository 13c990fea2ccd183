//! The plants of one Kafka partition, and what each transaction must hold of them. It does no I/O, and time is passed in.

mod live_values;
mod partition;
mod slot;

#[cfg(test)]
mod tests;

pub use self::live_values::LiveValue;
pub use self::partition::{Commit, Input, Partition};
pub use crate::live::recent::Summary;
pub use crate::live::seeding::SeedOutcome;
pub use crate::stored::command::{Action, Command};
pub(crate) use crate::stored::manifest::Manifest;
pub use crate::stored::record::{StateError, StateRecord};
