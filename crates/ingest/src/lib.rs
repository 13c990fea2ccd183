//! Bytes in any accepted form to normalised readings and rejects.
//!
//! [`read`] is the core: every format ends in one row reader, so each rule about times, numbers and names exists
//! once. [`live`] feeds it from the network and writes the result to Kafka.

mod aeronet;
mod fold;
mod input;
pub mod inspect;
mod json;
mod keyed;
mod line_protocol;
pub mod live;
mod mapping;
mod names;
mod number;
mod read;
mod row;
pub mod schema;
mod spool;
mod stamp;
mod streams;
mod table;
mod text;
mod transcode;

#[cfg(test)]
mod tests;

pub use input::{Content, Input, find_inputs};
pub use read::{Context, Outcome, Parsed, ReadError, read, read_all};
pub use spool::Spool;
pub use text::decode_text;
