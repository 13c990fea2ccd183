//! The rows that could not be read, counted by source and file.

use std::collections::BTreeMap;

use pvtherm_model::fleet::Source;
use pvtherm_model::tables::{Reject, Table};
use pvtherm_sink::{Selection, SinkError};
use serde_json::{Value, json};

use crate::dataset::Data;

const MOST_FILES_SHOWN: usize = 200;

/// A reject does not say whose it is, and its file's name and its cause can name any plant of its source. So a report
/// on some plants shows only the rejects of sources that serve no other.
fn is_shown(source: Option<&Source>, data: &Data<'_>) -> bool {
    if data.selection.plants.is_none() {
        return true;
    }
    let is_selected = |id: &str| data.selection.has(id.into());
    match source {
        Some(source) if !source.plants.is_empty() => source.plants.iter().all(|plant| is_selected(plant.as_str())),
        Some(Source { plant: Some(plant), .. }) => is_selected(plant),
        _ => data.fleet.plants.iter().all(|plant| is_selected(plant.id.as_str())),
    }
}

/// For each source and file: their names, the number of rejects, and the first one's cause.
pub(super) fn summary(data: &Data<'_>) -> Result<Value, SinkError> {
    let mut rejects: BTreeMap<(&str, String), (usize, String)> = BTreeMap::new();
    data.store.for_each_day(&data.store.files(Table::Rejects)?, &Selection::default(), |rows: Vec<Reject>| {
        for row in rows {
            rejects.entry((row.source.as_str(), row.origin)).or_insert((0, row.reason)).0 += 1;
        }
    })?;
    let shown = rejects.into_iter().filter(|((source, _), _)| is_shown(data.fleet.source(source), data));
    Ok(shown
        .take(MOST_FILES_SHOWN)
        .map(|((source, origin), (count, reason))| json!([source, origin, count, reason]))
        .collect())
}
