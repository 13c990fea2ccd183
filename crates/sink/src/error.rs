//! Why tables could not be stored or read.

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
