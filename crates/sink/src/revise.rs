//! Writes recomputed rows as a higher revision, but only where they differ from what is stored. So a repair that is
//! interrupted or repeated just goes on where it was.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::tables::{Derived, Key, Omitted, Table, Tables};
use pvtherm_model::time::{DAY, Day, HOUR};
use pvtherm_model::{PlantId, for_each_derived};

use crate::layout::{Layout, Writer};
use crate::spill::SpillBuckets;
use crate::{Selection, SinkError, Store, StoredFile, encode, latest};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// No row with this key is stored.
    Add,
    Replace,
    Retract,
}

/// A row that a repair would write.
#[derive(Debug)]
pub struct Change {
    pub action: Action,
    pub table: Table,
    pub key: Key,
    /// The earliest time that the row speaks of. For a finding, that is long before the time in its key.
    pub since: i64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Decision {
    Leave,
    Write,
    /// Write it just above the stored revision, so that it loses to any correction that the stream has yet to store.
    WriteBelowStream,
}

/// How far beyond the time in its key a row can reach.
pub fn reach_of(table: Table) -> i64 {
    match table {
        Table::Hourly => HOUR,
        // A local day ends at most 36 hours after the start of its UTC date.
        Table::Daily => DAY * 3 / 2,
        _ => 0,
    }
}

pub struct Reviser<'a> {
    pub store: &'a Store,
    /// Every derived table's files.
    pub files: &'a [StoredFile],
    /// The plants that were recomputed, and the days to revise.
    pub selection: Selection,
    /// For [`Self::settle`]: rows of these plants that reach beyond this time are left as they are.
    pub frontiers: &'a BTreeMap<PlantId, i64>,
    /// The clock in milliseconds, which is the usual revision.
    pub revision: i64,
    pub shard: usize,
    /// The stored rows by day and shard, where several shards would otherwise read the same files.
    pub shelves: Option<&'a SpillBuckets<(Day, usize)>>,
    /// Stored rows that differ only in this are left as they are.
    pub omitted: Omitted,
    pub held: Tables,
    pub revised_rows: u64,
}

impl Reviser<'_> {
    /// Takes the rows out of `tables`.
    pub fn add(&mut self, tables: &mut Tables) {
        for_each_derived!(held in self.held, fresh in tables => { held.append(fresh) });
        tables.readings = Default::default();
    }

    /// Revises the days before `before`, for which every row has been added.
    pub fn settle(&mut self, before: Day) -> Result<(), SinkError> {
        let frontiers = self.frontiers;
        self.settle_by(before, &mut |Change { table, key, .. }| match frontiers.get(&key.plant) {
            Some(frontier) if key.time + reach_of(*table) > *frontier => Decision::Leave,
            _ => Decision::Write,
        })
    }

    /// The same, with `decide` in place of the frontiers.
    pub fn settle_by(&mut self, before: Day, decide: &mut dyn FnMut(&Change) -> Decision) -> Result<(), SinkError> {
        let mut held = std::mem::take(&mut self.held);
        for_each_derived!(rows in held => { self.settle_table(rows, before, decide)? });
        self.held = held;
        self.selection.days = before.max(*self.selection.days.start())..=*self.selection.days.end();
        Ok(())
    }

    /// The rows to write, so that one day's `stored` rows become the `fresh` ones as far as `decide` allows.
    fn revisions<R: Derived>(
        &self,
        fresh: Vec<R>,
        stored: Vec<R>,
        decide: &mut dyn FnMut(&Change) -> Decision,
    ) -> Vec<R> {
        let mut revisions = Vec::new();
        let mut propose = |action: Action, row: R, stored_revision: Option<i64>| {
            // Never 0, which the stream may yet give to a row with the same key.
            let least = stored_revision.unwrap_or(0) + 1;
            let revision = match decide(&Change { action, table: R::TABLE, key: row.key(), since: row.since() }) {
                Decision::Leave => return,
                Decision::Write => self.revision.max(least),
                Decision::WriteBelowStream => least,
            };
            revisions.push(row.revised(revision, action == Action::Retract));
        };
        let mut stored: BTreeMap<Key, R> = stored.into_iter().map(|row| (row.key(), row)).collect();
        for row in fresh {
            match stored.remove(&row.key()) {
                Some(old) if row.repeats(&old) => {}
                Some(old) => propose(Action::Replace, row, Some(old.revision())),
                None => propose(Action::Add, row, None),
            }
        }
        for old in stored.into_values().filter(|old| !old.is_retracted()) {
            let revision = old.revision();
            propose(Action::Retract, old, Some(revision));
        }
        revisions
    }

    fn settle_table<R: Derived>(
        &mut self,
        held: &mut Vec<R>,
        before: Day,
        decide: &mut dyn FnMut(&Change) -> Decision,
    ) -> Result<(), SinkError> {
        if self.omitted.has_table(R::TABLE) {
            held.clear();
            return Ok(());
        }
        let mut fresh: BTreeMap<Day, Vec<R>> = BTreeMap::new();
        for row in held.extract_if(.., |row| Day::of(row.key().time) < before) {
            fresh.entry(Day::of(row.key().time)).or_default().push(row);
        }
        let table_files = &self.files[self.files.partition_point(|file| file.table < R::TABLE)
            ..self.files.partition_point(|file| file.table <= R::TABLE)];
        let from = |day: Day| table_files.partition_point(|file| file.day < day);
        let stored_days = table_files[from(*self.selection.days.start())..]
            .iter()
            .map(|file| file.day)
            .take_while(|day| *day < before);
        let days: BTreeSet<Day> =
            stored_days.chain(fresh.keys().copied()).filter(|day| self.selection.days.contains(day)).collect();
        for day in days {
            let batches = match self.shelves {
                Some(buckets) => buckets.take(R::TABLE, (day, self.shard))?,
                None => self.store.batches(&table_files[from(day)..from(Day(day.0 + 1))], &self.selection)?,
            };
            let stored = R::from_batch(&self.omitted.blank(R::TABLE, latest(R::TABLE, &batches, true)?)?)?;
            let recomputed = self.omitted.blank_rows(fresh.remove(&day).unwrap_or_default())?;
            let changed = self.revisions(recomputed, stored, decide);
            if !changed.is_empty() {
                let layout = self.files.first().map(StoredFile::layout).unwrap_or_default();
                let name = match layout {
                    Layout::Date => Writer::Reprocess.name(self.revision, self.shard),
                    Layout::Year => {
                        Writer::Reprocess.name(format!("{}{:03}", self.revision, day.date().day_of_year()), self.shard)
                    }
                };
                let bytes = encode::to_bytes_for_layout(layout, R::TABLE, [&R::to_batch(&changed)?])?;
                self.store.put(&layout.path(R::TABLE, day, &name), bytes)?;
                self.revised_rows += changed.len() as u64;
            }
        }
        Ok(())
    }
}
