//! The records of the state topic: `PVTS`, a version byte, and MessagePack with named fields.

use std::collections::VecDeque;

use pvtherm_model::PlantId;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const MAGIC: &[u8] = b"PVTS";
/// `crate::version_1` converts a plant of version 1.
const VERSION: u8 = 2;
/// A snapshot is cut into pieces below the broker's usual limit of 1 MiB a message.
const PIECE_BYTES: usize = 512 << 10;
pub(super) const POSITION_KEY: &str = "position";
/// With a plant's id, the key of the offsets at which a replay must settle it. Few plants have any.
pub(super) const STOPS_PREFIX: &str = "stops/";

#[derive(Debug, thiserror::Error)]
pub enum StateError {
    #[error("state {key:?} has format version {found}, newer than this pvtherm's {VERSION}; upgrade pvtherm")]
    Newer { key: String, found: u8 },
    #[error("state {key:?} cannot be read: {cause}")]
    Damaged { key: String, cause: String },
}

/// A record of the compacted topic. No value deletes the key.
#[derive(Clone, Debug)]
pub struct StateRecord {
    pub key: String,
    pub value: Option<Vec<u8>>,
}

/// Where a partition stands. It is written in every transaction.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Position {
    /// The results of all messages before this are committed.
    pub next_offset: i64,
    /// The first message that some plant's snapshot lacks.
    pub replay_from: i64,
    /// Digests of the latest batches of rejects.
    pub rejects: VecDeque<u64>,
    /// The first message that no processor of format version 1 has taken, if one has worked on this partition.
    #[serde(default)]
    pub version_1_until: Option<i64>,
}

pub(super) fn plant_key(plant: PlantId, piece: usize) -> String {
    format!("plant/{piece:04}/{plant}")
}

/// The plant of a key from [`plant_key`].
pub(super) fn plant_of(key: &str) -> Option<&str> {
    Some(key.strip_prefix("plant/")?.split_once('/')?.1)
}

pub(super) fn encode(key: &str, state: &impl Serialize) -> Result<Vec<Vec<u8>>, StateError> {
    let bytes = rmp_serde::to_vec_named(state)
        .map_err(|error| StateError::Damaged { key: key.to_owned(), cause: error.to_string() })?;
    Ok(bytes.chunks(PIECE_BYTES).map(|piece| [MAGIC, &[VERSION], piece].concat()).collect())
}

pub(super) fn is_version_1(pieces: &[Vec<u8>]) -> bool {
    pieces.first().is_some_and(|piece| piece.strip_prefix(MAGIC).is_some_and(|rest| rest.first() == Some(&1)))
}

pub(super) fn decode<T: DeserializeOwned>(key: &str, pieces: &[Vec<u8>]) -> Result<T, StateError> {
    let damaged = |cause: String| StateError::Damaged { key: key.to_owned(), cause };
    let mut bytes = Vec::new();
    for piece in pieces {
        match piece.strip_prefix(MAGIC) {
            Some(&[found, ..]) if found > VERSION => return Err(StateError::Newer { key: key.to_owned(), found }),
            Some([_, rest @ ..]) => bytes.extend_from_slice(rest),
            _ => return Err(damaged("it was not written by pvtherm".to_owned())),
        }
    }
    rmp_serde::from_slice(&bytes).map_err(|error| damaged(error.to_string()))
}
