//! `GET /v1/tables/{table}`: the latest revision of stored rows, by date and then by key, a page at a time.

use arrow_array::cast::AsArray;
use arrow_array::types::{Date32Type, Float64Type, Int64Type, TimestampMicrosecondType};
use arrow_array::{Array, RecordBatch};
use arrow_schema::DataType;
use axum::http::{StatusCode, header};
use axum::response::IntoResponse;
use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use pvtherm_model::ids::suggest;
use pvtherm_model::tables::Table;
use pvtherm_model::time::{Day, Time};
use pvtherm_report::sheet::Sheet;
use pvtherm_sink::encode::split_by_day;
use pvtherm_sink::partitioning::Partitioning;
use pvtherm_sink::{Selection, latest};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::reply::{Refusal, Reply, bad_request};
use crate::request::{Request, only};

const USUAL_ROWS: usize = 10_000;
const MOST_ROWS: usize = 20_000;
/// What is held in memory at once, in every revision.
const MOST_ROWS_READ: usize = 500_000;
const MOST_DATES_AT_ONCE: i32 = 32;
/// After this many files a page ends, however few rows it has.
const MOST_FILES: usize = 50_000;
/// The columns of the key that a place is given by. Later ones can be long.
const PLACE_COLUMNS: usize = 3;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(untagged)]
enum KeyCell {
    Null,
    Number(i64),
    Text(String),
}

/// Where the next page starts. It is a key and no row number, so rows that are added meanwhile move nothing.
#[derive(Clone, Default, Serialize, Deserialize)]
struct Place {
    day: Day,
    key: Vec<KeyCell>,
    /// How many rows with that very key are on earlier pages.
    passed: usize,
}

fn cell(column: &dyn Array, row: usize) -> Value {
    match column.data_type() {
        _ if column.is_null(row) => Value::Null,
        DataType::Float64 => column.as_primitive::<Float64Type>().value(row).into(),
        DataType::Int64 => column.as_primitive::<Int64Type>().value(row).into(),
        DataType::Boolean => column.as_boolean().value(row).into(),
        DataType::Date32 => Day(column.as_primitive::<Date32Type>().value(row)).to_string().into(),
        DataType::Timestamp(..) => {
            Time(column.as_primitive::<TimestampMicrosecondType>().value(row)).to_string().into()
        }
        _ => column.as_string_opt::<i32>().map(|texts| texts.value(row)).into(),
    }
}

fn key_of(table: Table, batch: &RecordBatch, row: usize) -> Vec<KeyCell> {
    let key_cell = |column: &dyn Array| match column.as_primitive_opt::<TimestampMicrosecondType>() {
        Some(times) => KeyCell::Number(times.value(row)),
        None => cell(column, row).as_str().map_or(KeyCell::Null, |text| KeyCell::Text(text.to_owned())),
    };
    table.key()[..PLACE_COLUMNS]
        .iter()
        .filter_map(|name| batch.column_by_name(name))
        .map(|column| key_cell(column))
        .collect()
}

struct Page {
    table: Table,
    sheet: Sheet,
    limit: usize,
    start: Place,
}

impl Page {
    /// Takes one date's rows, which are sorted by key. If they do not all fit, it tells where to go on.
    fn add(&mut self, day: Day, batch: &RecordBatch) -> Option<Place> {
        let rows: Vec<usize> = (0..batch.num_rows()).collect();
        let first_with = |key: &[KeyCell]| rows.partition_point(|row| key_of(self.table, batch, *row).as_slice() < key);
        let first =
            if day == self.start.day { first_with(&self.start.key).saturating_add(self.start.passed) } else { 0 };
        for row in first..batch.num_rows() {
            if self.sheet.rows().len() == self.limit {
                let key = key_of(self.table, batch, row);
                return Some(Place { day, passed: row - first_with(&key), key });
            }
            self.sheet.push(batch.columns().iter().map(|column| cell(column, row)));
        }
        None
    }

