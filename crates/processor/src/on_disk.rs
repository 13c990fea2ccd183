//! Values that are seldom needed, and wait in a temporary file meanwhile.
//!
//! The file only saves memory. It has no name and is deleted when it is closed, so a restart reads Kafka and not this file.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs::File;
use std::num::NonZeroU64;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, Once, PoisonError};

use rustix::fs::{Advice, fadvise};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use xxhash_rust::xxh3::xxh3_64;

const PAGE_BYTES: u64 = 4096;

/// Each value has room for a power of two of bytes, so that a later one can take its place.
fn room_for(bytes: usize) -> u64 {
    (bytes as u64).next_power_of_two().max(PAGE_BYTES)
}

#[derive(Debug, Default)]
struct Space {
    end: u64,
    /// The offsets of the places that are free again, by their size.
    free: BTreeMap<u64, Vec<u64>>,
}

#[derive(Debug)]
struct OpenFile {
    file: File,
    space: Mutex<Space>,
}

impl OpenFile {
    fn space(&self) -> MutexGuard<'_, Space> {
        self.space.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn reserve(&self, room: u64) -> u64 {
        let mut space = self.space();
        space.free.get_mut(&room).and_then(Vec::pop).unwrap_or_else(|| {
            space.end += room;
            space.end - room
        })
    }
}

/// Where one value lies.
#[derive(Debug)]
pub(crate) struct Place {
    file: Arc<OpenFile>,
    offset: u64,
    length: usize,
    digest: u64,
}

impl Place {
    /// If the disk fails, the process ends. The next owner of the partition restores the state from Kafka.
    fn read(&self) -> Vec<u8> {
        let mut bytes = vec![0; self.length];
        self.file.file.read_exact_at(&mut bytes, self.offset).expect("cannot read state from its temporary file");
        assert!(xxh3_64(&bytes) == self.digest, "the temporary file of state has been altered");
        bytes
    }
}

impl Drop for Place {
    fn drop(&mut self) {
        self.file.space().free.entry(room_for(self.length)).or_default().push(self.offset);
    }
}

/// It is created when the first value is written.
pub(crate) struct TemporaryFile {
    folder: PathBuf,
    open: Option<Arc<OpenFile>>,
    /// The last value, with zeros up to the end of its room.
    padded: Vec<u8>,
}

impl Default for TemporaryFile {
    fn default() -> Self {
        Self::in_folder(std::env::temp_dir())
    }
}

impl TemporaryFile {
    pub fn in_folder(folder: PathBuf) -> Self {
        Self { folder, open: None, padded: Vec::new() }
    }

    fn try_write(&mut self, bytes: &[u8]) -> std::io::Result<Place> {
        let file = match &self.open {
            Some(open) => open.clone(),
            None => {
                let file = tempfile::tempfile_in(&self.folder)?;
                self.open.insert(Arc::new(OpenFile { file, space: Mutex::default() })).clone()
            }
        };
        let room = room_for(bytes.len());
        let offset = file.reserve(room);
        let place = Place { file, offset, length: bytes.len(), digest: xxh3_64(bytes) };
        // With a hole after each value, closing the file can take a minute where it is mounted with `discard`.
        self.padded.clear();
        self.padded.extend_from_slice(bytes);
        self.padded.resize(room as usize, 0);
        place.file.file.write_all_at(&self.padded, offset)?;
        Ok(place)
    }

    /// `None` if the folder is missing, full or read-only.
    fn write(&mut self, bytes: &[u8]) -> Option<Arc<Place>> {
        static WARNING: Once = Once::new();
        let place = self.try_write(bytes).inspect_err(|error| {
            let folder = self.folder.display();
            WARNING.call_once(|| {
                tracing::warn!(%error, %folder, "cannot write a temporary file, so plants take more memory; set TMPDIR");
            });
        });
        place.ok().map(Arc::new)
    }
}

/// A value in memory or on disk. Either way it is serialised as the value itself.
#[derive(Clone, Debug)]
pub(crate) enum MaybeOnDisk<T> {
    InMemory(Box<T>),
    /// As MessagePack with named fields.
    OnDisk(Arc<Place>),
}

impl<T: Clone + Serialize + DeserializeOwned> MaybeOnDisk<T> {
    pub fn new(value: T) -> Self {
        Self::InMemory(Box::new(value))
    }

    /// From what [`Self::pack`] gave, without decoding it. `None` if the file cannot be written.
    pub fn write_packed(bytes: &[u8], file: &mut TemporaryFile) -> Option<Self> {
        file.write(bytes).map(Self::OnDisk)
    }

    pub fn pack(&self) -> Result<Vec<u8>, rmp_serde::encode::Error> {
        match self {
            Self::InMemory(value) => rmp_serde::to_vec_named(value),
            Self::OnDisk(place) => Ok(place.read()),
        }
    }

    /// Of what [`Self::pack`] gives, if that is known without packing or reading it.
    pub fn digest(&self) -> Option<u64> {
        match self {
            Self::InMemory(_) => None,
            Self::OnDisk(place) => Some(place.digest),
        }
    }

    /// It stays in memory if the file cannot be written.
    pub fn move_to_disk(&mut self, file: &mut TemporaryFile) {
        if let Self::InMemory(_) = self
            && let Some(on_disk) = self.pack().ok().and_then(|bytes| Self::write_packed(&bytes, file))
        {
            *self = on_disk;
        }
    }

    /// Asks the operating system to read it into its cache, and does not wait for that.
    pub fn read_ahead(&self) {
        if let Self::OnDisk(place) = self {
            let length = NonZeroU64::new(place.length as u64);
            let _ = fadvise(&place.file.file, place.offset, length, Advice::WillNeed); // It is only advice.
        }
    }

    /// The value, which stays where it is.
    pub fn get(&self) -> Cow<'_, T> {
        match self {
            Self::InMemory(value) => Cow::Borrowed(value),
            Self::OnDisk(place) => {
                Cow::Owned(rmp_serde::from_slice(&place.read()).expect("cannot decode the state in a temporary file"))
            }
        }
    }

    /// The value, which is in memory from now on.
    pub fn load(&mut self) -> &mut T {
        match self {
            Self::InMemory(value) => value,
            Self::OnDisk(_) => {
                *self = Self::new(self.get().into_owned());
                self.load()
            }
        }
    }
}

impl<T: Clone + Serialize + DeserializeOwned> Serialize for MaybeOnDisk<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.get().serialize(serializer)
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for MaybeOnDisk<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Box::deserialize(deserializer).map(Self::InMemory)
    }
}

#[cfg(test)]
mod tests;
