//! The plants for which a job has written an hour or day that was still open.
//!
//! If such a plant sends again, the stream corrects those rows, but without the late readings. So `reprocess --late`
//! goes over them once more. Each job has a file of its own, since several may run at the same time.

use std::collections::BTreeMap;

use pvtherm_model::PlantId;
use pvtherm_sink::layout::PRIVATE;
use pvtherm_sink::{SinkError, Store};

use super::ledger::Late;
use crate::Part;

type Plants = BTreeMap<PlantId, Late>;

/// The files by path, each with the times of its plants' rows.
#[derive(Default)]
pub(super) struct Unsettled(BTreeMap<String, Plants>);

fn folder() -> String {
    format!("{PRIVATE}/unsettled")
}

fn save(store: &Store, path: &str, plants: &Plants) -> Result<(), SinkError> {
    if plants.is_empty() {
        return store.delete_if_present(path);
    }
    store.put(path, serde_json::to_vec(plants).map_err(std::io::Error::from)?)
}

impl Unsettled {
    pub fn load(store: &Store) -> Result<Self, SinkError> {
        let mut files = BTreeMap::new();
        for entry in store.entries(&folder())?.0 {
            let path = format!("{}/{}", folder(), entry.name);
            if let Some(plants) = store.get(&path)?.and_then(|bytes| serde_json::from_slice(&bytes).ok()) {
                files.insert(path, plants);
            }
        }
        Ok(Self(files))
    }

    pub fn record(store: &Store, part: Part, now: i64, plants: &Plants) -> Result<(), SinkError> {
        if plants.is_empty() {
            Ok(())
        } else {
            save(store, &format!("{}/{now}{}.json", folder(), part.suffix()), plants)
        }
    }

    pub fn by_plant(&self) -> Plants {
        let mut by_plant = Plants::new();
        for (plant, times) in self.0.values().flatten() {
            by_plant.entry(*plant).or_insert(*times).include(*times);
        }
        by_plant
    }

    pub fn save_without(self, store: &Store, is_settled: impl Fn(PlantId, Late) -> bool) -> Result<(), SinkError> {
        for (path, mut plants) in self.0 {
            if plants.extract_if(.., |plant, times| is_settled(*plant, *times)).count() > 0 {
                save(store, &path, &plants)?;
            }
        }
        Ok(())
    }
}
