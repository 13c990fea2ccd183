//! The list of a folder's checkpoints, with all that each of them depends on.

use std::collections::BTreeMap;

use pvtherm_model::PlantId;
use pvtherm_model::time::Day;
use pvtherm_sink::SinkError;
use pvtherm_sink::folder::RunFolder;
use pvtherm_sink::layout::CHECKPOINTS;
use serde::{Deserialize, Serialize};

use super::digest::digest;

/// A shard's state before `day`. Its *stretch* is the days since the checkpoint before it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Checkpoint {
    pub day: Day,
    pub starts_year: bool,
    /// The sum of the digests of the readings that the inputs had in its stretch. Giving these again changes nothing.
    pub inputs: u64,
    /// Whether the stretch had no stored readings of earlier runs beside those.
    pub has_only_inputs: bool,
    /// Those that were written in its stretch.
    pub files: Vec<String>,
    /// The plants that it holds, and the readings that they have accepted since their first.
    pub plants: Vec<PlantId>,
    pub readings: u64,
    pub state_digest: u64,
}

impl Checkpoint {
    pub fn path(&self, shard: usize) -> String {
        format!("{CHECKPOINTS}/{shard:04}-{}", self.day)
    }

    /// Takes over the stretch of the checkpoint before it.
    pub fn absorb(&mut self, earlier: Self) {
        self.inputs = self.inputs.wrapping_add(earlier.inputs);
        self.has_only_inputs &= earlier.has_only_inputs;
        self.files.extend(earlier.files);
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct ShardIndex {
    pub settings: u64,
    pub checkpoints: Vec<Checkpoint>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Index {
    /// See [`digest_of_folder`].
    pub folder: u64,
    pub shards: BTreeMap<usize, ShardIndex>,
}

/// Of the code, the layout, what is omitted, and the path and size of every file of the run.
pub(super) fn digest_of_folder(folder: &RunFolder, sizes: &BTreeMap<&str, u64>) -> u64 {
    digest((env!("PVTHERM_CODE_DIGEST"), folder.layout as u8, folder.omitted, sizes))
}

pub(super) fn index_path() -> String {
    format!("{CHECKPOINTS}/index.json")
}

impl Index {
    /// `None` unless the folder is as the last run left it, and is to be written in the same way.
    pub fn load(folder: &RunFolder) -> Result<Option<Self>, SinkError> {
        let stored: Option<Self> =
            folder.store.get(&index_path())?.and_then(|bytes| serde_json::from_slice(&bytes).ok());
        let sizes = || folder.earlier_files().map(|file| (file.path.as_str(), file.bytes)).collect();
        Ok(stored.filter(|index| index.folder == digest_of_folder(folder, &sizes())))
    }
}
