//! From samples to hours and days.

pub(crate) mod daily;
pub(crate) mod day_totals;
pub(crate) mod days;
pub(crate) mod gap_energy;
pub(crate) mod hour_means;
pub(crate) mod hourly;
pub(crate) mod hours;
pub(crate) mod two_meters;
