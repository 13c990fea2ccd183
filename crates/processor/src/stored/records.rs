//! What one partition of the state topic holds, as a restore gathers it.

use std::collections::BTreeMap;

use foldhash::HashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::record::whole_state;
use crate::judge::ReviewState;
use crate::on_disk::{MaybeOnDisk, TemporaryFile};

/// Starts the key of every part.
pub(super) const PART_PREFIX: &str = "part/";
/// Starts the name of the part with an array's review state.
pub(super) const REVIEW: &str = "review";

/// An array's review state, which went to disk as it came.
pub(super) struct ReviewRecord {
    /// Of the record's value.
    pub digest: u64,
    pub review: MaybeOnDisk<ReviewState>,
}

/// The latest value of each key. Review state is half of it, and is neither decoded nor kept in memory.
#[derive(Default)]
pub(crate) struct Records {
    pub values: HashMap<String, Vec<u8>>,
    pub(super) reviews: HashMap<String, ReviewRecord>,
    pub file: TemporaryFile,
}

fn is_first_piece_of_review(key: &str) -> bool {
    key.strip_prefix(PART_PREFIX)
        .is_some_and(|rest| rest.starts_with("0000/") && rest.split('\t').nth(1) == Some(REVIEW))
}

impl Records {
    /// Takes the topic's next record. No value deletes the key.
    pub fn set(&mut self, key: &str, value: Option<&[u8]>) {
        self.values.remove(key);
        self.reviews.remove(key);
        let Some(value) = value else { return };
        let packed = whole_state(value).filter(|_| is_first_piece_of_review(key));
        if let Some(review) = packed.and_then(|packed| MaybeOnDisk::write_packed(packed, &mut self.file)) {
            self.reviews.insert(key.to_owned(), ReviewRecord { digest: xxh3_64(value), review });
        } else {
            self.values.insert(key.to_owned(), value.to_vec());
        }
    }

    /// The keys of the parts that no plant has taken.
    pub fn keys_of_parts(&self) -> Vec<String> {
        let of_values = self.values.keys().filter(|key| key.starts_with(PART_PREFIX));
        let mut keys: Vec<String> = of_values.chain(self.reviews.keys()).cloned().collect();
        keys.sort_unstable();
        keys
    }
}

impl From<BTreeMap<String, Vec<u8>>> for Records {
    fn from(values: BTreeMap<String, Vec<u8>>) -> Self {
        let mut records = Self::default();
        for (key, value) in values {
            records.set(&key, Some(&value));
        }
        records
    }
}
