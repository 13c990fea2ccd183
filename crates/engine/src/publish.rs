//! Stored tables as Delta tables.

use pvtherm_model::tables::Table;
use pvtherm_publish::PublishError;
pub use pvtherm_publish::{PublishOptions, Published};
use pvtherm_sink::Store;

use crate::{EngineError, Progress, Stage};

/// Brings the Delta tables at `target` up to date with `source`. A table that fails does not stop the others.
pub fn publish(
    source: &Store,
    target: &Store,
    options: &PublishOptions,
    progress: &dyn Progress,
) -> Result<Published, EngineError> {
    progress.begin(Stage::Publishing, Table::ALL.len() as u64);
    pvtherm_publish::publish(source, target, options, || progress.advance(1)).map_err(|error| match error {
        PublishError::Refused(cause) => EngineError::config(cause),
        error => EngineError::Publish(Box::new(error)),
    })
}
