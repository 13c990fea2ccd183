//! Finished days as few large files.

use pvtherm_model::time::Day;
use pvtherm_sink::Store;
use pvtherm_sink::compact::Compacted;

use crate::{EngineError, Progress, Stage};

/// Compacts the UTC dates before `before`. `target` must be a place of its own.
pub fn compact(source: &Store, target: &Store, before: Day, progress: &dyn Progress) -> Result<Compacted, EngineError> {
    progress.begin(Stage::Compacting, 0);
    pvtherm_sink::compact::compact(source, target, before, || progress.advance(1)).map_err(EngineError::of_target)
}
