//! Writes one shard's recomputed rows as far as each plant's rules allow, and keeps account of what it left.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::tables::{Derived, Key, Table, Tables};
use pvtherm_model::time::{Day, MAX_TIME};
use pvtherm_model::{ArrayId, PlantId, for_each_derived};
use pvtherm_processor::PlantProcessor;
use pvtherm_sink::SinkError;
use pvtherm_sink::revise::{Change, Decision, Reviser};

use super::checkpoints::ShardCheckpoints;
use super::ledger::Late;
use super::rules::{DAYS_OF_HISTORY, Reason, Rules};
use crate::Summary;
use crate::process::Output;

/// So many plants are named in a warning.
const MOST_NAMED: usize = 3;

#[derive(Default)]
pub(super) struct Account {
    /// The arrays with rows that differ and were left, and the first and last date of those rows.
    pub left: BTreeMap<(Reason, PlantId, ArrayId), (Day, Day)>,
    /// The times of the unsettled rows that were written.
    pub unsettled: BTreeMap<PlantId, Late>,
    /// The plants with any row written.
    pub mended: BTreeSet<PlantId>,
}

impl Account {
    pub fn merge(&mut self, other: Self) {
        self.left.extend(other.left);
        self.mended.extend(other.mended);
        self.unsettled.extend(other.unsettled);
    }

    pub fn plants_left(&self, reason: Reason) -> BTreeSet<PlantId> {
        self.left.keys().filter(|(why, ..)| *why == reason).map(|(_, plant, _)| *plant).collect()
    }

    pub fn warnings(&self) -> Vec<String> {
        let without_history = format!(
            "they lie within {DAYS_OF_HISTORY} days after readings that have expired, from which calibration and \
             findings had learned; give --since to revise them without that history"
        );
        let causes = [
            (Reason::ArrayRemoved, "the fleet file no longer has the array"),
            (Reason::ReadingsExpired, "readings that they came from have expired, so late ones are not applied either"),
            (Reason::HistoryExpired, without_history.as_str()),
        ];
        let warning = |(reason, cause): (Reason, &str)| {
            let arrays: Vec<_> = self.left.iter().filter(|((why, ..), _)| *why == reason).collect();
            let describe = |((_, plant, array), (first, last)): &(&(Reason, PlantId, ArrayId), &(Day, Day))| {
                format!("{plant}/{array} from {first} to {last}")
            };
            let mut named: Vec<String> = arrays.iter().take(MOST_NAMED).map(describe).collect();
            if arrays.len() > MOST_NAMED {
                named.push(format!("{} more arrays", arrays.len() - MOST_NAMED));
            }
            (!named.is_empty()).then(|| format!("results of {} are kept as they are: {cause}", named.join(", ")))
        };
        causes.into_iter().filter_map(warning).collect()
    }
}

pub(super) struct ShardRepair<'a> {
    pub reviser: Reviser<'a>,
    pub rules: &'a BTreeMap<PlantId, Rules<'a>>,
    pub unsettled_rows: BTreeSet<(Table, Key)>,
    pub account: Account,
    pub checkpoints: ShardCheckpoints<'a>,
}

fn keys_of<R: Derived>(rows: &[R]) -> impl Iterator<Item = (Table, Key)> + '_ {
    rows.iter().map(|row| (R::TABLE, row.key()))
}

impl Output for ShardRepair<'_> {
    const CAN_REOPEN: bool = false;

    fn take(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        self.reviser.add(tables);
        Ok(())
    }

    fn watermark_of(&self, plant: PlantId) -> i64 {
        self.rules.get(&plant).map_or(MAX_TIME, Rules::watermark)
    }

    fn take_unsettled(&mut self, tables: &mut Tables) -> Result<(), SinkError> {
        for_each_derived!(rows in tables => { self.unsettled_rows.extend(keys_of(rows)) });
        self.take(tables)
    }

    fn resume_plants_until(&mut self, time: i64) -> Result<Vec<PlantProcessor>, SinkError> {
        self.checkpoints.resume_until(time)
    }

    fn wants_checkpoint_before(&self, day: Day) -> bool {
        self.checkpoints.wants_checkpoint_before(day)
    }

    fn checkpoint(
        &mut self,
        day: Day,
        plants: &BTreeMap<PlantId, PlantProcessor>,
        _: &Summary,
    ) -> Result<(), SinkError> {
        self.checkpoints.write(day, plants)
    }

    fn close_before(&mut self, day: Day) -> Result<(), SinkError> {
        let Self { reviser, rules, unsettled_rows, account, .. } = self;
        reviser.settle_by(day, &mut |change @ Change { table, key, .. }| {
            let Some(rules) = rules.get(&key.plant) else { return Decision::Leave };
            match rules.decide(change, unsettled_rows.contains(&(*table, key.clone()))) {
                Ok(decision) => {
                    account.mended.extend((decision != Decision::Leave).then_some(key.plant));
                    if decision == Decision::WriteBelowStream {
                        account.unsettled.entry(key.plant).or_insert(Late::at(key.time)).include(Late::at(key.time));
                    }
                    decision
                }
                Err(reason) => {
                    let date = Day::of(key.time);
                    let (first, last) = account.left.entry((reason, key.plant, key.array)).or_insert((date, date));
                    (*first, *last) = (date.min(*first), date.max(*last));
                    Decision::Leave
                }
            }
        })
    }
}
