//! Rows that lie inside a JSON reply: in lists of records, in lists side by side, or keyed by their time.

use std::borrow::Cow;
use std::collections::BTreeMap;

use pvtherm_model::Time;
use pvtherm_model::time::SECOND;
use serde_json::value::RawValue;

use crate::cells::names::normalise;
use crate::cells::stamp::{Stamp, StampReader};

pub(super) const DEEPEST: usize = 16;
/// No source names a longer one.
pub(super) const LONGEST_PATH: usize = 1024;
/// About what a key and its value take in memory, beside the key's text.
const MEMBER_BYTES: usize = 128;
/// Keys under this are seconds since a start, and larger ones epoch times.
const LONGEST_OFFSET: i64 = 300_000_000;
/// Without a mapping, an object needs this many keys that are times to count as a series.
const FEWEST_IN_SERIES: usize = 12;

/// A key by its dotted path, and its value as JSON.
type Member<'j> = (String, &'j str);
pub(crate) type Cell<'j> = (String, Cow<'j, str>);

/// What a source looks for. The names are normalised. With none, the longest list is taken.
#[derive(Default)]
pub(crate) struct Wanted<'a> {
    /// The source's `rows`.
    pub path: Option<&'a str>,
    pub time: Option<&'a str>,
    pub values: Vec<&'a str>,
    /// The names that a row may take from the objects around it.
    pub shared: Vec<&'a str>,
    pub stamps: StampReader,
}

pub(crate) struct Walk<'w, 'j> {
    pub wanted: &'w Wanted<'w>,
    /// Takes a row's text within the document, and its cells. A later cell replaces an earlier one of its key.
    pub take: &'w mut dyn FnMut(&'j str, &[Cell<'j>]),
    /// Is told of memory and work, and tells whether to go on.
    pub charge: &'w dyn Fn(usize) -> bool,
}

fn scalar(json: &str) -> Cow<'_, str> {
    match json.as_bytes() {
        [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => json[1..json.len() - 1].into(),
        [b'"', ..] => serde_json::from_str::<String>(json).map_or(json.into(), Cow::Owned),
        b"null" => "".into(),
        _ => json.into(),
    }
}

fn is_list(json: &str) -> bool {
    json.starts_with('[')
}

/// Whether a list holds objects or lists.
fn has_records(json: &str) -> bool {
    is_list(json) && json[1..].trim_start().starts_with(['{', '['])
}

fn elements(list: &str) -> Vec<&str> {
    serde_json::from_str::<Vec<&RawValue>>(list).unwrap_or_default().into_iter().map(RawValue::get).collect()
}

impl<'j> Walk<'_, 'j> {
    /// Gives each row in `object`, and tells whether it has any place for rows.
    pub fn rows_in(&mut self, object: &'j str) -> Result<bool, String> {
        let has_rows = self.descend(object, self.wanted.path, &[], 0)?;
        match self.wanted.path {
            Some(path) if !has_rows => Err(format!("it has no list at {path:?}, which is the source's `rows`")),
            _ => Ok(has_rows),
        }
    }

