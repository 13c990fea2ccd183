//! `GET /v1/plants`: each plant's figures for a period, searched, sorted and paged.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::RangeInclusive;
use std::sync::{Arc, Mutex, PoisonError, Weak};

use pvtherm_bus::now;
use pvtherm_model::tables::Table;
use pvtherm_model::time::{Day, Time};
use pvtherm_model::{Fleet, ids};
use pvtherm_report::Data;
use pvtherm_report::period::{Grouping, Period};
use pvtherm_report::sheet::Sheet;
use pvtherm_sink::Selection;
use serde_json::{Value, json};

use crate::live_topic::LiveTopic;
use crate::reply::{Refusal, Reply, as_json, bad_request};
use crate::request::{Request, check_size};

const USUAL_PLANTS: usize = 100;
const MOST_PLANTS: usize = 1000;
/// Without dates, the period is all stored days if they are at most so many of single arrays, and else the last ones.
const MOST_DAYS_UNASKED: usize = 200_000;
const RECENT_DAYS: i32 = 30;
const MOST_DAYS: usize = 10_000_000;
const PERIODS_KEPT: usize = 4;
const LIVE_COLUMN: &str = "temp_cell_now";

struct Figures {
    plants: Sheet,
    total: Value,
}

/// All that a period's figures depend on.
struct Basis {
    fleet: Weak<Fleet>,
    patterns: Option<Vec<String>>,
    days: RangeInclusive<Day>,
    files: u64,
}

/// The periods that were last asked for, so that another page or order reads nothing again.
#[derive(Default)]
pub(crate) struct Periods(Mutex<VecDeque<(Basis, Arc<Figures>)>>);

impl Periods {
    fn figures(&self, request: &Request, days: RangeInclusive<Day>) -> Result<Arc<Figures>, Refusal> {
        let data = Data::open_days(&request.store, &request.fleet, request.selection(days.clone()))?;
        let basis = Basis {
            fleet: Arc::downgrade(&request.fleet),
            patterns: request.patterns.clone(),
            days,
            files: data.digest(),
        };
        let is_same = |known: &Basis| {
            known.fleet.ptr_eq(&basis.fleet)
                && (&known.patterns, &known.days, known.files) == (&basis.patterns, &basis.days, basis.files)
        };
        let kept = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, figures)) = kept().iter().find(|(known, _)| is_same(known)) {
            return Ok(figures.clone());
        }
        let period = Period::of(&data)?.of_present_plants();
        let figures = Arc::new(Figures { plants: period.sheet(Grouping::Plant), total: period.total() });
        let mut kept = kept();
        kept.push_front((basis, figures.clone()));
        kept.truncate(PERIODS_KEPT);
        Ok(figures)
    }
}

fn period_of(request: &Request) -> Result<RangeInclusive<Day>, Refusal> {
    let days = request.days()?;
    let arrays: usize = request.plants().map(|plant| plant.arrays.len()).sum();
    let dates = request.stored_dates(Table::Daily, &days)?;
    if days == Selection::default().days
        && arrays * dates > MOST_DAYS_UNASKED
        && let Some(last) = request.store.dates(Table::Daily)?.last()
    {
        // A logger with a wrong clock must not move the period into the future.
        let last = Day::of(now()).min(*last.end());
        return Ok(Day(last.0 + 1 - RECENT_DAYS)..=last);
    }
    check_size(arrays, dates, MOST_DAYS, "choose a shorter period")?;
    Ok(days)
}

/// Computes the figures that the page opens with, so that its first visitor does not wait for them.
pub(crate) fn prepare(request: &Request, periods: &Periods) -> Result<(), Refusal> {
    periods.figures(request, period_of(request)?).map(drop)
}

/// Empty cells come last in either direction.
fn compare(one: &Value, other: &Value, is_descending: bool) -> Ordering {
    let order = match (one, other) {
        (Value::Null, _) | (_, Value::Null) => return one.is_null().cmp(&other.is_null()),
        (Value::String(one), Value::String(other)) => one.cmp(other),
        _ => one.as_f64().partial_cmp(&other.as_f64()).unwrap_or(Ordering::Equal),
    };
    if is_descending { order.reverse() } else { order }
}

pub(crate) fn answer(request: &Request, periods: &Periods, live: &LiveTopic) -> Reply {
    request.check_parameters(&["since", "until", "search", "sort", "limit", "offset"])?;
    let limit = request.number("limit", 1..=MOST_PLANTS)?.unwrap_or(USUAL_PLANTS);
    let offset = request.number("offset", 0..=u32::MAX as usize)?.unwrap_or(0);
    let figures = periods.figures(request, period_of(request)?)?;
    let sheet = &figures.plants;
    let search = request.text("search").unwrap_or_default().to_lowercase();
    let id = |row: &'_ [Value]| row[0].as_str().unwrap_or_default().to_owned();
    let headline = |row: &[Value]| {
        request.fleet.plant(&id(row)).filter(|_| live.is_current()).and_then(|plant| live.headline(plant))
    };
    let mut rows: Vec<&[Value]> =
        sheet.rows().iter().map(Vec::as_slice).filter(|row| id(row).to_lowercase().contains(&search)).collect();
    if let Some(sort) = request.text("sort") {
        let column = sort.trim_start_matches('-');
        let place = sheet.place_of(column);
        if place.is_none() && column != LIVE_COLUMN {
            return Err(bad_request(format!(
                "sort: unknown column {column:?}{}",
                ids::suggest(column, sheet.columns().iter().map(String::as_str))
            )));
        }
        let cell = |row: &[Value]| {
            place
                .map_or_else(|| headline(row).and_then(|now| now.temp_cell_estimate).into(), |place| row[place].clone())
        };
        let mut keyed: Vec<(Value, &[Value])> = rows.iter().map(|row| (cell(row), *row)).collect();
        keyed.sort_by(|(one, _), (other, _)| compare(one, other, sort.starts_with('-')));
        rows = keyed.into_iter().map(|(_, row)| row).collect();
    }
    let describe = |row: &&[Value]| {
        let mut plant = sheet.object(row);
        let newest = headline(row);
        plant[LIVE_COLUMN] = newest.as_ref().and_then(|newest| newest.temp_cell_estimate).into();
        plant["time_now"] = newest.map(|newest| newest.time).into();
        plant
    };
    as_json(json!({
        "plants": rows.iter().skip(offset).take(limit).map(describe).collect::<Value>(),
        "next": (offset + limit < rows.len()).then(|| request.address_with("offset", &(offset + limit).to_string())),
        "count": rows.len(),
        "total": figures.total,
        "live": live.is_current(),
        "made": Time(now()).to_string(),
    }))
}
