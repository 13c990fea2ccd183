//! Tells whether a plant's stored readings before a date are still those that an earlier job has read.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::PlantId;
use pvtherm_model::time::Day;
use pvtherm_sink::{SinkError, Store, StoredFile};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::checkpoints::digest;

/// The files of `readings` before a date, as a job found them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct FilesRead {
    /// When the newest of them was written.
    newest: i64,
    /// Of their paths, sizes and times.
    digest: u64,
}

impl FilesRead {
    pub fn before(day: Day, files: &[StoredFile]) -> Self {
        Self::written_by(i64::MAX, day, files)
    }

    fn written_by(time: i64, day: Day, files: &[StoredFile]) -> Self {
        let files = files.iter().filter(|file| file.day < day && file.modified <= time);
        let identities: Vec<_> = files.map(|file| (file.modified, &file.path, file.bytes)).collect();
        let newest = identities.iter().map(|(modified, ..)| *modified).max().unwrap_or(i64::MIN);
        Self { newest, digest: digest(identities) }
    }
}

/// The files of `readings` as they are now.
pub(crate) struct Listing<'a> {
    store: &'a Store,
    all: &'a [StoredFile],
    /// Those that can hold the plants which are asked about.
    own: &'a [StoredFile],
    /// By the place in `own`.
    plants_by_file: BTreeMap<usize, BTreeSet<PlantId>>,
    /// The places of the files that have come since. `None` if an earlier file is gone or altered.
    new_files: BTreeMap<(Day, FilesRead), Option<Vec<usize>>>,
}

impl<'a> Listing<'a> {
    pub fn new(store: &'a Store, all: &'a [StoredFile], own: &'a [StoredFile]) -> Self {
        Self { store, all, own, plants_by_file: BTreeMap::new(), new_files: BTreeMap::new() }
    }

    /// Late readings of other plants do not count as a change.
    pub(super) fn is_unchanged(&mut self, plant: PlantId, day: Day, read: FilesRead) -> Result<bool, SinkError> {
        if !self.new_files.contains_key(&(day, read)) {
            let is_whole = FilesRead::written_by(read.newest, day, self.all) == read;
            let places = is_whole.then(|| self.look_into_new_files(day, read)).transpose()?;
            self.new_files.insert((day, read), places);
        }
        let lacks_plant = |place: &usize| !self.plants_by_file[place].contains(&plant);
        Ok(self.new_files[&(day, read)].as_ref().is_some_and(|places| places.iter().all(lacks_plant)))
    }

    fn look_into_new_files(&mut self, day: Day, read: FilesRead) -> Result<Vec<usize>, SinkError> {
        let is_new = |place: &usize| self.own[*place].day < day && self.own[*place].modified > read.newest;
        let places: Vec<usize> = (0..self.own.len()).filter(is_new).collect();
        let unknown = places.par_iter().filter(|place| !self.plants_by_file.contains_key(place));
        let plants = unknown.map(|place| Ok((*place, self.store.plants_in(&self.own[*place])?)));
        let plants = plants.collect::<Result<Vec<_>, SinkError>>()?;
        self.plants_by_file.extend(plants);
        Ok(places)
    }
}