    /// The values of an object and of the objects within it. Those of a list are known by their position from 1.
    fn gather(&self, json: &'j str, path: &str, depth: usize, members: &mut Vec<Member<'j>>) {
        if depth > DEEPEST || path.len() > LONGEST_PATH || !(self.charge)(json.len()) {
            return;
        }
        if is_list(json) {
            return members.extend((1..).map(|position: usize| position.to_string()).zip(elements(json)));
        }
        for (key, value) in serde_json::from_str::<BTreeMap<String, &'j RawValue>>(json).unwrap_or_default() {
            let key = if path.is_empty() { key } else { format!("{path}.{key}") };
            if !(self.charge)(MEMBER_BYTES + key.len()) {
                return;
            }
            match value.get() {
                object if object.starts_with('{') => self.gather(object, &key, depth + 1, members),
                value => members.push((key, value)),
            }
        }
    }

    fn is_among(names: &[&str], key: &str) -> bool {
        names.contains(&normalise(key).as_str())
    }

    /// `outer` are the cells of the objects around `object`, and `path` is what is left of the source's `rows`.
    fn descend(
        &mut self,
        object: &'j str,
        path: Option<&str>,
        outer: &[Cell<'j>],
        depth: usize,
    ) -> Result<bool, String> {
        let mut members = Vec::new();
        self.gather(object, "", depth, &mut members);
        let wanted = self.wanted;
        let scalars = || members.iter().filter(|(_, json)| !is_list(json));
        let cell = |(key, json): &Member<'j>| (key.clone(), scalar(json));
        let shared = scalars().filter(|(key, _)| Self::is_among(&wanted.shared, key));
        let around: Vec<Cell<'j>> = outer.iter().cloned().chain(shared.map(cell)).collect();

        let has_values = scalars().any(|(key, _)| Self::is_among(&wanted.values, key));
        let is_row = depth > 0 && path.is_none() && has_values;
        if !is_row {
            if let Some((list, rest)) = self.list_of_rows(&members, path)? {
                for record in elements(list) {
                    self.descend(record, rest, &around, depth + 1)?;
                }
                return Ok(true);
            }
            if self.take_side_by_side(&members, path, &around) || self.take_series(object, &members, path, &around)? {
                return Ok(true);
            }
        }
        if depth > 0 && path.is_none() && (self.charge)(0) {
            let cells: Vec<Cell<'j>> = outer.iter().cloned().chain(scalars().map(cell)).collect();
            (self.take)(object, &cells);
        }
        Ok(false)
    }

    /// The list to go into, and what is left of `path` within its records.
    fn list_of_rows<'p>(
        &self,
        members: &[Member<'j>],
        path: Option<&'p str>,
    ) -> Result<Option<(&'j str, Option<&'p str>)>, String> {
        let lists = members.iter().filter(|(_, json)| is_list(json));
        if let Some(path) = path {
            let lead_on = |(key, list): &Member<'j>| match path.strip_prefix(key.as_str())? {
                "" => Some((*list, None)),
                rest => Some((*list, Some(rest.strip_prefix('.')?))),
            };
            return Ok(lists.filter_map(lead_on).next());
        }
        let mut of_records: Vec<&Member<'j>> = lists.clone().filter(|(_, json)| has_records(json)).collect();
        if of_records.len() > 1 && self.wanted.time.is_none() {
            of_records = of_records.into_iter().max_by_key(|(_, json)| json.len()).into_iter().collect();
        }
        if of_records.len() > 1 {
            let names: Vec<&str> = of_records.iter().take(5).map(|(key, _)| key.as_str()).collect();
            let has_values = |json: &str| {
                self.wanted.values.iter().any(|name| {
                    json.to_lowercase().contains(&format!("\"{}\"", name.rsplit('.').next().unwrap_or(name)))
                })
            };
            of_records.retain(|(_, json)| (self.charge)(json.len()) && has_values(json));
            if of_records.len() != 1 {
                return Err(format!(
                    "it has several lists, such as {names:?}; name the one with the rows in the source's `rows`"
                ));
            }
        }
        // A reply for a time without data has an empty list, and so no rows.
        let empty =
            lists.clone().all(|(_, json)| json[1..].trim_start() == "]").then(|| lists.clone().next()).flatten();
        let is_bare = members.len() < FEWEST_IN_SERIES;
        Ok(of_records.first().copied().or(empty.filter(|_| is_bare)).map(|(_, list)| (*list, None)))
    }

    /// A member's key as the source's columns name it: below `path`, if there is one.
    fn below<'k>(key: &'k str, path: Option<&str>) -> Option<&'k str> {
        path.map_or(Some(key), |path| key.strip_prefix(path)?.strip_prefix('.'))
    }

    /// `{"time": [...], "power": [...]}`
    fn take_side_by_side(&mut self, members: &[Member<'j>], path: Option<&str>, around: &[Cell<'j>]) -> bool {
        let wanted = self.wanted;
        let is_wanted = |key: &str| {
            wanted.time.is_none() || Self::is_among(&wanted.values, key) || Self::is_among(&wanted.shared, key)
        };
        let lists = members.iter().filter(|(_, json)| is_list(json) && !has_records(json));
        let lists = lists
            .filter_map(|(key, json)| Some((Self::below(key, path).filter(|key| is_wanted(key))?, elements(json))));
        let mut lists: Vec<(&str, Vec<&'j str>)> = lists.collect();
        let is_time = |key: &str| wanted.time.is_none_or(|time| normalise(key) == time);
        let rows = lists.iter().filter(|(key, _)| is_time(key)).map(|(_, values)| values.len()).max().unwrap_or(0);
        // In a list of another length, no value has a certain time.
        lists.retain(|(_, values)| values.len() == rows);
        if lists.len() < 2 {
            return false;
        }
        for row in (0..rows).take_while(|_| (self.charge)(0)) {
            let own = lists.iter().map(|(key, values)| ((*key).to_owned(), scalar(values[row])));
            (self.take)(lists[0].1[row], &around.iter().cloned().chain(own).collect::<Vec<_>>());
        }
        true
    }

    /// `{"power": {"0": 1.5, "900": 1.7}}` with a start beside it, or `{"power": {"2024-06-01 10:00": 1.5}}`
    fn take_series(
        &mut self,
        object: &'j str,
        members: &[Member<'j>],
        path: Option<&str>,
        around: &[Cell<'j>],
    ) -> Result<bool, String> {
        let wanted = self.wanted;
        let mut by_series: BTreeMap<&str, Vec<(&str, &'j str)>> = BTreeMap::new();
        for (key, json) in members {
            let Some(key) = Self::below(key, path) else { continue };
            let dots = key.match_indices('.').map(|(at, _)| (&key[..at], &key[at + 1..]));
            let mut splits = dots.filter(|(_, time)| time.starts_with(|letter: char| letter.is_ascii_digit()));
            if let Some((series, time)) =
                splits.find(|(series, _)| wanted.time.is_none() || Self::is_among(&wanted.values, series))
            {
                by_series.entry(series).or_default().push((time, json));
            }
        }
        by_series.retain(|_, points| wanted.time.is_some() || points.len() >= FEWEST_IN_SERIES);
        let is_start =
            |key: &str| wanted.time.map_or(key.to_lowercase().ends_with("start"), |time| normalise(key) == time);
        let start = members
            .iter()
            .find_map(|(key, json)| Some((Self::below(key, path).filter(|key| is_start(key))?, scalar(json))));
        let time_key = start.as_ref().map(|(key, _)| *key).or(wanted.time).unwrap_or("time");

        let mut rows: BTreeMap<(Option<i64>, &str), Vec<Cell<'j>>> = BTreeMap::new();
        for (series, points) in &by_series {
            for &(time, json) in points {
                let offset = time.parse::<i64>().ok().filter(|seconds| *seconds < LONGEST_OFFSET && start.is_some());
                rows.entry((offset, time)).or_default().push(((*series).to_owned(), scalar(json)));
            }
        }
        let start = start.map(|(_, text)| {
            wanted.stamps.parse(text.as_bytes()).map_err(|cause| format!("its start {text:?} {cause}"))
        });
        for ((offset, time), own) in rows.into_iter().take_while(|_| (self.charge)(MEMBER_BYTES)) {
            let time = match offset.zip(start.clone()) {
                Some((seconds, start)) => match start? {
                    Stamp::Utc(start) => Time(start.saturating_add(seconds * SECOND)).to_string(),
                    Stamp::Local(start, _) => Time(start.saturating_add(seconds * SECOND)).to_string().replace('Z', ""),
                },
                None => time.to_owned(),
            };
            let cells: Vec<Cell<'j>> =
                around.iter().cloned().chain([(time_key.to_owned(), time.into())]).chain(own).collect();
            (self.take)(&object[..0], &cells);
        }
        Ok(!by_series.is_empty())
    }
}
