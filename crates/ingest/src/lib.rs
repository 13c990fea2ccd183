//! Bytes in any accepted form to normalised readings and rejects.
//!
//! [`read`] takes an input through three stages: `bytes`, `formats` and `cells`. [`live`] feeds it from the network
//! and writes the result to Kafka, and [`inspect`] helps to connect a plant.

pub mod assets;
mod bytes;
mod cells;
mod error;
mod formats;
pub mod inspect;
pub mod live;
mod owners;
mod read;
mod read_again;
pub mod schema;
mod spool;

#[cfg(test)]
mod tests;

pub use self::bytes::input::{Content, Input, find_inputs};
pub use self::bytes::limit::Budget;
pub use self::bytes::text::{decode_text, is_guessed_encoding};
pub use self::cells::context::Context;
pub use self::cells::parsed::{Outcome, Parsed};
pub use self::error::ReadError;
pub use self::owners::source_for_input;
pub use self::read::{read, read_all, read_through};
pub use self::read_again::{ReadAgain, read_again};
pub use self::spool::Spool;
