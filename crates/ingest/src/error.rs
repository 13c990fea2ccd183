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

impl ReadError {
    /// With the same kind and message.
    pub(crate) fn copy(&self) -> Self {
        match self {
            Self::Io(error) => Self::Io(io::Error::new(error.kind(), error.to_string())),
            Self::Columns(cause) => Self::Columns(cause.clone()),
            Self::Unreadable(cause) => Self::Unreadable(cause.clone()),
        }
    }
}
