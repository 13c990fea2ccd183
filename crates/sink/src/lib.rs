//! Tables to Parquet, and reading them back.

pub mod compact;
pub mod encode;
mod error;
pub mod folder;
pub mod layout;
mod read;
pub mod revise;
pub mod service;
mod store;
pub mod warehouse;

pub use error::SinkError;
pub use read::{Selection, latest};
pub use store::{Store, StoredFile};
