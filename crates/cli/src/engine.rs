//! Takes a spool through the processor core, shard by shard and day by day. `run` and `reprocess` share it.

use std::collections::BTreeMap;

use anyhow::{Result, anyhow};
use pvtherm_ingest::Spool;
use pvtherm_model::tables::{StoredReadings, Tables};
use pvtherm_model::time::{DOOM, Day};
use pvtherm_model::{Columns, Fleet, PlantId};
use pvtherm_processor::{Counts, PlantProcessor};
use pvtherm_sink::{Selection, SinkError, Store, StoredFile};
use rayon::prelude::*;

use crate::files::progress;

/// Rows are handed on in batches that fit the processor's cache.
const BATCH_ROWS: usize = 2048;

/// Where one shard's rows go.
pub trait Output: Send {
    /// Empties `tables`.
    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError>;

    /// No more rows are expected for the days before `day`.
    fn close_before(&mut self, day: Day) -> Result<(), SinkError>;
}

/// Returns each shard's output, closed, and what became of the readings.
pub fn process<O: Output>(
    fleet: &Fleet,
    spool: &Spool,
    output: impl Fn(usize) -> O + Sync,
) -> Result<(Vec<O>, Counts)> {
    let (streams, keys) = (spool.streams(), spool.keys());
    let bar = progress("processing", keys.len() as u64);
    let shard = |keys: &[(usize, Day)]| -> Result<(O, Counts)> {
        let (mut output, mut counts, mut tables) = (output(keys[0].0), Counts::default(), Tables::default());
        let mut plants: BTreeMap<PlantId, PlantProcessor> = BTreeMap::new();
        for (at, &key) in keys.iter().enumerate() {
            let mut rows: BTreeMap<PlantId, Columns> = spool.take(key, &streams)?.into_iter().collect();
            for &id in rows.keys().filter(|id| !plants.contains_key(id)).collect::<Vec<_>>() {
                plants.insert(
                    id,
                    PlantProcessor::new(fleet.require_plant(id.as_str()).map_err(|cause| anyhow!(cause))?.clone()),
                );
            }
            let watermark = keys.get(at + 1).map_or(DOOM, |next| next.1.start());
            for (id, plant) in &mut plants {
                plant.push(&streams, rows.remove(id).unwrap_or_default());
                counts += plant.advance(watermark, &mut tables);
                if tables.rows() >= BATCH_ROWS {
                    output.take(&mut tables)?;
                }
            }
            output.take(&mut tables)?;
            // A local day's row comes up to 36 hours and a join tolerance after its date began.
            output.close_before(keys.get(at + 1).map_or(key.1, |next| Day(next.1.0 - 2)))?;
            bar.inc(1);
        }
        plants.into_values().for_each(|plant| counts += plant.finish(&mut tables));
        output.take(&mut tables)?;
        output.close_before(Day::of(pvtherm_model::time::PLAUSIBLE.end))?;
        Ok((output, counts))
    };
    let shards: Vec<_> = keys.chunk_by(|a, b| a.0 == b.0).collect();
    let outcomes = shards.into_par_iter().with_max_len(1).map(shard).collect::<Result<Vec<_>>>()?;
    let mut counts = Counts::default();
    outcomes.iter().for_each(|outcome| counts += outcome.1);
    Ok((outcomes.into_iter().map(|outcome| outcome.0).collect(), counts))
}

/// Passes each stored file's selected readings to `take`, in parallel.
pub fn read_stored(
    store: &Store,
    files: &[StoredFile],
    selection: &Selection,
    take: impl Fn(StoredReadings) -> Result<()> + Sync,
) -> Result<()> {
    let bar = progress("loading", files.len() as u64);
    files.par_chunks(1).try_for_each(|file| {
        bar.inc(1);
        store.batches(file, selection)?.iter().try_for_each(|batch| take(StoredReadings::from_batch(batch)?))
    })
}
