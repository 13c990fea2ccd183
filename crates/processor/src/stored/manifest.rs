//! Which messages a partition has on the tables' topics, so that a successor can mend a torn transaction.
//!
//! Kafka can take an earlier transaction's commit marker for the open one's (KIP-890). If that one then aborts, any
//! leading part of what it wrote to each topic stays committed. So a transaction writes its rows, waits for their
//! offsets, and begins its state with this record. Then there are three cases:
//!
//! - The record and the position are committed. Rows that it lists and that were aborted are *lost*. They are still
//!   in the log, and are sent again.
//! - The record is not. Committed rows behind those that it knows are *strays*. Their readings are processed again,
//!   and rows that equal a stray are dropped.
//! - The record is, and the position is not. The lost rows are sent again, and all that it lists count as strays.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use pvtherm_model::tables::Table;
use serde::{Deserialize, Serialize};

use super::record::{self, StateError, StateRecord};
use super::records::Records;

const KEY: &str = "manifest";

/// Offsets in the partition of one table's topic.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Offsets {
    /// Every message before this is accounted for.
    end: i64,
    /// The messages of the latest transaction.
    latest: Vec<i64>,
    strays: BTreeSet<i64>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The position in the readings topic that the latest transaction reached.
    next_offset: i64,
    /// No stray came from a reading at or after this position.
    strays_until: i64,
    tables: BTreeMap<String, Offsets>,
}

/// The messages of one table that a successor has to read.
#[derive(Debug, Default, PartialEq)]
pub(crate) struct Damage {
    pub lost: BTreeSet<i64>,
    pub strays: BTreeSet<i64>,
}

impl Manifest {
    /// Reads it from the latest value of each key of the state topic.
    pub fn find(records: &Records) -> Result<Option<Self>, StateError> {
        records.values.get(KEY).map(|value| record::decode(KEY, std::slice::from_ref(value))).transpose()
    }

    pub fn starting_at(position: i64) -> Self {
        Self { next_offset: position, ..Self::default() }
    }

    /// It is not if a release that keeps none has gone on since.
    pub fn is_current(&self, position: i64) -> bool {
        self.next_offset >= position
    }

    /// The part of a table's `log` in which a torn transaction would show.
    pub fn in_doubt(&self, table: Table, log: &Range<i64>) -> Range<i64> {
        let first = match self.tables.get(table.name()) {
            // A lone offset is a marker, or a message that no marker has committed.
            Some(offsets) if offsets.latest.is_empty() && log.end - offsets.end < 2 => log.end,
            Some(offsets) => offsets.latest.first().copied().unwrap_or(offsets.end),
            None => log.end,
        };
        first.max(log.start)..log.end
    }

    /// Accounts for a table's `log`, given the `committed` messages of the part [in doubt](Self::in_doubt), and the
    /// partition's stored `position`.
    pub fn audit(&mut self, table: Table, log: &Range<i64>, committed: &BTreeSet<i64>, position: i64) -> Damage {
        let offsets = self.tables.entry(table.name().to_owned()).or_default();
        let is_lost = |offset: &i64| log.contains(offset) && !committed.contains(offset);
        let lost = offsets.latest.iter().copied().filter(is_lost).collect();
        offsets.strays.extend(committed.range(offsets.end..));
        if self.next_offset > position {
            offsets.strays.extend(&offsets.latest);
        }
        offsets.strays.retain(|offset| log.contains(offset));
        offsets.end = log.end;
        Damage { lost, strays: offsets.strays.clone() }
    }

    /// Remembers the strays until the readings topic is processed up to `offset`.
    pub fn keep_strays_until(&mut self, offset: i64) {
        self.strays_until = offset;
    }

    pub fn has_strays(&self) -> bool {
        self.tables.values().any(|offsets| !offsets.strays.is_empty())
    }

    /// The first state record of a transaction that takes the position over `readings`, and has written `messages`.
    pub fn record(
        &mut self,
        readings: Range<i64>,
        messages: impl Iterator<Item = (Table, i64)>,
    ) -> Result<StateRecord, StateError> {
        self.next_offset = readings.end;
        for offsets in self.tables.values_mut() {
            offsets.latest.clear();
            if readings.start >= self.strays_until && !readings.is_empty() {
                offsets.strays.clear();
            }
        }
        for (table, offset) in messages {
            let offsets = self.tables.entry(table.name().to_owned()).or_default();
            offsets.latest.push(offset);
            offsets.end = offset + 1;
        }
        Ok(StateRecord { key: KEY.to_owned(), value: record::encode(KEY, self)?.pop() })
    }
}

#[cfg(test)]
mod tests;
