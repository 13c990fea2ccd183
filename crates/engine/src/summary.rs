//! What a job has to say about its results.

use std::collections::BTreeMap;

use pvtherm_model::PlantId;
use pvtherm_model::scores::{Scores, add_by_plant};
use pvtherm_model::tables::Tables;
use pvtherm_processor::Counts;
use pvtherm_processor::explain::Explanation;

#[derive(Debug, Default)]
pub struct Summary {
    pub counts: Counts,
    pub scores: BTreeMap<PlantId, Scores>,
    /// For every array of each plant that had readings.
    pub explanations: Vec<Explanation>,
}

impl Summary {
    pub(crate) fn add_rows(&mut self, tables: &Tables) {
        add_by_plant(&mut self.scores, tables);
    }

    /// `other` is of other plants.
    pub(crate) fn merge(&mut self, other: Self) {
        self.counts += other.counts;
        self.scores.extend(other.scores);
        self.explanations.extend(other.explanations);
    }
}