    /// Tells where the next page starts, if there is one.
    fn fill(&mut self, request: &Request, selection: &Selection) -> Result<Option<Place>, Refusal> {
        let (store, table, last) = (&request.store, self.table, *selection.days.end());
        let stored = store.dates(table)?;
        let next_stored =
            |from: Day| stored.iter().find(|dates| *dates.end() >= from).map(|dates| from.max(*dates.start()));
        let mut from = self.start.day.max(*selection.days.start());
        // A fleet's one date can fill a page, so it begins with one.
        let mut dates = 1;
        let mut files_read = 0;
        let mut partitioning = None;
        while let Some(first) = next_stored(from).filter(|first| *first <= last) {
            if files_read >= MOST_FILES {
                return Ok(Some(Place { day: first, ..Place::default() }));
            }
            let part = Selection { days: first..=last.min(Day(first.0 + dates - 1)), ..selection.clone() };
            let files = store.files_of(table, &part.days)?;
            let files = match &partitioning {
                Some(known) => known,
                None => {
                    partitioning.insert(Partitioning::new(store, &request.fleet.settings.kafka, &files, selection)?)
                }
            }
            .narrow(files);
            files_read += files.len();
            let Some(batches) = store.batches_up_to(&files, &part, MOST_ROWS_READ)? else {
                if dates == 1 {
                    return Err(bad_request(format!(
                        "{first} has over {MOST_ROWS_READ} of these rows; name a plant, or read the Parquet files"
                    )));
                }
                dates = 1;
                continue;
            };
            let mut by_day = std::collections::BTreeMap::<Day, Vec<RecordBatch>>::new();
            for batch in &batches {
                split_by_day(table, batch)?
                    .into_iter()
                    .for_each(|(day, rows)| by_day.entry(day).or_default().push(rows));
            }
            for (day, batches) in by_day {
                if let Some(next) = self.add(day, &latest(table, &batches, false)?) {
                    return Ok(Some(next));
                }
            }
            from = Day(part.days.end().0 + 1);
            dates = MOST_DATES_AT_ONCE.min(2 * dates);
        }
        Ok(None)
    }
}

fn table_of(request: &Request) -> Result<Table, Refusal> {
    let name = &request.name;
    let unknown = || {
        Refusal(StatusCode::NOT_FOUND, format!("unknown table {name:?}{}", suggest(name, Table::ALL.map(Table::name))))
    };
    let table = Table::ALL.into_iter().find(|table| table.name() == name).ok_or_else(unknown)?;
    // A reject does not say whose it is, and its text can be of any plant.
    match table {
        Table::Rejects if request.patterns.is_some() => {
            Err(Refusal(StatusCode::FORBIDDEN, "rejects need a token for all plants".to_owned()))
        }
        Table::Rejects if request.text("plant").is_some() => Err(bad_request("rejects belong to no plant")),
        _ => Ok(table),
    }
}

pub(crate) fn answer(request: &Request) -> Reply {
    let table = table_of(request)?;
    request.check_parameters(&["plant", "since", "until", "format", "limit", "after"])?;
    let is_csv = match request.text("format") {
        None | Some("json") => false,
        Some("csv") => true,
        Some(_) => return Err(bad_request("format is json or csv")),
    };
    let selection = match request.text("plant") {
        Some(id) => only(request.plant(id)?, request.days()?),
        None => request.selection(request.days()?),
    };
    let decode = |text: &str| serde_json::from_slice(&URL_SAFE_NO_PAD.decode(text).ok()?).ok();
    let start = match request.text("after") {
        Some(text) => decode(text).ok_or_else(|| bad_request("after must be taken from an earlier reply's next"))?,
        None => Place { day: *selection.days.start(), ..Place::default() },
    };
    let limit = request.number("limit", 1..=MOST_ROWS)?;
    let columns: Vec<&str> = table.columns().iter().map(|column| column.name).collect();
    let sheet = Sheet::new(table.name(), "", &columns.join(" "));
    let mut page = Page { table, sheet, limit: limit.unwrap_or(if is_csv { MOST_ROWS } else { USUAL_ROWS }), start };
    let encode =
        |place: Place| request.address_with("after", &URL_SAFE_NO_PAD.encode(serde_json::json!(place).to_string()));
    let next = page.fill(request, &selection)?.map(encode);
    let sheet = page.sheet;
    if !is_csv {
        let rows: Vec<String> = sheet.rows().iter().map(|row| sheet.object(row).to_string()).collect();
        let body = format!(r#"{{"rows":[{}],"next":{}}}"#, rows.join(","), Value::from(next));
        return Ok(([(header::CONTENT_TYPE, "application/json")], body).into_response());
    }
    // A spreadsheet would not notice that the file is only the first page.
    if next.is_some() && limit.is_none() {
        return Err(bad_request(format!(
            "that is over {MOST_ROWS} rows; choose fewer dates, or give limit and follow the Link header"
        )));
    }
    let body = sheet.to_csv().map_err(|error| Refusal(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))?;
    let link = next.map(|next| [(header::LINK, format!("<{next}>; rel=\"next\""))]);
    Ok(([(header::CONTENT_TYPE, "text/csv; charset=utf-8")], link, body).into_response())
}
