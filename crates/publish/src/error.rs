//! Why a table could not be published.

use pvtherm_sink::SinkError;

#[derive(Debug, thiserror::Error)]
pub enum PublishError {
    #[error(transparent)]
    Store(#[from] SinkError),
    #[error("the Delta log: {0}")]
    Log(#[from] delta_kernel::KernelError),
    /// Another writer has committed first.
    #[error("other writers keep changing the table")]
    Overtaken,
    /// The places cannot be used as asked.
    #[error("{0}")]
    Refused(String),
}

impl From<arrow_schema::ArrowError> for PublishError {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self::Store(error.into())
    }
}
