//! Reads published tables as a store.

use std::collections::BTreeMap;

use pvtherm_model::tables::Table;
use pvtherm_sink::{Entry, SinkError, Store, StoredFile};

use crate::PublishError;
use crate::log::Log;
use crate::manifest::{Manifest, Piece};

fn has_log(store: &Store, table: Table) -> Result<bool, SinkError> {
    Ok(store.entries(table.name())?.1.iter().any(|folder| folder == "_delta_log"))
}

/// The files of the table's newest version. Only its manifest knows their dates.
fn files(store: &Store, table: Table) -> Result<Vec<StoredFile>, PublishError> {
    if !has_log(store, table)? {
        return Ok(Vec::new());
    }
    let log = Log::read(store, table)?;
    let id = log.manifest_id()?.map_or_else(|| Manifest::newest_id(store, table), |id| Ok(Some(id)))?;
    let live = log.files();
    let manifest = Manifest::load(store, table, id, &live)?;
    let changed =
        || PublishError::Refused(format!("another tool has changed the table {}; publish it again", table.name()));
    if manifest.names() != live || log.has_deletion_vectors() {
        return Err(changed());
    }
    let entries: BTreeMap<String, Entry> =
        store.entries(table.name())?.0.into_iter().map(|entry| (entry.name.clone(), entry)).collect();
    let file = |Piece { name, first, last, .. }: Piece| {
        let &Entry { bytes, modified, .. } = entries.get(&name).ok_or_else(changed)?;
        Ok(StoredFile {
            path: format!("{}/{name}", table.name()),
            table,
            day: first,
            last_day: last,
            name,
            bytes,
            modified,
            part_of: None,
        })
    };
    manifest.pieces.into_iter().map(file).collect()
}

/// The store as it is, or if it holds Delta tables, one that reads them. It is for reading only.
pub fn of_either_layout(store: Store) -> Result<Store, SinkError> {
    if !has_log(&store, Table::Daily)? {
        return Ok(store);
    }
    Ok(store.listed_by(|store, table| files(store, table).map_err(|error| SinkError::Refused(error.to_string()))))
}
