//! Stored rejects through today's fleet file.

use std::collections::{BTreeMap, BTreeSet};

use pvtherm_model::tables::Reject;
use pvtherm_model::time::{DAY, HOUR};
use pvtherm_model::{Fleet, Readings, SourceId};

use crate::cells::mapping::Mapping;
use crate::cells::row::RowReader;
use crate::cells::row_context::RowContext;
use crate::formats::keyed::KeyedReader;
use crate::{Context, Input, Parsed, read_all};

/// Rejects that came together, and are read together, as the order of rows settles dates and counters.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Upload<'a> {
    received: i64,
    source: SourceId,
    origin: &'a str,
    /// `None` for rows that are kept as cells.
    header: Option<String>,
}

#[derive(Default)]
pub struct ReadAgain {
    /// In their order of arrival.
    pub readings: Vec<Readings>,
    /// The places of the rejects that are now readings.
    pub recovered: BTreeSet<usize>,
    /// How many are still rejected, by reason.
    pub reasons: BTreeMap<String, usize>,
}

/// `None` if it cannot be read again. Earlier releases kept no context, which a line of JSON does not need.
fn context_of(reject: &Reject) -> Option<RowContext> {
    if reject.context.is_none() && reject.reason.starts_with("unknown plant") && reject.raw.starts_with('{') {
        return Some(RowContext { header: Some(String::new()), ..RowContext::default() });
    }
    serde_json::from_str(reject.context.as_ref()?).ok()
}

fn read_upload(
    fleet: &Fleet,
    upload: &Upload<'_>,
    rows: &[(usize, &Reject, RowContext)],
    now: i64,
) -> Result<Parsed, String> {
    let mut source = fleet.require_source(upload.source.as_str())?.clone();
    source.encoding = None; // The text has been converted to UTF-8 already.
    // A time that was ahead of the clock stays wrong. A file's rejects have only the date of their arrival.
    let arrived = if upload.received % DAY == 0 { upload.received + DAY } else { upload.received };
    let context = Context { latest_time: arrived.min(now) + HOUR, ..Context::live(fleet, now) };
    if let Some(header) = &upload.header {
        let text = rows.iter().fold(header.clone(), |text, (_, reject, _)| text + &reject.raw + "\n");
        let parsed = read_all(&Input::bytes(upload.origin, text), &source, &context, u64::MAX);
        return parsed.map_err(|error| error.to_string());
    }
    let mapping = Mapping::new(&source);
    let mut reader = KeyedReader::new(RowReader::new(&mapping, &context, upload.origin));
    for (_, reject, row) in rows {
        reader.begin();
        row.cells.iter().for_each(|(name, text)| reader.set(name, text.as_bytes()));
        (reader.rows.own_time, reader.rows.own_clock) = (row.time, row.clock);
        reader.end(reject.line.max(0), reject.raw.as_bytes());
    }
    Ok(reader.rows.finish())
}

pub fn read_again(fleet: &Fleet, rejects: &[Reject], now: i64) -> ReadAgain {
    let mut outcome = ReadAgain::default();
    let mut note = |reason: &str, rows: usize| *outcome.reasons.entry(reason.to_owned()).or_default() += rows;
    let mut uploads: BTreeMap<Upload<'_>, Vec<_>> = BTreeMap::new();
    for (place, reject) in rejects.iter().enumerate() {
        let Some(mut row) = context_of(reject) else {
            note(&reject.reason, 1);
            continue;
        };
        let Reject { source, origin, received, .. } = reject;
        let upload = Upload { received: received.0, source: *source, origin, header: row.header.take() };
        uploads.entry(upload).or_default().push((place, reject, row));
    }
    for (upload, mut rows) in uploads {
        rows.sort_by_key(|(_, reject, _)| reject.line);
        match read_upload(fleet, &upload, &rows, now) {
            Err(cause) => note(&cause, rows.len()),
            Ok(Parsed { readings, rejects, .. }) => {
                rejects.iter().for_each(|reject| note(&reject.reason, 1));
                let refused: BTreeSet<&str> = rejects.iter().map(|reject| reject.raw.trim()).collect();
                if !readings.is_empty() {
                    let read = rows.iter().filter(|(_, reject, _)| !refused.contains(reject.raw.trim()));
                    outcome.recovered.extend(read.map(|(place, ..)| *place));
                    outcome.readings.push(readings);
                }
            }
        }
    }
    outcome
}
