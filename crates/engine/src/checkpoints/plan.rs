//! Decides from which checkpoint each shard goes on.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use pvtherm_ingest::Spool;
use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, PlantId};
use pvtherm_sink::SinkError;
use pvtherm_sink::folder::RunFolder;
use rayon::prelude::*;

use super::dates::boundaries;
use super::digest::{self, digest};
use super::index::{Checkpoint, Index};
use crate::EngineError;

pub(super) const BEFORE_ALL: Day = Day(i32::MIN);

#[derive(Default)]
pub(super) struct ShardPlan {
    /// The checkpoints that still hold. The shard goes on from the last.
    pub kept: Vec<Checkpoint>,
    /// The inputs' readings before that one, which need no processing.
    pub skipped_readings: u64,
    /// The digest of the inputs' readings of each day that can lie before a checkpoint.
    inputs: BTreeMap<Day, u64>,
}

impl ShardPlan {
    /// 0 for no readings.
    pub fn digest_of_inputs(&self, days: Range<Day>) -> u64 {
        self.inputs.range(days).fold(0, |sum, (_, digest)| sum.wrapping_add(*digest))
    }
}

pub(crate) struct Plan {
    /// Whether stored readings are processed too, or the inputs alone.
    pub(super) adds_to_earlier: bool,
    pub(super) shards: BTreeMap<usize, ShardPlan>,
    /// The digest of each shard's settings, once it is needed.
    pub(super) settings: Option<BTreeMap<usize, u64>>,
}

pub(super) fn days_of(spool: &Spool, shard: usize) -> Vec<Day> {
    spool.keys().into_iter().filter(|(own, _)| *own == shard).map(|(_, day)| day).collect()
}

struct Planner<'a> {
    folder: &'a RunFolder,
    spool: &'a Spool,
    adds_to_earlier: bool,
}

impl Planner<'_> {
    fn digests_of_inputs(&self, shard: usize, days: &[Day]) -> Result<BTreeMap<Day, u64>, EngineError> {
        // Stored readings, which are not spooled yet, can put a checkpoint after any input.
        let last_boundary = || boundaries(self.folder.layout, days).last().map_or(BEFORE_ALL, |last| last.day);
        let end = if self.adds_to_earlier { Day(i32::MAX) } else { last_boundary() };
        let streams = self.spool.streams();
        let of_day = |&day: &Day| {
            let rows = self.spool.peek((shard, day), &streams).map_err(EngineError::Scratch)?;
            Ok((day, digest::of_readings(&rows, &streams)))
        };
        days.iter().take_while(|day| **day < end).map(of_day).collect()
    }

    fn is_whole(&self, shard: usize, checkpoint: &Checkpoint) -> Result<bool, SinkError> {
        let state = self.folder.store.get(&checkpoint.path(shard))?;
        Ok(state.is_some_and(|bytes| digest(&bytes[..]) == checkpoint.state_digest))
    }

    /// `earlier` are the checkpoints that were taken with the shard's present settings.
    fn plan(&self, shard: usize, earlier: Vec<Checkpoint>) -> Result<ShardPlan, EngineError> {
        let days = days_of(self.spool, shard);
        let mut plan = ShardPlan { inputs: self.digests_of_inputs(shard, &days)?, ..ShardPlan::default() };
        for checkpoint in earlier {
            let since = plan.kept.last().map_or(BEFORE_ALL, |last| last.day);
            let given = plan.digest_of_inputs(since..checkpoint.day);
            let is_unchanged = if self.adds_to_earlier {
                given == 0 || given == checkpoint.inputs
            } else {
                let is_digested = |day: &Day| *day >= checkpoint.day || plan.inputs.contains_key(day);
                let goes_on = days.last().is_some_and(|last| *last >= checkpoint.day);
                given == checkpoint.inputs && checkpoint.has_only_inputs && days.iter().all(is_digested) && goes_on
            };
            if !is_unchanged {
                break;
            }
            plan.kept.push(checkpoint);
        }
        while let Some(last) = plan.kept.last() {
            if self.is_whole(shard, last)? {
                plan.skipped_readings = self.spool.drop_before(shard, last.day) as u64;
                break;
            }
            plan.kept.pop();
        }
        Ok(plan)
    }
}

impl Plan {
    /// `spool` holds the inputs' readings alone. Those that a checkpoint has seen already are dropped from it.
    pub fn new(
        fleet: &Fleet,
        folder: &RunFolder,
        spool: &Spool,
        adds_to_earlier: bool,
        may_resume: bool,
    ) -> Result<Self, EngineError> {
        let index = if may_resume { Index::load(folder)? } else { None };
        let settings = index.as_ref().map(|_| digest::of_settings(fleet));
        let mut earlier: BTreeMap<usize, Vec<Checkpoint>> =
            spool.keys().into_iter().map(|(shard, _)| (shard, Vec::new())).collect();
        for (shard, known) in index.into_iter().flat_map(|index| index.shards) {
            if settings.as_ref().and_then(|settings| settings.get(&shard)) == Some(&known.settings) {
                earlier.insert(shard, known.checkpoints);
            }
        }
        let planner = Planner { folder, spool, adds_to_earlier };
        let shards = earlier.into_par_iter().map(|(shard, earlier)| Ok((shard, planner.plan(shard, earlier)?)));
        Ok(Self { adds_to_earlier, shards: shards.collect::<Result<_, EngineError>>()?, settings })
    }

    fn starts(&self) -> impl Iterator<Item = &Checkpoint> {
        self.shards.values().filter_map(|shard| shard.kept.last())
    }

    /// The paths of the files that stay as they are.
    pub fn kept_files(&self) -> BTreeSet<&str> {
        let checkpoints = self.shards.values().flat_map(|shard| &shard.kept);
        checkpoints.flat_map(|checkpoint| &checkpoint.files).map(String::as_str).collect()
    }

    /// How many readings those files hold.
    pub fn kept_readings(&self) -> u64 {
        self.starts().map(|start| start.readings).sum()
    }

    /// The plants that they are of.
    pub fn kept_plants(&self) -> impl Iterator<Item = PlantId> + '_ {
        self.starts().flat_map(|start| &start.plants).copied()
    }
}
