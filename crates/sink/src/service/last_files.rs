//! The last file of each partition, from which the sink finds its place when its group has no offset.

use std::collections::BTreeMap;

use pvtherm_bus::group::Place;
use pvtherm_bus::kafka::Kafka;
use pvtherm_bus::{BusError, Service};
use pvtherm_model::tables::Table;

use crate::Store;
use crate::layout::SinkNames;

/// For each partition that was looked for: the name of its last file, if it has any.
pub(super) type LastFiles = BTreeMap<Place, Option<String>>;

pub(super) fn table_of(kafka: &Kafka, topic: &str) -> Result<Table, BusError> {
    kafka.table_of(topic).ok_or_else(|| BusError::Fatal(format!("{topic} is not a table's topic")))
}

/// A store of years can take minutes to list, during which the service counts as alive.
pub(super) fn find(service: &Service, kafka: &Kafka, store: &Store, places: &[Place]) -> Result<LastFiles, BusError> {
    let mut listed = BTreeMap::new();
    let mut last_files = LastFiles::new();
    for place @ (topic, partition) in places {
        let table = table_of(kafka, topic)?;
        // A message that cannot be decoded is stored among the rejects.
        let folders = [table, Table::Rejects];
        for folder in folders {
            if let std::collections::btree_map::Entry::Vacant(entry) = listed.entry(folder) {
                tracing::info!(table = folder.name(), "the group has no offsets, so the stored files are listed");
                let files = service.while_waiting(|| store.files(folder))?;
                entry.insert(files.into_iter().map(|file| file.name).collect::<Vec<_>>());
            }
        }
        let names = SinkNames::new(table, topic, *partition);
        let own =
            folders.iter().flat_map(|folder| &listed[folder]).filter_map(|name| Some((names.parse(name)?.0.end, name)));
        last_files.insert(place.clone(), own.max().map(|(_, name)| name.clone()));
    }
    Ok(last_files)
}
