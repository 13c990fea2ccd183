//! Why a table could not be published.

use pvtherm_model::tables::Table;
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
    /// These tables failed. The others were published.
    #[error("{}", describe(.0))]
    Tables(Vec<(Table, PublishError)>),
}

fn describe(failures: &[(Table, PublishError)]) -> String {
    let lines = failures.iter().map(|(table, error)| format!("table {} was not published: {error}", table.name()));
    lines.collect::<Vec<_>>().join("\n")
}

impl PublishError {
    /// It is a refusal if each of them is one.
    pub(crate) fn of_tables(failures: Vec<(Table, Self)>) -> Self {
        if failures.iter().all(|(_, error)| matches!(error, Self::Refused(_))) {
            Self::Refused(describe(&failures))
        } else {
            Self::Tables(failures)
        }
    }
}

impl From<arrow_schema::ArrowError> for PublishError {
    fn from(error: arrow_schema::ArrowError) -> Self {
        Self::Store(error.into())
    }
}
