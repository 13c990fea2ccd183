//! The routes of one plant that its view in the page is made from.

use std::ops::RangeInclusive;

use axum::http::StatusCode;
use pvtherm_model::tables::Table;
use pvtherm_model::time::Day;
use pvtherm_model::{Array, Plant};
use pvtherm_report::Data;
use pvtherm_report::page::plant as parts;
use pvtherm_sink::Selection;
use serde_json::json;

use crate::reply::{Refusal, Reply, as_json};
use crate::request::{Request, check_size, only};

/// The most days of single arrays that are read: as rows of `daily`, as hours, and as samples to fit.
const MOST_DAYS: usize = 2_000_000;
const MOST_DAYS_OF_HOURS: usize = 200_000;
const MOST_DAYS_OF_SAMPLES: usize = 20_000;

fn open<'a>(
    request: &'a Request,
    plant: &Plant,
    days: RangeInclusive<Day>,
    most: usize,
    advice: &str,
) -> Result<Data<'a>, Refusal> {
    check_size(plant.arrays.len(), request.stored_dates(Table::Daily, &days)?, most, advice)?;
    Ok(Data::open(&request.store, &request.fleet, only(plant, days))?)
}

/// The plant's first, unless `array` names one.
fn array<'a>(request: &Request, plant: &'a Plant) -> Result<&'a Array, Refusal> {
    let place = request.text("array").map_or(Some(0), |id| plant.array_index(id));
    place
        .and_then(|place| plant.arrays.get(place))
        .ok_or_else(|| Refusal(StatusCode::NOT_FOUND, "the plant has no such array".to_owned()))
}

pub(crate) fn figures(request: &Request) -> Reply {
    let plant = request.named_plant()?;
    request.check_parameters(&["plant", "since", "until"])?;
    // The weather-corrected ratio needs all stored days.
    let all = Selection::default().days;
    check_size(plant.arrays.len(), request.stored_dates(Table::Daily, &all)?, MOST_DAYS, "use `pvtherm losses`")?;
    let data = Data::open_days(&request.store, &request.fleet, only(plant, all))?;
    as_json(parts::figures(&data.narrowed(only(plant, request.days()?)))?)
}

pub(crate) fn trends(request: &Request) -> Reply {
    let plant = request.named_plant()?;
    request.check_parameters(&["plant", "since", "until"])?;
    let data = open(request, plant, request.days()?, MOST_DAYS_OF_HOURS, "use `pvtherm trends`")?;
    as_json(json!({ "arrays": parts::trends(&data)? }))
}

pub(crate) fn series(request: &Request) -> Reply {
    let plant = request.named_plant()?;
    request.check_parameters(&["plant", "array", "since", "until"])?;
    let array = array(request, plant)?;
    as_json(parts::series(
        &open(request, plant, request.days()?, MOST_DAYS_OF_HOURS, "choose a shorter period")?,
        plant,
        array,
    )?)
}

pub(crate) fn models(request: &Request) -> Reply {
    let plant = request.named_plant()?;
    request.check_parameters(&["plant", "array", "since", "until"])?;
    let array = array(request, plant)?;
    as_json(parts::models(
        &open(request, plant, request.days()?, MOST_DAYS_OF_SAMPLES, "choose a shorter period")?,
        plant,
        array,
    )?)
}
