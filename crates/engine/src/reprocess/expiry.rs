//! Finds the dates whose results are stored, but not all the readings that they came from.
//!
//! A date without readings may have expired, or the plant may have been silent. Only its results can tell which.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use pvtherm_model::ids::SetId;
use pvtherm_model::tables::{CoefficientSet, Daily, Omitted, Row, Table, require_column};
use pvtherm_model::time::{Day, HOUR};
use pvtherm_model::{Array, Fleet, Plant, PlantId, Time};
use pvtherm_sink::{Selection, SinkError, Store, StoredFile, latest};
use rayon::prelude::*;

use crate::history::Coverage;

/// A day that was stored under another time zone can lie this far from today's bounds of its date.
const FURTHEST_ZONE_MOVE: i64 = 26 * HOUR;
/// Within that margin of any reading, a day's own row cannot tell whether it has expired. That reaches this many dates.
const DAYS_NEAR_READINGS: i32 = 3;
const SAMPLE_TABLES: [Table; 3] = [Table::FlatSamples, Table::HcpvSamples, Table::Junction];

/// What a plant's stored results show. Both are UTC dates.
#[derive(Debug, Default)]
pub(super) struct StoredDates {
    pub expired: BTreeSet<Day>,
    /// Their results came from other coefficients than the fleet has now.
    pub with_other_coefficients: BTreeSet<Day>,
}

pub(super) struct Inspection<'a> {
    pub fleet: &'a Fleet,
    pub store: &'a Store,
    /// Every derived table's files, by table and date.
    pub files: &'a [StoredFile],
    pub coverage: &'a BTreeMap<PlantId, Coverage>,
    /// The dates whose readings were loaded.
    pub dates_read: RangeInclusive<Day>,
    /// Whether the stream wrote the rows of revision 0, which then came from readings that were on time.
    pub is_streamed: bool,
}

/// Without these, it could not tell that readings have expired, and would replace a right day with a part of it.
pub(super) fn require_tables(omitted: Omitted) -> Result<(), String> {
    omitted.require(Table::FlatSamples, &["*"])?;
    omitted.require(Table::HcpvSamples, &["*"])?;
    omitted.require(Table::Daily, &[])?;
    omitted.require(Table::Coefficients, &[])
}

type Found = Vec<(PlantId, Day)>;

