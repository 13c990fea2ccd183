//! Where the rows of `run` go: into a folder's drafts, with a checkpoint at each boundary.

use std::collections::{BTreeMap, BTreeSet};
use std::io;

use pvtherm_ingest::Spool;
use pvtherm_model::tables::Tables;
use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_processor::PlantProcessor;
use pvtherm_sink::SinkError;
use pvtherm_sink::folder::{RunFolder, ShardWriter};
use pvtherm_sink::layout::Layout;

use super::dates::{Boundary, boundaries};
use super::digest::{self, digest};
use super::index::{Checkpoint, Index, ShardIndex, digest_of_folder, index_path};
use super::plan::{BEFORE_ALL, Plan, ShardPlan, days_of};
use super::state;
use crate::Summary;
use crate::process::{Output, Resumed};

/// A day of an hourly plant is a few dozen rows, and each column of each batch has its cost.
const FEWEST_ROWS_BY_YEAR: usize = 4096;

pub(crate) struct RunOutput<'a> {
    folder: &'a RunFolder,
    shard: usize,
    writer: ShardWriter<'a>,
    adds_to_earlier: bool,
    /// `None` if the shard has neither inputs nor checkpoints.
    plan: Option<&'a ShardPlan>,
    boundaries: Vec<Boundary>,
    /// Those that are kept, and then the new ones.
    checkpoints: Vec<Checkpoint>,
}

impl<'a> RunOutput<'a> {
    /// `spool` still holds all that the shard is to process.
    pub fn new(folder: &'a RunFolder, plan: &'a Plan, spool: &Spool, shard: usize) -> Self {
        let own = plan.shards.get(&shard);
        let checkpoints = own.map(|own| own.kept.clone()).unwrap_or_default();
        let mut writer = folder.writer(shard);
        writer.keep(checkpoints.iter().flat_map(|checkpoint| &checkpoint.files).cloned());
        let boundaries = boundaries(folder.layout, &days_of(spool, shard));
        Self { folder, shard, writer, adds_to_earlier: plan.adds_to_earlier, plan: own, boundaries, checkpoints }
    }
}

impl Output for RunOutput<'_> {
    fn fewest_rows(&self) -> usize {
        if self.folder.layout == Layout::Year { FEWEST_ROWS_BY_YEAR } else { 0 }
    }

    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        self.writer.write(tables)
    }

    /// A year's rows may still be waiting for more, so its files stay open until the next checkpoint.
    fn close_before(&mut self, day: Day) -> Result<(), SinkError> {
        if self.folder.layout == Layout::Year { Ok(()) } else { self.writer.close_before(day) }
    }

    fn resume(&mut self) -> Result<Option<Resumed>, SinkError> {
        let Some((start, plan)) = self.checkpoints.last().zip(self.plan) else { return Ok(None) };
        let bytes = self.folder.store.get(&start.path(self.shard))?;
        let mut resumed = state::decode(&bytes.ok_or_else(|| io::Error::other("a checkpoint has gone"))?)?;
        // The summary tells what became of this run's inputs.
        let first_time = if self.adds_to_earlier { 0 } else { start.readings };
        resumed.summary.counts.duplicates = plan.skipped_readings.saturating_sub(first_time);
        Ok(Some(resumed))
    }

    fn wants_checkpoint_before(&self, day: Day) -> bool {
        self.boundaries.iter().any(|boundary| boundary.day == day)
    }

    fn checkpoint(
        &mut self,
        day: Day,
        plants: &BTreeMap<PlantId, PlantProcessor>,
        summary: &Summary,
    ) -> Result<(), SinkError> {
        let state = state::encode(plants, summary)?;
        let since = self.checkpoints.last().map_or(BEFORE_ALL, |last| last.day);
        let earlier_files: BTreeSet<&String> = self.checkpoints.iter().flat_map(|earlier| &earlier.files).collect();
        let mut checkpoint = Checkpoint {
            day,
            starts_year: self.boundaries.contains(&Boundary { day, starts_year: true }),
            inputs: self.plan.map_or(0, |plan| plan.digest_of_inputs(since..day)),
            has_only_inputs: !self.adds_to_earlier,
            files: self.writer.close_all()?.iter().filter(|path| !earlier_files.contains(path)).cloned().collect(),
            plants: plants.keys().copied().collect(),
            readings: summary.counts.accepted,
            state_digest: digest(&state[..]),
        };
        if let Some(earlier) = self.checkpoints.pop_if(|earlier| !earlier.starts_year) {
            checkpoint.absorb(earlier);
        }
        self.folder.draft(&checkpoint.path(self.shard), &state)?;
        self.checkpoints.push(checkpoint);
        Ok(())
    }
}

/// What a run puts in its folder.
pub(crate) struct Written {
    /// The size of each Parquet file, new or kept, by its path.
    pub tables: BTreeMap<String, u64>,
    pub checkpoints: Vec<String>,
}

/// Finishes the shards' files, and drafts the index of their checkpoints. `rejects` are the paths of that table's files.
pub(crate) fn finish(
    fleet: &Fleet,
    folder: &RunFolder,
    plan: &Plan,
    outputs: Vec<RunOutput<'_>>,
    rejects: BTreeSet<String>,
) -> Result<Written, SinkError> {
    let mut paths = rejects;
    let mut by_shard = BTreeMap::new();
    for output in outputs {
        paths.extend(output.writer.finish()?);
        by_shard.extend((!output.checkpoints.is_empty()).then_some((output.shard, output.checkpoints)));
    }
    if !plan.kept_files().iter().all(|path| paths.contains(*path)) {
        return Err(SinkError::Refused(
            "the readings after a checkpoint have gone; give all inputs and --replace".into(),
        ));
    }
    let with_size = |path: String| folder.size_of(&path).map(|size| (path, size));
    let tables: BTreeMap<String, u64> = paths.into_iter().map(with_size).collect::<Result<_, _>>()?;
    if by_shard.is_empty() {
        return Ok(Written { tables, checkpoints: Vec::new() });
    }
    let settings = plan.settings.clone().unwrap_or_else(|| digest::of_settings(fleet));
    let mut files = vec![index_path()];
    let sizes = tables.iter().map(|(path, size)| (path.as_str(), *size)).collect();
    let mut index = Index { folder: digest_of_folder(folder, &sizes), shards: BTreeMap::new() };
    for (shard, checkpoints) in by_shard {
        files.extend(checkpoints.iter().map(|checkpoint| checkpoint.path(shard)));
        index.shards.insert(shard, ShardIndex { settings: settings[&shard], checkpoints });
    }
    folder.draft(&index_path(), &serde_json::to_vec(&index).map_err(io::Error::from)?)?;
    Ok(Written { tables, checkpoints: files })
}
