//! What a store remembers of years' files. Jobs go from date to date, so the last row groups are kept decoded.

use std::collections::{BTreeMap, HashMap, VecDeque};
use std::sync::{Arc, Mutex, PoisonError};

use arrow_array::RecordBatch;
use pvtherm_model::time::Day;

const MOST_DECODED_BYTES: usize = 128 << 20;
const MOST_DECODED_GROUPS: usize = 1024;

/// One version of a year's file.
#[derive(Debug)]
pub struct YearFile {
    pub(crate) bytes: u64,
    pub(crate) modified: i64,
    /// The row groups that hold each date.
    pub(crate) groups: BTreeMap<Day, Vec<usize>>,
}

/// The rows of one row group that a choice of plants has.
pub(crate) struct Decoded {
    /// A digest of the file's version, the group and the plants.
    pub key: u64,
    pub bytes: usize,
    pub by_date: BTreeMap<Day, Vec<RecordBatch>>,
}

#[derive(Default)]
pub(crate) struct YearCache {
    /// By path.
    files: Mutex<HashMap<String, Arc<YearFile>>>,
    /// The newest is last.
    decoded: Mutex<VecDeque<Arc<Decoded>>>,
}

impl YearCache {
    pub fn file(&self, path: &str) -> Option<Arc<YearFile>> {
        self.files.lock().unwrap_or_else(PoisonError::into_inner).get(path).cloned()
    }

    pub fn keep_file(&self, path: &str, file: YearFile) -> Arc<YearFile> {
        let file = Arc::new(file);
        self.files.lock().unwrap_or_else(PoisonError::into_inner).insert(path.to_owned(), file.clone());
        file
    }

    pub fn decoded(&self, key: u64) -> Option<Arc<Decoded>> {
        self.decoded.lock().unwrap_or_else(PoisonError::into_inner).iter().rfind(|known| known.key == key).cloned()
    }

    /// The oldest groups make room.
    pub fn keep_decoded(&self, decoded: Decoded) -> Arc<Decoded> {
        let decoded = Arc::new(decoded);
        let mut kept = self.decoded.lock().unwrap_or_else(PoisonError::into_inner);
        kept.push_back(decoded.clone());
        let mut bytes: usize = kept.iter().map(|group| group.bytes).sum();
        while kept.len() > MOST_DECODED_GROUPS || bytes > MOST_DECODED_BYTES {
            bytes -= kept.pop_front().map_or(bytes, |oldest| oldest.bytes);
        }
        decoded
    }
}
