//! The columns of a sample that say what a row is of: its plant, its array, or in a long table its quantity.

use std::collections::BTreeSet;

use pvtherm_model::Channel;

use super::guess;
use super::sample::Sample;
use super::timing::Timing;
use crate::cells::names::skeleton;
use crate::cells::number;

pub(super) const PLANT_WORDS: [&str; 7] = ["plant", "site", "system", "station", "park", "farm", "anlage"];
pub(super) const ARRAY_WORDS: [&str; 8] = ["array", "inverter", "inv", "string", "device", "mppt", "source", "serial"];
pub(super) const ID_ENDINGS: [&str; 8] = ["", "id", "name", "key", "code", "no", "nr", "number"];
const TAG_NAMES: [&str; 13] = [
    "tag",
    "tagname",
    "point",
    "signal",
    "variable",
    "channel",
    "name",
    "entityid",
    "metric",
    "metricid",
    "parameter",
    "field",
    "sensor",
];
const VALUE_NAMES: [&str; 5] = ["value", "val", "state", "reading", "wert"];
/// A column with more distinct cells than this is no id.
const MOST_IDS: usize = 2000;

#[derive(Clone, Copy)]
pub(super) struct LongColumns {
    pub tag: usize,
    pub value: usize,
    pub status: Option<usize>,
}

#[derive(Default)]
pub(super) struct Ids {
    pub plant: Option<usize>,
    pub array: Option<usize>,
    pub long: Option<LongColumns>,
    /// Whether rows still share a time, after all that.
    pub has_repeats: bool,
}

fn is_number(cell: &str) -> bool {
    number::parse(cell.as_bytes(), b'.').is_ok()
}

fn long_columns(sample: &Sample, others: &[usize]) -> Option<LongColumns> {
    let named =
        |names: &[&str]| others.iter().copied().find(|&column| names.contains(&skeleton(sample.name(column)).as_str()));
    let numeric: Vec<usize> = others.iter().copied().filter(|&column| sample.mostly(column, is_number)).collect();
    let value = named(&VALUE_NAMES).filter(|column| numeric.contains(column)).or(if let [only] = numeric[..] {
        Some(only)
    } else {
        None
    })?;
    let channels_named = |column: usize| {
        let tags = sample.distinct(column);
        let is_named =
            |channel: &Channel| tags.len() <= MOST_IDS && tags.iter().any(|tag| guess::likeness(*channel, tag) > 0);
        Channel::ALL.into_iter().filter(is_named).count()
    };
    let by_cells =
        others.iter().copied().filter(|column| *column != value).map(|column| (channels_named(column), column)).max();
    let has_plain_value = named(&VALUE_NAMES) == Some(value);
    let by_cells =
        by_cells.filter(|(channels, _)| *channels >= if has_plain_value { 1 } else { 2 }).map(|(_, column)| column);
    let tag = by_cells.or(named(&TAG_NAMES).filter(|_| has_plain_value))?;
    Some(LongColumns { tag, value, status: sample.find(&["status", "quality"]) })
}

impl Ids {
    pub fn of(sample: &Sample, timing: Option<&Timing>) -> Self {
        let others: Vec<usize> =
            (0..sample.width()).filter(|column| timing.is_none_or(|timing| !timing.columns.contains(column))).collect();
        let is_id = |column: usize| {
            sample.distinct(column).len() <= MOST_IDS
                && !sample.mostly(column, |cell| is_number(cell) && cell.contains(['.', ',']))
        };
        let named = |words: &[&str]| {
            let is_named = |name: &str| {
                words.iter().any(|word| name.strip_prefix(word).is_some_and(|ending| ID_ENDINGS.contains(&ending)))
            };
            others.iter().copied().find(|&column| is_named(&skeleton(sample.name(column))) && is_id(column))
        };
        let mut ids = Self { plant: named(&PLANT_WORDS), array: sample.find(&["array"]), ..Self::default() };
        let rest: Vec<usize> =
            others.iter().copied().filter(|column| ![ids.plant, ids.array].contains(&Some(*column))).collect();
        ids.long = long_columns(sample, &rest);
        let Some(timing) = timing else { return ids };
        let repeats = |more: Option<usize>| {
            let columns: Vec<usize> =
                [ids.plant, ids.array, ids.long.map(|long| long.tag), more].into_iter().flatten().collect();
            let key = |(row, time): (&Vec<String>, &Option<i64>)| {
                (*time, columns.iter().map(|&column| Sample::cell(row, column).to_owned()).collect::<Vec<_>>())
            };
            sample.rows.len() - sample.rows.iter().zip(&timing.times).map(key).collect::<BTreeSet<_>>().len()
        };
        // A few repeats are overlapping exports, or the hour that comes twice.
        let are_many = |repeats: usize| 4 * repeats > sample.rows.len();
        if ids.array.is_none() && are_many(repeats(None)) {
            let texts = rest.iter().copied().filter(|&column| is_id(column) && !sample.mostly(column, is_number));
            let array = named(&ARRAY_WORDS).into_iter().chain(texts).find(|&column| !are_many(repeats(Some(column))));
            return Self { array, has_repeats: array.is_none(), ..ids };
        }
        ids
    }
}
