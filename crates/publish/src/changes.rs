//! The days whose files have changed since they were published.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::PlantId;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use pvtherm_sink::{SinkError, Store, StoredFile};

use crate::manifest::Listing;

/// With more plants than this, reading the whole day is about as cheap, and bounds the memory.
const MOST_PLANTS: usize = 32;

pub(crate) struct Change<'a> {
    /// All files of the day.
    pub files: &'a [StoredFile],
    /// `None` if any plant's rows may differ.
    pub plants: Option<BTreeSet<PlantId>>,
}

/// The plants in the files that have been added, if those are few and the other files are as they were.
fn plants_touched(
    source: &Store,
    files: &[StoredFile],
    known: Listing,
) -> Result<Option<BTreeSet<PlantId>>, SinkError> {
    let is_old = |file: &&StoredFile| file.modified <= known.newest;
    if files[0].table == Table::Rejects || Listing::of(files.iter().filter(is_old)) != known {
        return Ok(None);
    }
    let mut plants = BTreeSet::new();
    for file in files.iter().filter(|file| !is_old(file)) {
        plants.extend(source.plants_in(file)?);
        if plants.len() > MOST_PLANTS {
            return Ok(None);
        }
    }
    Ok(Some(plants))
}

pub(crate) fn listings(files: &[StoredFile]) -> BTreeMap<Day, Listing> {
    files.chunk_by(|a, b| a.day == b.day).map(|files| (files[0].day, Listing::of(files.iter()))).collect()
}

pub(crate) fn find<'a>(
    source: &Store,
    files: &'a [StoredFile],
    published: &BTreeMap<Day, Listing>,
) -> Result<BTreeMap<Day, Change<'a>>, SinkError> {
    let mut changes: BTreeMap<_, _> = published.keys().map(|day| (*day, Change { files: &[], plants: None })).collect();
    for files in files.chunk_by(|a, b| a.day == b.day) {
        let day = files[0].day;
        match published.get(&day) {
            Some(known) if *known == Listing::of(files.iter()) => changes.remove(&day),
            Some(known) => changes.insert(day, Change { files, plants: plants_touched(source, files, *known)? }),
            None => changes.insert(day, Change { files, plants: None }),
        };
    }
    Ok(changes)
}
