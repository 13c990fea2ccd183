//! Why an input as a whole could not be read.

use std::io;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("{0}")]
    Io(#[from] io::Error),
    /// The table lacks a column that the source needs.
    #[error("{0}")]
    Columns(String),
    #[error("{0}")]
    Unreadable(String),
}
