//! What one version of a Delta table was made from. It is written before the commit, which names it by its id.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::PlantId;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use pvtherm_sink::layout::PRIVATE;
use pvtherm_sink::{SinkError, Store, StoredFile};
use serde::{Deserialize, Serialize};
use xxhash_rust::xxh3::xxh3_64;

/// The source's files of one day.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Listing {
    digest: u64,
    /// When the newest was written.
    pub newest: i64,
}

impl Listing {
    pub fn of<'a>(files: impl Iterator<Item = &'a StoredFile> + Clone) -> Self {
        let text: String =
            files.clone().map(|file| format!("{} {} {}\n", file.name, file.bytes, file.modified)).collect();
        Self { digest: xxh3_64(text.as_bytes()), newest: files.map(|file| file.modified).max().unwrap_or(0) }
    }
}

/// A data file. It has all plants over its days, or else is one of several of a single day, which split the plants.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Piece {
    pub name: String,
    pub first: Day,
    pub last: Day,
    pub first_plant: PlantId,
    pub rows: usize,
}

#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub days: BTreeMap<Day, Listing>,
    /// In the order of their rows' days and plants.
    pub pieces: Vec<Piece>,
    /// The files that earlier versions need, by their path in the table's folder, with the time of their replacement.
    pub retired: BTreeMap<String, i64>,
}

impl Manifest {
    /// In the table's folder. Delta's own tools pass over names that start with `_`.
    pub fn name(id: i64) -> String {
        format!("{PRIVATE}/{id}.json")
    }

    /// The id of the manifest that was written last, for a table whose log no longer names one.
    pub fn newest_id(store: &Store, table: Table) -> Result<Option<i64>, SinkError> {
        let (entries, _) = store.entries(&format!("{}/{PRIVATE}", table.name()))?;
        let ids =
            entries.iter().filter_map(|entry| Some((entry.modified, entry.name.strip_suffix(".json")?.parse().ok()?)));
        Ok(ids.max().map(|(_, id)| id))
    }

    /// Forgets what the files were made from, so that every day is published afresh.
    pub fn without_files(self) -> Self {
        Self { retired: self.retired, ..Self::default() }
    }

    /// Without it, or if another tool has rewritten the table's files, all is published afresh, which is only slower.
    pub fn load(store: &Store, table: Table, id: Option<i64>, live: &BTreeSet<String>) -> Result<Self, SinkError> {
        let bytes = id.map(|id| store.get(&format!("{}/{}", table.name(), Self::name(id)))).transpose()?.flatten();
        let known: Self = bytes.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        Ok(if known.names() == *live { known } else { known.without_files() })
    }

    pub fn save(&self, store: &Store, table: Table, id: i64) -> Result<(), SinkError> {
        store.put(
            &format!("{}/{}", table.name(), Self::name(id)),
            serde_json::to_vec(self).map_err(std::io::Error::from)?,
        )
    }

    pub fn names(&self) -> BTreeSet<String> {
        self.pieces.iter().map(|piece| piece.name.clone()).collect()
    }
}
