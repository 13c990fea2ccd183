//! The work that `reprocess --late` has yet to do.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::PlantId;
use pvtherm_model::time::{DAY, Day};
use pvtherm_sink::{SinkError, Store, StoredFile};

use super::ledger::{Late, Ledger};
use super::rules::{Reason, Rules, Stream};
use super::shard::Account;
use super::unsettled::Unsettled;
use crate::Part;

/// How long after a late reading the rows that it touches can still be the stream's: its day, and the aerosol's life.
const REACH: i64 = 3 * DAY;
/// How long before a late reading the date can begin of a local day that waited for it.
const REACH_BACK: i64 = 5 * DAY;

/// Why `--late` recomputes a plant.
#[derive(Default)]
pub(super) struct Due {
    pub late: Vec<Late>,
    /// Rows that an earlier job wrote while they were open, where the plant has sent since.
    pub unsettled: Option<Late>,
}

impl Due {
    pub fn first_date(&self) -> Option<Day> {
        let late = self.late.iter().map(|late| Day::of(late.first - REACH_BACK));
        late.chain(self.unsettled.map(|times| Day::of(times.first))).min()
    }

    pub fn dates(&self) -> BTreeSet<Day> {
        let dates = |times: &Late| (Day::of(times.first).0..=Day::of(times.last).0).map(Day);
        self.late.iter().chain(&self.unsettled).flat_map(dates).collect()
    }
}

/// What `--late` keeps in the store between its runs.
pub(super) struct Backlog {
    ledger: Ledger,
    unsettled: Unsettled,
    pub due: BTreeMap<PlantId, Due>,
}

impl Backlog {
    pub fn load(store: &Store, part: Part, readings: &[StoredFile]) -> Result<Self, SinkError> {
        let ledger = Ledger::load(store, part, readings)?;
        let unsettled = Unsettled::load(store)?;
        let mut due: BTreeMap<PlantId, Due> = BTreeMap::new();
        for (plant, late) in ledger.entries() {
            due.entry(plant).or_default().late.push(late);
        }
        let waiting = unsettled.by_plant();
        let heard = if waiting.is_empty() { BTreeSet::new() } else { ledger.plants_heard(store, readings)? };
        for (plant, times) in waiting.into_iter().filter(|(plant, _)| heard.contains(plant)) {
            due.entry(plant).or_default().unsettled = Some(times);
        }
        Ok(Self { ledger, unsettled, due })
    }

    /// Keeps what the job has not finished.
    pub fn save(
        self,
        store: &Store,
        part: Part,
        rules: &BTreeMap<PlantId, Rules<'_>>,
        account: &Account,
    ) -> Result<(), SinkError> {
        let is_passed =
            |plant: PlantId, times: Late| rules.get(&plant).is_some_and(|rules| times.last + REACH < rules.watermark());
        let withheld = account.plants_left(Reason::StillWithStream);
        let is_finished = |plant: PlantId| {
            let is_sending = |rules: &Rules<'_>| rules.end.is_some_and(|end| end.stream == Stream::Sending);
            rules.get(&plant).is_some_and(|rules| !is_sending(rules)) && !withheld.contains(&plant)
        };
        self.unsettled.save_without(store, is_passed)?;
        self.ledger.save_without(store, part, |plant, late| is_passed(plant, late) || is_finished(plant))
    }
}
