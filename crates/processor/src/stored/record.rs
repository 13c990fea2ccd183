//! The records of the state topic: `PVTS`, a version byte, and MessagePack with named fields.

use std::borrow::Cow;
use std::collections::VecDeque;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const MAGIC: &[u8] = b"PVTS";
const VERSION: u8 = 3;
/// A snapshot is cut into pieces below the broker's usual limit of 1 MiB a message.
const PIECE_BYTES: usize = 512 << 10;
pub(crate) const POSITION_KEY: &str = "position";
/// With a plant's id, the key of the offsets at which a replay must settle it. Few plants have any.
pub(crate) const STOPS_PREFIX: &str = "stops/";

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
pub(crate) struct Position {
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

pub(super) fn damaged(key: &str, cause: impl ToString) -> StateError {
    StateError::Damaged { key: key.to_owned(), cause: cause.to_string() }
}

fn pack(key: &str, state: &impl Serialize) -> Result<Vec<u8>, StateError> {
    rmp_serde::to_vec_named(state).map_err(|error| damaged(key, error))
}

/// The values of the records that hold this MessagePack.
pub(super) fn into_pieces(packed: &[u8]) -> Vec<Vec<u8>> {
    packed.chunks(PIECE_BYTES).map(|piece| [MAGIC, &[VERSION], piece].concat()).collect()
}

pub(crate) fn encode(key: &str, state: &impl Serialize) -> Result<Vec<Vec<u8>>, StateError> {
    Ok(into_pieces(&pack(key, state)?))
}

/// In one piece of any size.
pub(crate) fn encode_whole(key: &str, state: &impl Serialize) -> Result<Vec<u8>, StateError> {
    Ok([MAGIC, &[VERSION], &pack(key, state)?].concat())
}

/// 0 for what pvtherm has not written.
pub(crate) fn version_of(pieces: &[Vec<u8>]) -> u8 {
    pieces.first().and_then(|piece| piece.strip_prefix(MAGIC)?.first().copied()).unwrap_or(0)
}

/// The MessagePack in a value that has today's version, and is too short to have a piece after it.
pub(super) fn whole_state(value: &[u8]) -> Option<&[u8]> {
    value.strip_prefix(MAGIC)?.strip_prefix(&[VERSION]).filter(|packed| packed.len() < PIECE_BYTES)
}

pub(crate) fn decode<T: DeserializeOwned>(key: &str, pieces: &[Vec<u8>]) -> Result<T, StateError> {
    let mut bytes = Cow::Borrowed(&[][..]);
    for piece in pieces {
        match piece.strip_prefix(MAGIC) {
            Some(&[found, ..]) if found > VERSION => return Err(StateError::Newer { key: key.to_owned(), found }),
            Some([_, rest @ ..]) if bytes.is_empty() => bytes = Cow::Borrowed(rest),
            Some([_, rest @ ..]) => bytes.to_mut().extend_from_slice(rest),
            _ => return Err(damaged(key, "it was not written by pvtherm")),
        }
    }
    rmp_serde::from_slice(&bytes).map_err(|error| damaged(key, error))
}