impl Inspection<'_> {
    pub fn run(&self) -> Result<BTreeMap<PlantId, StoredDates>, SinkError> {
        let mut by_plant: BTreeMap<PlantId, StoredDates> = BTreeMap::new();
        let edges = self.plants_by_edge();
        let configured = self.configured_sets();
        let of_date = |files: &[StoredFile]| match (files[0].table, edges.get(&files[0].day)) {
            (Table::Daily, _) => self.inspect_days(files, &configured),
            (Table::Coefficients, _) => Ok((Vec::new(), self.inspect_sets(files)?)),
            (table, Some(plants)) if SAMPLE_TABLES.contains(&table) => {
                Ok((self.inspect_samples(files, plants)?, Vec::new()))
            }
            _ => Ok(Default::default()),
        };
        let dates = self.files.par_chunk_by(|a, b| (a.table, a.day) == (b.table, b.day));
        let dates = dates.filter(|files| self.dates_read.contains(&files[0].day));
        for (expired, with_other_coefficients) in dates.map(of_date).collect::<Result<Vec<_>, _>>()? {
            for (plant, date) in expired {
                by_plant.entry(plant).or_default().expired.insert(date);
            }
            for (plant, date) in with_other_coefficients {
                by_plant.entry(plant).or_default().with_other_coefficients.insert(date);
            }
        }
        Ok(by_plant)
    }

    /// The dates on either side of each start and end of a plant's readings. Their samples tell whether they have expired.
    fn plants_by_edge(&self) -> BTreeMap<Day, Vec<PlantId>> {
        let mut edges: BTreeMap<Day, Vec<PlantId>> = BTreeMap::new();
        for (plant, coverage) in self.coverage {
            let within = |days: i32| move |date: Day| (date.0 - days..=date.0 + days).map(Day);
            let is_edge = |date: &Day| !within(1)(*date).all(|date| coverage.has_on_time(date));
            for date in coverage.dates().flat_map(within(DAYS_NEAR_READINGS)).filter(is_edge).collect::<BTreeSet<_>>() {
                edges.entry(date).or_default().push(*plant);
            }
        }
        edges
    }

    /// For each plant and each of its arrays, the set before the first change and after each.
    fn configured_sets(&self) -> BTreeMap<PlantId, Vec<Vec<SetId>>> {
        let plants = self.coverage.keys().filter_map(|id| self.fleet.plant(id.as_str()));
        let of_array =
            |array: &Array| array.versions().map(|version| SetId::of(&version.coefficients_json())).collect();
        let sets = |plant: &Plant| plant.arrays.iter().map(of_array).collect();
        plants.map(|plant| (plant.id, sets(plant))).collect()
    }

    /// A sample has the time of one of its readings, so that reading's hour must be there.
    fn inspect_samples(&self, files: &[StoredFile], plants: &[PlantId]) -> Result<Found, SinkError> {
        let selection = Selection::default().of_plants(plants.iter().copied());
        let mut expired = BTreeSet::new();
        for file in files.chunks(1) {
            for batch in self.store.batches(file, &selection)? {
                let times = require_column::<Time>(&batch, "time")?;
                let revisions = require_column::<i64>(&batch, "revision")?;
                for (row, plant) in require_column::<PlantId>(&batch, "plant")?.into_iter().enumerate() {
                    let Some(coverage) = self.coverage.get(&plant) else { continue };
                    let must_be_on_time = self.is_streamed && revisions[row] == 0;
                    if !coverage.has_hour_of(times[row].0, must_be_on_time) {
                        expired.insert(plant);
                    }
                }
            }
        }
        Ok(expired.into_iter().map(|plant| (plant, files[0].day)).collect())
    }

    /// The day on which an edit reached the stream has the new set in its own row, and the old one in its first hours.
    fn inspect_sets(&self, files: &[StoredFile]) -> Result<Found, SinkError> {
        let selection = Selection::default().of_plants(self.coverage.keys().copied());
        let sets =
            CoefficientSet::from_batch(&latest(Table::Coefficients, &self.store.batches(files, &selection)?, false)?)?;
        let edits = sets.iter().filter(|set| set.kind.as_str() == "configured" && set.revision == 0);
        Ok(edits.map(|set| (set.plant, files[0].day)).collect())
    }

    /// Returns the expired dates, and those with other coefficients.
    fn inspect_days(
        &self,
        files: &[StoredFile],
        configured: &BTreeMap<PlantId, Vec<Vec<SetId>>>,
    ) -> Result<(Found, Found), SinkError> {
        let selection = Selection::default().of_plants(self.coverage.keys().copied());
        let rows = Daily::from_batch(&latest(Table::Daily, &self.store.batches(files, &selection)?, false)?)?;
        let mut expired = Vec::new();
        let mut with_other_coefficients = Vec::new();
        for row in rows {
            let Some((plant, coverage)) = self.fleet.plant(row.plant.as_str()).zip(self.coverage.get(&row.plant))
            else {
                continue;
            };
            let first = plant.zone.start_of(row.day);
            let last = plant.zone.start_of(Day(row.day.0 + 1)) - 1;
            let dates = (Day::of(first).0..=Day::of(last).0).map(Day);
            // Near other readings, a day's samples tell more exactly. A day of energy alone has none.
            let margin = if row.samples > 0 { FURTHEST_ZONE_MOVE } else { HOUR };
            let must_be_on_time = self.is_streamed && row.revision == 0;
            if !coverage.has_any(first - margin, last + margin, must_be_on_time) {
                let is_lacking = |date: &Day| self.dates_read.contains(date) && !coverage.has_on_time(*date);
                expired.extend(dates.clone().filter(is_lacking).map(|date| (row.plant, date)));
            }
            let is_outdated = |place: usize| {
                let array = &plant.arrays[place];
                let version = array.changes.partition_point(|changed| changed.since <= Some(row.day));
                let is_renamed = array.id != row.array;
                configured[&row.plant][place][version] != row.coefficient_set
                    || is_renamed
                    || array.is_retired_on(row.day)
            };
            if plant.array_index(row.array.as_str()).is_some_and(is_outdated) {
                with_other_coefficients.extend(dates.map(|date| (row.plant, date)));
            }
        }
        Ok((expired, with_other_coefficients))
    }
}
