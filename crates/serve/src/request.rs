//! A request's parameters, and the plants that it may see.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::Arc;

use axum::http::StatusCode;
use pvtherm_model::fleet::matches_pattern;
use pvtherm_model::ids::suggest;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use pvtherm_model::{Fleet, Plant, PlantId};
use pvtherm_sink::{Selection, Store};

use crate::reply::{Refusal, bad_request};

pub(crate) struct Request {
    pub fleet: Arc<Fleet>,
    pub store: Arc<Store>,
    /// Those of its token's plants; `None` if it may see all.
    pub patterns: Option<Vec<String>>,
    pub path: String,
    /// The plant or the table that the path names.
    pub name: String,
    /// Those that are not empty.
    pub parameters: Vec<(String, String)>,
}

impl Request {
    /// A misspelt filter must not give unfiltered rows.
    pub fn check_parameters(&self, known: &[&str]) -> Result<(), Refusal> {
        for (place, (name, _)) in self.parameters.iter().enumerate() {
            if !known.contains(&name.as_str()) {
                return Err(bad_request(format!("unknown parameter {name:?}{}", suggest(name, known.iter().copied()))));
            }
            if self.parameters[..place].iter().any(|(earlier, _)| earlier == name) {
                return Err(bad_request(format!("the parameter {name} is given twice")));
            }
        }
        Ok(())
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.parameters.iter().find(|(own, _)| own == name).map(|(_, value)| value.as_str())
    }

    pub fn number(&self, name: &str, allowed: RangeInclusive<usize>) -> Result<Option<usize>, Refusal> {
        let refusal = || bad_request(format!("{name} is a whole number from {} to {}", allowed.start(), allowed.end()));
        self.text(name)
            .map(|text| text.parse().ok().filter(|number| allowed.contains(number)).ok_or_else(refusal))
            .transpose()
    }

    /// From `since` and `until`.
    pub fn days(&self) -> Result<RangeInclusive<Day>, Refusal> {
        let any = Selection::default().days;
        let date = |name: &str, usual: Day| {
            self.text(name).map_or(Ok(usual), str::parse).map_err(|cause| bad_request(format!("{name}: {cause}")))
        };
        let days = date("since", *any.start())?..=date("until", *any.end())?;
        if days.is_empty() { Err(bad_request("since is after until")) } else { Ok(days) }
    }

    /// How many of these dates the table has.
    pub fn stored_dates(&self, table: Table, days: &RangeInclusive<Day>) -> Result<usize, Refusal> {
        let within = |dates: &RangeInclusive<Day>| {
            (dates.end().min(days.end()).0 - dates.start().max(days.start()).0 + 1).max(0) as usize
        };
        Ok(self.store.dates(table)?.iter().map(within).sum())
    }

    fn covers(&self, plant: &str) -> bool {
        self.patterns.as_ref().is_none_or(|patterns| patterns.iter().any(|pattern| matches_pattern(pattern, plant)))
    }

    /// Another's plant gets the same refusal as one that does not exist.
    pub fn plant(&self, id: &str) -> Result<&Plant, Refusal> {
        let plant = self.fleet.plant(id).filter(|plant| self.covers(plant.id.as_str()));
        plant.map(Arc::as_ref).ok_or_else(|| Refusal(StatusCode::NOT_FOUND, "there is no such plant".to_owned()))
    }

    /// That of the path. Browsers drop the path segments `.` and `..`, so `-` with `?plant=` names one too.
    pub fn named_plant(&self) -> Result<&Plant, Refusal> {
        self.plant(self.text("plant").filter(|_| self.name == "-").unwrap_or(&self.name))
    }

    pub fn plants(&self) -> impl Iterator<Item = &Plant> {
        self.fleet.plants.iter().map(Arc::as_ref).filter(|plant| self.covers(plant.id.as_str()))
    }

    /// All that it may see.
    pub fn selection(&self, days: RangeInclusive<Day>) -> Selection {
        let plants = self.patterns.as_ref().map(|_| self.plants().map(|plant| plant.id).collect::<BTreeSet<PlantId>>());
        Selection { plants, days }
    }

    /// This request's own address, with one parameter set.
    pub fn address_with(&self, name: &str, value: &str) -> String {
        let mut query = url::form_urlencoded::Serializer::new(String::new());
        query.extend_pairs(self.parameters.iter().filter(|(own, _)| own != name)).append_pair(name, value);
        format!("{}?{}", self.path, query.finish())
    }
}

pub(crate) fn only(plant: &Plant, days: RangeInclusive<Day>) -> Selection {
    Selection { plants: Some([plant.id].into()), days }
}

/// Refuses a query that would take too long.
pub(crate) fn check_size(arrays: usize, dates: usize, most: usize, advice: &str) -> Result<(), Refusal> {
    if arrays * dates > most {
        return Err(bad_request(format!(
            "this route reads at most {most} days of single arrays, and that is more; {advice}"
        )));
    }
    Ok(())
}
