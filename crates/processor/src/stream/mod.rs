//! The processor for data that keeps coming: watermarks, idle plants, recent scores and snapshots. Time is passed in.

mod live;
mod logger;
mod manifest;
mod partition;
mod provisional;
mod recent;
mod slot;
mod snapshot;
mod stops;
mod watermark;

#[cfg(test)]
mod tests;

pub(crate) use self::manifest::Manifest;
pub use self::partition::{Commit, Input, Partition};
pub use self::recent::Summary;
pub use self::snapshot::{StateError, StateRecord};
