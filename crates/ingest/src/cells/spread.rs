//! Gives every plant that a station serves its own copy of the station's readings.

use pvtherm_model::fleet::{Source, matches_pattern};
use pvtherm_model::{PlantId, Readings, Stream};

use super::names::quote;
use crate::{Context, Parsed};

impl Parsed {
    fn copy_for(&self, plant: PlantId, context: &Context<'_>) -> Self {
        let is_covered = |patterns: &[String]| patterns.iter().any(|pattern| matches_pattern(pattern, plant.as_str()));
        if !context.allowed.is_none_or(is_covered) {
            return Self { forbidden: Some(quote(plant.as_str().as_bytes())), ..Self::default() };
        }
        if !context.charge(self.reading_bytes()) {
            return Self::default();
        }
        let streams = self.readings.streams.iter().map(|stream| Stream { plant, ..*stream }).collect();
        let readings = Readings { streams, columns: self.readings.columns.clone() };
        Self { rows: readings.len() as u64, readings, ..Self::default() }
    }

    /// These rows for each further plant of the source, one plant at a time. Rejects are not repeated.
    pub(crate) fn copies<'a>(
        &'a self,
        source: &'a Source,
        context: &'a Context<'_>,
    ) -> impl Iterator<Item = Self> + 'a {
        source.further_plants().iter().filter(|_| !self.readings.is_empty()).map(|plant| self.copy_for(*plant, context))
    }

    /// The same all together, and these rows with them.
    pub(crate) fn with_copies(self, source: &Source, context: &Context<'_>) -> Self {
        let mut parts: Vec<Self> = self.copies(source, context).collect();
        if parts.is_empty() {
            return self;
        }
        parts.push(self);
        Self::concat(parts)
    }
}
