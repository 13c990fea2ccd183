//! `pvtherm report`: the page with its data, in one file that needs no network.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use pvtherm_model::config::Kind;
use pvtherm_model::tables::Table;
use pvtherm_model::time::{Day, Time};
use pvtherm_model::{Array, Plant};
use pvtherm_sink::{Selection, SinkError};
use serde_json::{Value, json};

use super::document::document;
use super::plant::{self, SERIES_TABLES};
use super::rounded::shortened;
use super::series::Series;
use super::{models, rejects};
use crate::dataset::Data;
use crate::period::{Grouping, Period};
use crate::sheet::Sheet;

/// Arrays get charts until they have this many hours together, which is some 30 MB.
const MOST_HOURS: usize = 700_000;
/// How many arrays of each kind have their models fitted.
const FITTED_ARRAYS: usize = 2;
const RECENT_DAYS: i32 = 30;

/// Rows as lists, which take half the room of objects.
fn compact(sheet: &Sheet) -> Value {
    shortened(json!({ "columns": sheet.columns(), "rows": sheet.rows() }))
}

fn figures(name: &str, period: &Period<'_>) -> String {
    let [plants, arrays] = [Grouping::Plant, Grouping::Array].map(|by| compact(&period.sheet(by)));
    json!({ "name": name, "total": shortened(period.total()), "plants": plants, "arrays": arrays }).to_string()
}

/// The periods that the page offers beside the whole one, each with its name.
fn shorter_periods((first, last): (Day, Day)) -> Vec<(String, RangeInclusive<Day>)> {
    let mut periods = Vec::new();
    if last.0 - first.0 >= RECENT_DAYS {
        periods.push((format!("Last {RECENT_DAYS} days"), Day(last.0 + 1 - RECENT_DAYS)..=last));
    }
    let mut end = last;
    while first.date().year() < last.date().year() && end >= first {
        let start = Day::from_date(end.date().first_of_year()).max(first);
        periods.push((end.date().year().to_string(), start..=end));
        end = Day(start.0 - 1);
    }
    periods
}

fn worst_arrays<'a>(data: &Data<'a>, period: &Period<'_>) -> Vec<(&'a Plant, &'a Array)> {
    let array_of = |row: &Vec<Value>| {
        let plant = &**data.fleet.plant(row[0].as_str()?)?;
        Some((plant, plant.arrays.iter().find(|array| row[1] == array.id.as_str())?))
    };
    period.sheet(Grouping::Array).rows().iter().filter_map(array_of).collect()
}

/// The series and the models of each array that gets charts, as JSON text, which takes less memory.
fn charts<'a>(data: &Data<'a>, arrays: &[(&'a Plant, &'a Array)]) -> Result<Vec<String>, SinkError> {
    let plants: BTreeSet<_> = arrays.iter().map(|(plant, _)| plant.id).collect();
    let data = data.narrowed(data.selection.of_plants(plants));
    let (for_series, for_models) = (data.spill(&SERIES_TABLES)?, data.spill(&Table::ALL)?);
    let mut hours = 0;
    let mut fitted = [0; 2];
    let mut all = Vec::new();
    for &(plant, array) in arrays {
        data.go_on()?;
        let series = Series::load(&for_series, plant.id, array)?;
        if hours >= MOST_HOURS {
            break;
        }
        hours += series.len();
        let Some(loaded) = Data::load(&for_models, plant, array)? else { continue };
        let has_sensor = loaded.samples.iter().any(|sample| !sample.temperature.is_nan());
        let of_kind = &mut fitted[usize::from(array.kind == Kind::Hcpv)];
        *of_kind += usize::from(has_sensor);
        let models = models::describe(loaded, !has_sensor || *of_kind <= FITTED_ARRAYS);
        all.push(
            json!({ "plant": plant.id, "array": array.id, "series": series.to_json(), "models": models }).to_string(),
        );
    }
    Ok(all)
}

/// The page, with charts for the `most_details` worst arrays.
pub fn render(data: &Data<'_>, title: &str, most_details: usize) -> Result<String, SinkError> {
    let since_1970 = std::time::SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    render_at(data, title, most_details, since_1970.as_micros() as i64)
}

/// The same, for a given time of making.
pub fn render_at(data: &Data<'_>, title: &str, most_details: usize, now: i64) -> Result<String, SinkError> {
    let whole = Period::with_weather_correction(data)?.of_present_plants();
    let mut arrays = worst_arrays(data, &whole);
    let array_count = arrays.len();
    arrays.truncate(most_details);
    let charts = charts(data, &arrays)?;
    if whole.span().is_none() && charts.is_empty() {
        return Err(SinkError::Refused("--from holds no samples of the selected plants and dates".to_owned()));
    }
    let mut periods = vec![figures("All", &whole)];
    for (name, days) in whole.span().map(shorter_periods).unwrap_or_default() {
        let part = data.narrowed(Selection { days, ..data.selection.clone() });
        periods.push(figures(&name, &Period::of(&part)?.of_present_plants()));
    }
    let (histories, performance) = plant::histories(data)?;
    let rest = json!({
        "title": title,
        "made": Time(now).to_string(),
        "array_count": array_count,
        "performance": performance,
        "histories": histories.into_values().collect::<Value>(),
        "trends": plant::trends(data)?,
        "rejects": rejects::summary(data)?,
    });
    let content =
        format!(r#"{{"periods":[{}],"charts":[{}],{}"#, periods.join(","), charts.join(","), &rest.to_string()[1..]);
    Ok(document(&content, "'none'"))
}
