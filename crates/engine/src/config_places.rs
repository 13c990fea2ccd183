//! Where configuration lies: on a local disk, or in an object store. A URL is held as a path.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use bytes::Bytes;
use pvtherm_model::config::SinkConfig;
use pvtherm_sink::{Entry, Store};

/// It differs whenever a file has changed. `None` for one that is missing or out of reach.
pub type Stamp = Option<String>;

pub fn is_url(path: &Path) -> bool {
    path.to_string_lossy().contains("://")
}

/// `name` as a fleet file in `folder` means it.
pub(crate) fn resolve(folder: &Path, name: &str) -> PathBuf {
    if is_url(Path::new(name)) { name.into() } else { folder.join(name) }
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

/// Reads files and folders of either kind. It keeps its connections, and each listing until told to look again.
#[derive(Default)]
pub struct ConfigPlaces {
    /// The fleet file's `[sink]`, once that has been read. Until then, a store's settings come from the environment.
    settings: SinkConfig,
    stores: BTreeMap<String, Store>,
    listings: BTreeMap<String, Result<Vec<Entry>, String>>,
}

impl ConfigPlaces {
    pub fn use_settings(&mut self, settings: &SinkConfig) {
        self.settings = settings.clone();
    }

    pub fn look_again(&mut self) {
        self.listings.clear();
    }

    fn store(&mut self, folder: &Path) -> io::Result<&Store> {
        use std::collections::btree_map::Entry::{Occupied, Vacant};
        match self.stores.entry(folder.to_string_lossy().trim_end_matches('/').to_owned()) {
            Occupied(known) => Ok(known.into_mut()),
            Vacant(place) => {
                let store = Store::open(place.key(), &self.settings, false).map_err(io::Error::other)?;
                Ok(place.insert(store))
            }
        }
    }

    fn listing(&mut self, folder: &Path) -> io::Result<&[Entry]> {
        let key = folder.to_string_lossy().trim_end_matches('/').to_owned();
        if !self.listings.contains_key(&key) {
            let listed = self.store(folder)?.entries("").map(|(files, _)| files).map_err(|error| error.to_string());
            self.listings.insert(key.clone(), listed);
        }
        self.listings[&key].as_deref().map_err(|cause| io::Error::other(cause.clone()))
    }

    pub(crate) fn read(&mut self, path: &Path) -> io::Result<Bytes> {
        if !is_url(path) {
            return std::fs::read(path).map(Bytes::from);
        }
        let found = self.store(&path.with_file_name(""))?.get_named(&file_name(path)).map_err(io::Error::other)?;
        found.ok_or_else(|| io::Error::new(io::ErrorKind::NotFound, "there is no such file"))
    }

    /// The names in a folder, in order, without hidden ones.
    pub(crate) fn names_in(&mut self, folder: &Path) -> io::Result<Vec<String>> {
        let mut names: Vec<String> = if is_url(folder) {
            self.listing(folder)?.iter().map(|entry| entry.name.clone()).collect()
        } else {
            std::fs::read_dir(folder.join("."))?.flatten().map(|entry| file_name(&entry.path())).collect()
        };
        names.retain(|name| !name.starts_with('.'));
        names.sort();
        Ok(names)
    }

    pub(crate) fn is_folder(&mut self, path: &Path) -> bool {
        if !is_url(path) {
            return path.is_dir();
        }
        path.extension().is_none_or(|ending| ending != "toml")
            && self.listing(path).is_ok_and(|files| !files.is_empty())
    }

    pub fn stamp(&mut self, path: &Path) -> Stamp {
        if is_url(path) {
            let name = file_name(path);
            let entry = self.listing(&path.with_file_name("")).ok()?.iter().find(|entry| entry.name == name)?;
            return Some(format!("{} {} {:?}", entry.bytes, entry.modified, entry.tag));
        }
        let file = path.metadata().ok()?;
        Some(format!("{} {:?}", file.len(), file.modified().ok()?.duration_since(UNIX_EPOCH)))
    }
}
