//! What a job asks of one live plant. It goes through the plant's partition of the readings topic, so that it has one
//! place among the readings, in a replay too.

use pvtherm_model::PlantId;
use serde::{Deserialize, Serialize};

use super::record::StateError;

/// The header of a batch of format version 3 and kind 2, at which an older processor stops and asks for an upgrade.
const HEADER: &[u8] = b"PVTB\x03\x02";
/// Below the broker's usual limit of 1 MiB a message.
const PIECE_BYTES: usize = 400 << 10;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Command {
    pub plant: PlantId,
    pub action: Action,
}

/// `job` tells the messages of two jobs apart.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Action {
    /// Drop all state.
    Forget,
    /// Keep a copy of the readings from here on, as a seed will follow.
    PrepareSeed { job: i64 },
    /// A part of the seed's checkpoint.
    SeedPiece { job: i64, bytes: Vec<u8> },
    /// The checkpoint is whole. It has processed the readings before `until`, of which the first is at `since`.
    Seed { job: i64, since: i64, until: i64, may_be_shorter: bool },
}

impl Command {
    /// The commands that give a plant `checkpoint`, and end with `seed`.
    pub fn with_checkpoint(plant: PlantId, job: i64, checkpoint: &[u8], seed: Action) -> Vec<Self> {
        let pieces = checkpoint.chunks(PIECE_BYTES).map(|bytes| Action::SeedPiece { job, bytes: bytes.to_vec() });
        pieces.chain([seed]).map(|action| Self { plant, action }).collect()
    }

    pub fn encode(&self) -> Result<Vec<u8>, StateError> {
        let damaged = |error: rmp_serde::encode::Error| StateError::Damaged {
            key: self.plant.to_string(),
            cause: error.to_string(),
        };
        Ok([HEADER, &rmp_serde::to_vec_named(self).map_err(damaged)?].concat())
    }

    /// `None` for any other message.
    pub(crate) fn decode(message: &[u8]) -> Option<Self> {
        rmp_serde::from_slice(message.strip_prefix(HEADER)?).ok()
    }
}
