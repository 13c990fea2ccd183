//! From samples to hours and days.

pub(crate) mod daily;
pub(crate) mod hour_means;
pub(crate) mod hourly;
