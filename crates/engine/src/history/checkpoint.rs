//! The files of one plant's checkpoints. Only the code that has written one ever reads it.

use std::collections::BTreeSet;
use std::io;
use std::sync::Arc;

use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, Plant, PlantId};
use pvtherm_processor::PlantProcessor;
use pvtherm_sink::layout::PRIVATE;
use pvtherm_sink::{SinkError, Store};
use xxhash_rust::xxh3::xxh3_128;

use super::{Coverage, FilesRead};
use crate::checkpoints::digest;

const ZSTD_LEVEL: i32 = 1;

/// A plant that has had all its readings before `day`.
pub(super) struct Checkpoint {
    pub day: Day,
    pub files: FilesRead,
    pub coverage: Coverage,
    /// The two above, and then the processor. A job can hold thousands of plants in this form.
    compressed: Vec<u8>,
}

impl Checkpoint {
    fn decode(day: Day, compressed: &[u8]) -> io::Result<(Self, Vec<u8>)> {
        let bytes = zstd::decode_all(compressed)?;
        let mut rest = bytes.as_slice();
        let (files, coverage) = rmp_serde::from_read(&mut rest).map_err(io::Error::other)?;
        Ok((Self { day, files, coverage, compressed: compressed.to_vec() }, rest.to_vec()))
    }

    pub fn processor(&self, plant: Arc<Plant>) -> io::Result<PlantProcessor> {
        let (_, state) = Self::decode(self.day, &self.compressed)?;
        PlantProcessor::from_checkpoint(&state, plant).map_err(io::Error::other)
    }
}

/// An id can hold any character, so the folder is named by its hash.
fn folder_of(plant: PlantId) -> String {
    format!("{PRIVATE}/reprocess/{:032x}", xxh3_128(plant.as_str().as_bytes()))
}

pub(crate) fn delete_checkpoints(store: &Store, plant: PlantId) -> Result<(), SinkError> {
    let folder = folder_of(plant);
    store.entries(&folder)?.0.iter().try_for_each(|entry| store.delete_if_present(&format!("{folder}/{}", entry.name)))
}

pub(crate) struct PlantCheckpoints<'a> {
    pub fleet: &'a Fleet,
    pub store: &'a Store,
    pub plant: PlantId,
}

impl PlantCheckpoints<'_> {
    fn path(&self, day: Day) -> String {
        format!("{}/{day}", folder_of(self.plant))
    }

    /// The first bytes of the file. Other code, other settings and a damaged file all show as a wrong checksum.
    fn checksum(&self, day: Day, compressed: &[u8]) -> [u8; 8] {
        let settings = self.fleet.digest_of(self.plant.as_str());
        digest((env!("PVTHERM_CODE_DIGEST"), settings, day.0, compressed)).to_le_bytes()
    }

    pub(super) fn dates(&self) -> Result<BTreeSet<Day>, SinkError> {
        let (entries, _) = self.store.entries(&folder_of(self.plant))?;
        Ok(entries.iter().filter_map(|entry| entry.name.parse().ok()).collect())
    }

    /// `None` if it is gone, or has a wrong checksum.
    pub(super) fn read(&self, day: Day) -> Result<Option<Checkpoint>, SinkError> {
        let bytes = self.store.get(&self.path(day))?.unwrap_or_default();
        match bytes.split_first_chunk() {
            Some((checksum, compressed)) if *checksum == self.checksum(day, compressed) => {
                Ok(Some(Checkpoint::decode(day, compressed)?.0))
            }
            _ => Ok(None),
        }
    }

    /// `coverage` may go on beyond `day`.
    pub fn write(
        &self,
        day: Day,
        files: FilesRead,
        coverage: &Coverage,
        processor: &PlantProcessor,
    ) -> Result<(), SinkError> {
        let mut bytes = rmp_serde::to_vec(&(files, coverage.before_period_of(day))).map_err(io::Error::other)?;
        bytes.extend(processor.to_checkpoint().map_err(io::Error::other)?);
        let compressed = zstd::bulk::compress(&bytes, ZSTD_LEVEL)?;
        self.store.put(&self.path(day), [&self.checksum(day, &compressed)[..], &compressed].concat())
    }

    pub fn delete(&self, day: Day) -> Result<(), SinkError> {
        self.store.delete_if_present(&self.path(day))
    }
}
