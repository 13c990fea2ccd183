//! Tables to Parquet, and reading them back.

pub mod compact;
pub mod encode;
pub mod folder;
pub mod layout;
mod read;
pub mod revise;
pub mod service;
mod store;
pub mod warehouse;

pub use read::{Selection, latest};
pub use store::{Store, StoredFile};

#[derive(Debug, thiserror::Error)]
pub enum SinkError {
    #[error("the store failed: {0}")]
    Store(#[from] object_store::Error),
    #[error("{0}")]
    Io(#[from] std::io::Error),
    #[error("Parquet: {0}")]
    Parquet(#[from] parquet::errors::ParquetError),
    #[error("{0}")]
    Arrow(#[from] arrow_schema::ArrowError),
    #[error("{file} cannot be read: {cause}")]
    Unreadable { file: String, cause: String },
    /// The place cannot be used as asked.
    #[error("{0}")]
    Refused(String),
}
