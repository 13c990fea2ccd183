//! Deletes the files that no reader needs any more.

use std::collections::BTreeSet;

use pvtherm_model::tables::Table;
use pvtherm_model::time::DAY;
use pvtherm_sink::layout::PRIVATE;
use pvtherm_sink::{SinkError, Store};

use crate::manifest::Manifest;
use crate::rewrite::PREFIX;

/// A file that no version knows was left by a killed job, unless a running one is about to commit it.
const LONGEST_JOB: i64 = 7 * DAY;

/// Deletes what was replaced more than `keep` ago, and forgets it. `live` is what the present version needs.
/// Returns how many data files went.
pub(crate) fn vacuum(
    store: &Store,
    table: Table,
    manifest: &mut Manifest,
    live: &BTreeSet<String>,
    keep: i64,
    now: i64,
) -> Result<usize, SinkError> {
    let (data, _) = store.entries(table.name())?;
    let (manifests, _) = store.entries(&format!("{}/{PRIVATE}", table.name()))?;
    let data = data.into_iter().map(|entry| (entry.name, entry.modified));
    let manifests = manifests.into_iter().map(|entry| (format!("{PRIVATE}/{}", entry.name), entry.modified));
    let mut present = BTreeSet::new();
    let mut deleted = 0;
    for (name, modified) in data.chain(manifests).filter(|(name, _)| !live.contains(name)) {
        let is_due = match manifest.retired.get(&name) {
            Some(replaced) => now - replaced >= keep,
            None => now - modified >= keep.max(LONGEST_JOB) && (name.starts_with(PREFIX) || name.starts_with(PRIVATE)),
        };
        if is_due {
            store.delete_if_present(&format!("{}/{name}", table.name()))?;
            deleted += usize::from(!name.starts_with(PRIVATE));
        } else {
            present.insert(name);
        }
    }
    manifest.retired.retain(|name, _| present.contains(name));
    Ok(deleted)
}
