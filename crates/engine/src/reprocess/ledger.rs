//! Which late readings `reprocess --late` has yet to apply.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::PlantId;
use pvtherm_model::tables::StoredReadings;
use pvtherm_sink::layout::PRIVATE;
use pvtherm_sink::{SinkError, Store, StoredFile};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::Part;

/// The times of a plant's first and last late reading in one file.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(from = "[i64; 2]", into = "[i64; 2]")]
pub(crate) struct Late {
    pub first: i64,
    pub last: i64,
}

impl Late {
    pub fn at(time: i64) -> Self {
        Self { first: time, last: time }
    }

    pub fn include(&mut self, other: Self) {
        self.first = self.first.min(other.first);
        self.last = self.last.max(other.last);
    }
}

impl From<[i64; 2]> for Late {
    fn from([first, last]: [i64; 2]) -> Self {
        Self { first, last }
    }
}

impl From<Late> for [i64; 2] {
    fn from(late: Late) -> Self {
        [late.first, late.last]
    }
}

/// A file of `readings` is listed once it has been looked at, and a plant stays under it until its late readings
/// there have been applied.
#[derive(Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Ledger {
    files: BTreeMap<String, BTreeMap<PlantId, Late>>,
    /// The paths that no earlier job has looked at.
    #[serde(skip)]
    new_files: BTreeSet<String>,
}

fn path(part: Part) -> String {
    format!("{PRIVATE}/late{}.json", part.suffix())
}

fn late_in(store: &Store, file: &StoredFile) -> Result<BTreeMap<PlantId, Late>, SinkError> {
    let mut plants = BTreeMap::new();
    for batch in store.batches_with(file, "late")? {
        let stored = StoredReadings::from_batch(&batch)?;
        for &(row, _) in &stored.late {
            let late = Late::at(stored.readings.columns.time[row]);
            plants.entry(stored.readings.stream_of(row).plant).or_insert(late).include(late);
        }
    }
    Ok(plants)
}

impl Ledger {
    /// The stored ledger, with the files that have come since.
    pub fn load(store: &Store, part: Part, files: &[StoredFile]) -> Result<Self, SinkError> {
        // Without a ledger everything is looked at again, which is only slower.
        let Self { files: known, .. } =
            store.get(&path(part))?.and_then(|bytes| serde_json::from_slice(&bytes).ok()).unwrap_or_default();
        let entry = |file: &StoredFile| {
            Ok((file.path.clone(), known.get(&file.path).cloned().map_or_else(|| late_in(store, file), Ok)?))
        };
        let new_files = files.iter().map(|file| file.path.clone()).filter(|path| !known.contains_key(path)).collect();
        Ok(Self { files: files.par_iter().map(entry).collect::<Result<_, SinkError>>()?, new_files })
    }

    /// The plants that have any readings in those of `files` that are new.
    pub fn plants_heard(&self, store: &Store, files: &[StoredFile]) -> Result<BTreeSet<PlantId>, SinkError> {
        let new_files = files.par_iter().filter(|file| self.new_files.contains(&file.path));
        new_files.map(|file| store.plants_in(file)).try_reduce(BTreeSet::new, |mut all, more| {
            all.extend(more);
            Ok(all)
        })
    }

    pub fn entries(&self) -> impl Iterator<Item = (PlantId, Late)> + '_ {
        self.files.values().flatten().map(|(plant, late)| (*plant, *late))
    }

    pub fn save_without(
        mut self,
        store: &Store,
        part: Part,
        is_applied: impl Fn(PlantId, Late) -> bool,
    ) -> Result<(), SinkError> {
        for plants in self.files.values_mut() {
            plants.retain(|plant, late| !is_applied(*plant, *late));
        }
        store.put(&path(part), serde_json::to_vec(&self).map_err(std::io::Error::from)?)
    }
}
