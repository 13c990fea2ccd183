//! The third stage: a row's cells to a reading or a reject. Each rule about times, numbers and names is here, once.

pub(crate) mod aeronet;
pub(crate) mod context;
pub(crate) mod convert;
mod cumulative;
mod finish;
pub(crate) mod fold;
pub(crate) mod mapping;
pub(crate) mod names;
pub(crate) mod number;
pub(crate) mod parsed;
mod probes;
pub(crate) mod row;
pub(crate) mod row_context;
mod spread;
pub(crate) mod stamp;
pub(crate) mod streams;
pub(crate) mod values;
