//! From the readings of a plant's loggers to one series of samples for each array.

pub(crate) mod join;
pub(crate) mod repeats;
