//! Writes recomputed rows as a higher revision, but only where they differ from what is stored. So a repair that is
//! interrupted or repeated just goes on where it was.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::tables::{Derived, Key, Table, Tables};
use pvtherm_model::time::{DAY, Day, HOUR};
use pvtherm_model::{PlantId, for_each_derived};

use crate::layout::{self, Writer};
use crate::shelves::Shelves;
use crate::{Selection, SinkError, Store, StoredFile, encode, latest};

pub struct Reviser<'a> {
    pub store: &'a Store,
    /// Every derived table's files.
    pub files: &'a [StoredFile],
    /// The plants that were recomputed, and the days to revise.
    pub selection: Selection,
    /// For each plant that is still sending: rows that reach beyond this time are the stream's to write.
    pub frontiers: &'a BTreeMap<PlantId, i64>,
    /// The clock in milliseconds, which is the least revision to give.
    pub revision: i64,
    pub shard: usize,
    /// The stored rows by day and shard, where several shards would otherwise read the same files.
    pub shelves: Option<&'a Shelves<(Day, usize)>>,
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
        let mut held = std::mem::take(&mut self.held);
        for_each_derived!(rows in held => { self.settle_table(rows, before)? });
        self.held = held;
        self.selection.days = before.max(*self.selection.days.start())..=*self.selection.days.end();
        Ok(())
    }

    fn is_settled(&self, table: Table, key: &Key) -> bool {
        // A local day ends at most 36 hours after the start of its UTC date.
        let reach = match table {
            Table::Hourly => HOUR,
            Table::Daily => DAY * 3 / 2,
            _ => 0,
        };
        self.frontiers.get(&key.plant).is_none_or(|frontier| key.time + reach <= *frontier)
    }

    fn settle_table<R: Derived>(&mut self, held: &mut Vec<R>, before: Day) -> Result<(), SinkError> {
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
                Some(shelves) => shelves.take(R::TABLE, (day, self.shard))?,
                None => self.store.batches(&table_files[from(day)..from(Day(day.0 + 1))], &self.selection)?,
            };
            let mut stored: BTreeMap<Key, R> =
                R::from_batch(&latest(R::TABLE, &batches, true)?)?.into_iter().map(|row| (row.key(), row)).collect();
            let above = |old: &R| self.revision.max(old.revision() + 1);
            let mut changed = Vec::new();
            for row in fresh.remove(&day).unwrap_or_default() {
                match stored.remove(&row.key()) {
                    Some(old) if row.repeats(&old) => {}
                    old => changed.push(row.revised(old.as_ref().map_or(self.revision, above), false)),
                }
            }
            changed.extend(
                stored
                    .into_values()
                    .filter(|old| !old.is_retracted())
                    .map(|old| old.clone().revised(above(&old), true)),
            );
            changed.retain(|row| self.is_settled(R::TABLE, &row.key()));
            if !changed.is_empty() {
                let path = layout::path(R::TABLE, day, &Writer::Reprocess.name(self.revision, self.shard));
                self.store.put(&path, encode::to_bytes(R::TABLE, [&R::to_batch(&changed)?])?)?;
                self.revised_rows += changed.len() as u64;
            }
        }
        Ok(())
    }
}
