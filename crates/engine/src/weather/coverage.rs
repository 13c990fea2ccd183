//! Which hours each plant has its weather for.

use std::collections::BTreeMap;
use std::ops::Range;

use pvtherm_model::PlantId;
use serde::{Deserialize, Serialize};

/// Spans of time in order, of which no two touch.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Spans(pub Vec<Range<i64>>);

impl Spans {
    pub fn add(&mut self, span: Range<i64>) {
        let first = self.0.partition_point(|known| known.end < span.start);
        let end = self.0.partition_point(|known| known.start <= span.end);
        let joined =
            self.0[first..end].iter().fold(span, |all, known| all.start.min(known.start)..all.end.max(known.end));
        self.0.splice(first..end, [joined]);
    }

    /// The parts of `wanted` that it lacks.
    pub fn gaps(&self, wanted: &Range<i64>) -> Vec<Range<i64>> {
        let starts = [wanted.start].into_iter().chain(self.0.iter().map(|known| known.end.max(wanted.start)));
        let ends = self.0.iter().map(|known| known.start.min(wanted.end)).chain([wanted.end]);
        starts.zip(ends).map(|(start, end)| start..end).filter(|gap| !gap.is_empty()).collect()
    }

    pub fn has(&self, time: i64) -> bool {
        self.0.get(self.0.partition_point(|known| known.end <= time)).is_some_and(|known| known.contains(&time))
    }
}

pub(super) type Coverage = BTreeMap<PlantId, Spans>;
