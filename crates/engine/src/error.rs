//! Why a job could not be done.

use pvtherm_model::config::ConfigError;
use pvtherm_sink::SinkError;

#[derive(Debug, thiserror::Error)]
pub enum EngineError {
    /// The fleet file or an option is wrong.
    #[error(transparent)]
    Config(#[from] ConfigError),
    #[error(transparent)]
    Store(#[from] SinkError),
    #[error("cannot use a temporary file: {0}")]
    Scratch(std::io::Error),
    #[error("there were no rows to read")]
    NoRows,
    #[error("{} could not be read", if *.0 == 1 { "1 file".to_owned() } else { format!("{} files", .0) })]
    Unread(usize),
    #[error("the store holds no readings")]
    NoReadings,
    /// The caller's taker of rejects failed.
    #[error("{0}")]
    Caller(Box<dyn std::error::Error + Send + Sync>),
    #[error(transparent)]
    Publish(Box<pvtherm_publish::PublishError>),
    /// A server refused, or could not be reached.
    #[error("{0}")]
    Remote(String),
    #[error(transparent)]
    Stream(#[from] pvtherm_bus::BusError),
    #[error("the job was cancelled")]
    Cancelled,
}

impl EngineError {
    pub(crate) fn config(message: impl Into<String>) -> Self {
        ConfigError(message.into()).into()
    }

    /// For a place that the user chose, whose refusal is a mistake in the options.
    pub(crate) fn of_target(error: SinkError) -> Self {
        if let SinkError::Refused(cause) = error { Self::config(cause) } else { error.into() }
    }
}

impl From<arrow_schema::ArrowError> for EngineError {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self::Store(error.into())
    }
}
