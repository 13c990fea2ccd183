//! The file of one checkpoint. Only the code that has written it ever reads it.

use std::collections::BTreeMap;
use std::io;

use pvtherm_model::PlantId;
use pvtherm_processor::{ExplainedCheckpoint, PlantProcessor};

use crate::process::Resumed;
use crate::summary::{Summary, SummarySoFar};

const ZSTD_LEVEL: i32 = 1;

pub(super) fn encode(plants: &BTreeMap<PlantId, PlantProcessor>, summary: &Summary) -> io::Result<Vec<u8>> {
    let plants: Vec<_> = plants.values().map(ExplainedCheckpoint::of).collect();
    let bytes = rmp_serde::to_vec_named(&(plants, SummarySoFar::of(summary))).map_err(io::Error::other)?;
    zstd::bulk::compress(&bytes, ZSTD_LEVEL)
}

pub(super) fn decode(bytes: &[u8]) -> io::Result<Resumed> {
    let (plants, summary): (Vec<ExplainedCheckpoint<'_>>, SummarySoFar) =
        rmp_serde::from_slice(&zstd::decode_all(bytes)?).map_err(io::Error::other)?;
    let plants = plants.into_iter().map(ExplainedCheckpoint::into_processor);
    Ok(Resumed { plants: plants.map(|plant| (plant.plant().id, plant)).collect(), summary: summary.into() })
}
