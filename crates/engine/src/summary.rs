//! What a job has to say about its results.

use std::collections::BTreeMap;

use pvtherm_model::flags::Note;
use pvtherm_model::losses::PeriodSums;
use pvtherm_model::scores::{Scores, add_by_plant};
use pvtherm_model::tables::{Event, Tables};
use pvtherm_model::{ArrayId, PlantId};
use pvtherm_processor::Counts;
use pvtherm_processor::explain::Explanation;
use serde::{Deserialize, Serialize};

const SERIOUS_NOTES: [Note; 6] =
    [Note::Implausible, Note::Suspect, Note::Unconfirmed, Note::Curtailed, Note::Outage, Note::Snow];

#[derive(Debug, Default)]
pub struct Summary {
    pub counts: Counts,
    pub scores: BTreeMap<PlantId, Scores>,
    /// For every array of each plant that had readings.
    pub explanations: Vec<Explanation>,
    /// Every row of `events`.
    pub events: Vec<Event>,
    /// For each flag that puts a day's figures in doubt, the number of days of arrays that have it.
    pub flagged_days: BTreeMap<&'static str, u64>,
    /// Of each array, over all its days.
    pub losses: BTreeMap<(PlantId, ArrayId), PeriodSums>,
}

impl Summary {
    pub(crate) fn add_rows(&mut self, tables: &Tables) {
        add_by_plant(&mut self.scores, tables);
        self.events.extend(tables.events.iter().cloned());
        for day in &tables.daily {
            self.losses.entry((day.plant, day.array)).or_default().add(day);
            for note in SERIOUS_NOTES.into_iter().filter(|note| day.all_flags().has(*note)) {
                *self.flagged_days.entry(note.name()).or_default() += 1;
            }
        }
    }

    /// `other` is of other plants.
    pub(crate) fn merge(&mut self, other: Self) {
        self.counts += other.counts;
        self.scores.extend(other.scores);
        self.explanations.extend(other.explanations);
        self.events.extend(other.events);
        self.losses.extend(other.losses);
        for (flag, days) in other.flagged_days {
            *self.flagged_days.entry(flag).or_default() += days;
        }
    }
}

/// What a checkpoint keeps of a summary. Explanations come only at the end.
#[derive(Serialize, Deserialize)]
pub(crate) struct SummarySoFar {
    counts: Counts,
    scores: BTreeMap<PlantId, Scores>,
    events: Vec<Event>,
    flagged_days: [Option<u64>; SERIOUS_NOTES.len()],
    losses: BTreeMap<(PlantId, ArrayId), PeriodSums>,
}

impl SummarySoFar {
    pub fn of(summary: &Summary) -> Self {
        let Summary { counts, scores, explanations: _, events, flagged_days, losses } = summary;
        Self {
            counts: *counts,
            scores: scores.clone(),
            events: events.clone(),
            flagged_days: SERIOUS_NOTES.map(|note| flagged_days.get(note.name()).copied()),
            losses: losses.clone(),
        }
    }
}

impl From<SummarySoFar> for Summary {
    fn from(SummarySoFar { counts, scores, events, flagged_days, losses }: SummarySoFar) -> Self {
        let named = SERIOUS_NOTES.into_iter().zip(flagged_days).filter_map(|(note, days)| Some((note.name(), days?)));
        Self { counts, scores, explanations: Vec::new(), events, flagged_days: named.collect(), losses }
    }
}
