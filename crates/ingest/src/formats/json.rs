//! JSON and JSON Lines: flat objects, nested ones by dotted path, lists of them, and Telegraf's form.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::bytes::text::{CHUNK_BYTES, lossless, places_of};
use crate::formats::keyed::KeyedReader;
use crate::formats::nested::{Cell, DEEPEST, LONGEST_PATH, Walk, Wanted};

/// A path of up to this many bytes costs too little to charge for, although each key below it repeats it.
const SHORT_PATH: usize = 64;
/// Each level reads its text again. Telegraf has this many.
const FREE_LEVELS: usize = 2;
/// An object with a list under one of these keys is an envelope.
const ENVELOPES: [&str; 4] = ["metrics", "readings", "data", "records"];

#[derive(Deserialize)]
struct Text<'a>(#[serde(borrow)] Cow<'a, str>);

/// Calls back with each key of an object and its unparsed value.
struct Entries<F>(F);

impl<'de, F: FnMut(&str, &'de str)> Visitor<'de> for Entries<F> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut object: A) -> Result<(), A::Error> {
        while let Some((Text(key), value)) = object.next_entry::<Text<'de>, &'de RawValue>()? {
            (self.0)(&key, value.get());
        }
        Ok(())
    }
}

/// Passes each scalar of the object to `set`, and returns the list that it wraps, if it is an envelope.
/// `charge` is told of work beyond the usual, and tells whether to go on.
fn flatten<'j>(
    json: &'j str,
    path: &str,
    depth: usize,
    set: &mut impl FnMut(&str, &str),
    charge: &impl Fn(usize) -> bool,
) -> Result<Option<&'j str>, String> {
    if depth > DEEPEST {
        return Err(format!("it is nested more than {DEEPEST} levels deep"));
    }
    if path.len() > LONGEST_PATH || depth > FREE_LEVELS && !charge(json.len()) {
        return Ok(None);
    }
    let mut outcome = Ok(None);
    let mut parser = serde_json::Deserializer::from_str(json);
    let entries = Entries(|key: &str, value: &'j str| {
        if path.len() > SHORT_PATH && !charge(path.len()) {
            return;
        }
        let key = if path.is_empty() { Cow::Borrowed(key) } else { Cow::Owned(format!("{path}.{key}")) };
        match value.as_bytes() {
            [b'{', ..] => {
                let path = if key == "tags" || key == "fields" { "" } else { &key };
                if let Err(cause) = flatten(value, path, depth + 1, set, charge) {
                    outcome = Err(cause);
                }
            }
            [b'[', ..] if depth == 0 && outcome.is_ok() && ENVELOPES.contains(&&*key) => outcome = Ok(Some(value)),
            [b'"', inner @ .., b'"'] if !inner.contains(&b'\\') => set(&key, &value[1..value.len() - 1]),
            [b'"', ..] => set(&key, &serde_json::from_str::<String>(value).unwrap_or_else(|_| value.to_owned())),
            b"null" => set(&key, ""),
            _ => set(&key, value),
        }
    });
    parser
        .deserialize_map(entries)
        .and_then(|()| parser.end())
        .map_err(|error| format!("it is not a JSON object: {error}"))?;
    outcome
}

/// The same for what nearly every sender writes: one level of plain strings and numbers, with at most a space before
/// each. `set` gets a value's place. `None` for anything else, after some calls to `set`.
#[inline]
fn flatten_plain(json: &[u8], mut set: impl FnMut(&[u8], Range<usize>)) -> Option<()> {
    (json.starts_with(b"{") && memchr::memchr(b'\\', json).is_none()).then_some(())?;
    let mut block = 0;
    let mut quotes = places_of(b'"', json);
    let mut next_quote = || {
        while quotes == 0 {
            block += 64;
            quotes = places_of(b'"', json.get(block..)?);
        }
        let at = block + quotes.trailing_zeros() as usize;
        quotes &= quotes - 1;
        Some(at)
    };
    let past_space = |at: usize| at + usize::from(json.get(at) == Some(&b' '));
    let mut at = 1;
    loop {
        let open = next_quote()?;
        let close = next_quote()?;
        (open == past_space(at) && json.get(close + 1) == Some(&b':')).then_some(())?;
        let start = past_space(close + 2);
        let value = if *json.get(start)? == b'"' {
            at = next_quote().and_then(|_| next_quote())? + 1;
            start + 1..at - 1
        } else {
            let length = json[start..].iter().position(|byte| !matches!(byte, b'0'..=b'9' | b'-' | b'.'));
            at = start + length.filter(|length| *length > 0)?;
            start..at
        };
        set(&json[open + 1..close], value);
        match json[at..] {
            [b'}'] | [b',', b'}'] => return Some(()),
            [b',', ..] => at += 1,
            _ => return None,
        }
    }
}

/// Each byte's place, and whether it is outside a string. A line end closes a string that was left open.
fn structure(json: &str) -> impl Iterator<Item = (usize, u8, bool)> + '_ {
    let mut in_string = false;
    let mut is_escaped = false;
    json.bytes().enumerate().map(move |(at, byte)| {
        let was_in_string = in_string;
        in_string = byte != b'\n' && in_string != (byte == b'"' && !is_escaped);
        is_escaped = was_in_string && byte == b'\\' && !is_escaped;
        (at, byte, !was_in_string && !in_string)
    })
}

/// Python and many loggers write `NaN` and `Infinity`, which JSON lacks. Quoted, they cost only their own value.
fn quote_non_numbers(json: &str) -> Option<String> {
    let mut quoted = String::new();
    let mut copied = 0;
    for (at, _, _) in structure(json).filter(|&(_, byte, is_outside)| is_outside && b"-IiNn".contains(&byte)) {
        let words = ["NaN", "nan", "-nan", "Infinity", "-Infinity", "inf", "-inf"];
        if let Some(word) = words.iter().find(|word| at >= copied && json[at..].starts_with(**word)) {
            quoted.extend([&json[copied..at], "\"NaN\""]);
            copied = at + word.len();
        }
    }
    (copied > 0).then(|| quoted + &json[copied..])
}

/// The values at the top of a document or of its outer list, with the lines that each is below the start.
///
/// It only counts brackets, so a value that is not valid JSON does not hide the next.
fn values(json: &str) -> impl Iterator<Item = (i64, &str)> {
    let mut bytes = structure(json);
    let mut line = 0;
    std::iter::from_fn(move || {
        let mut start = None;
        let mut depth = 0usize;
        for (at, byte, is_outside) in bytes.by_ref() {
            line += i64::from(byte == b'\n');
            if start.is_none() && (!is_outside || !b"[], \t\r\n".contains(&byte)) {
                start = Some((line, at));
            }
            let Some((first_line, from)) = start.filter(|_| is_outside) else { continue };
            match byte {
                b'{' | b'[' => depth += 1,
                b'}' | b']' if depth == 1 => return Some((first_line, &json[from..=at])),
                b'}' | b']' if depth > 1 => depth -= 1,
                b',' | b']' | b'\n' if depth == 0 => return Some((first_line, &json[from..at])),
                _ => {}
            }
        }
        start.map(|(first_line, from)| (first_line, json[from..].trim_end()))
    })
}

fn read_object(reader: &mut KeyedReader<'_>, line: i64, json: &str, raw: &str, may_wrap: bool) {
    // The quick way copies the text, which a whole document is too large for.
    let has_path = reader.rows.mapping.source.rows.is_some();
    if json.len() <= CHUNK_BYTES && !has_path {
        reader.begin_with(json);
        if flatten_plain(json.as_bytes(), |key, place| reader.set_place(key, place)).is_some() {
            return reader.end(line, raw.as_bytes());
        }
    }
    reader.begin();
    let context = reader.rows.context;
    match flatten(json, "", 0, &mut |key, value| reader.set(key, value.as_bytes()), &|bytes| context.charge(bytes)) {
        Ok(Some(list)) if may_wrap && !has_path && list[1..].trim_start().starts_with(['{', ']']) => {
            let above = json[..list.as_ptr() as usize - json.as_ptr() as usize].matches('\n').count() as i64;
            reader.around(|reader| read_values(reader, line + above, list, false));
        }
        Ok(_) if reader.has_values() && !has_path => reader.end(line, raw.as_bytes()),
        Ok(_) => match read_nested(reader, line, json) {
            Ok(true) => {}
            Ok(false) => reader.end(line, raw.as_bytes()),
            Err(cause) => reader.rows.reject(line, raw.as_bytes(), cause),
        },
        Err(cause) => match context.charge(json.len()).then(|| quote_non_numbers(json)).flatten() {
            Some(quoted) => read_object(reader, line, &quoted, raw, may_wrap),
            None => reader.rows.reject(line, raw.as_bytes(), cause),
        },
    }
}

/// Tells whether the object has a place for rows. If it has none, the reader is as it was.
fn read_nested(reader: &mut KeyedReader<'_>, line: i64, json: &str) -> Result<bool, String> {
    let (mapping, context) = (reader.rows.mapping, reader.rows.context);
    let names = reader.names().to_vec();
    let values: Vec<&str> = mapping.value_slots().map(|slot| names[slot].as_str()).collect();
    let wanted = Wanted {
        path: mapping.source.rows.as_deref(),
        time: Some(&names[mapping.time.start]),
        shared: names.iter().map(String::as_str).filter(|name| !values.contains(name)).collect(),
        values,
        stamps: mapping.stamps.clone(),
    };
    // The last row's place in the text, and its line.
    let mut reached = (0, line);
    let mut take = |raw: &str, cells: &[Cell<'_>]| {
        let at = raw.as_ptr() as usize - json.as_ptr() as usize;
        if at > reached.0 {
            reached = (at, reached.1 + json[reached.0..at].matches('\n').count() as i64);
        }
        reader.begin();
        cells.iter().for_each(|(key, value)| reader.set(key, value.as_bytes()));
        if raw.starts_with(['{', '[']) {
            reader.end(reached.1, raw.as_bytes());
        } else {
            let row: serde_json::Value = cells.iter().map(|(key, value)| (key.as_str(), value.as_ref())).collect();
            reader.end(reached.1, row.to_string().as_bytes());
        }
        reader.rows.can_go_on();
    };
    Walk { wanted: &wanted, take: &mut take, charge: &|bytes| context.charge(bytes) }.rows_in(json)
}

/// Gives each row of a text, as far as its shape tells without a mapping.
pub(crate) fn for_each_row(json: &str, path: Option<&str>, take: &mut dyn FnMut(&[Cell<'_>]) -> bool) {
    let goes_on = std::cell::Cell::new(true);
    let wanted = Wanted { path, ..Wanted::default() };
    for (_, object) in values(json).take_while(|_| goes_on.get()) {
        let mut pass_on = |_: &str, cells: &[Cell<'_>]| {
            // Telegraf's two levels are no part of its keys.
            let plain = |(key, value): &Cell<'_>| {
                let key = ["tags.", "fields."].iter().find_map(|level| key.strip_prefix(level)).unwrap_or(key);
                (key.to_owned(), value.to_string().into())
            };
            goes_on.set(goes_on.get() && take(&cells.iter().map(plain).collect::<Vec<_>>()));
        };
        let may_be_nested = object.contains('[') || object.len() > LONGEST_PATH;
        if !may_be_nested
            || (Walk { wanted: &wanted, take: &mut pass_on, charge: &|_| goes_on.get() }).rows_in(object) != Ok(true)
        {
            let mut cells: Vec<Cell<'_>> = Vec::new();
            let flat = flatten(
                object,
                "",
                0,
                &mut |key, value| cells.push((key.to_owned(), value.to_owned().into())),
                &|_| true,
            );
            if flat.is_ok() || !cells.is_empty() {
                pass_on(object, &cells);
            }
        }
    }
}

fn read_values(reader: &mut KeyedReader<'_>, line: i64, json: &str, may_wrap: bool) {
    for (below, object) in values(json) {
        if !reader.rows.can_go_on() {
            return;
        }
        read_object(reader, line + below, object, object, may_wrap);
    }
}

/// A whole document that starts at `line`.
pub(crate) fn read_document(reader: &mut KeyedReader<'_>, line: i64, bytes: &[u8]) {
    read_values(reader, line, &lossless(bytes), true);
}

/// One line or message, which is nearly always one object.
pub(crate) fn read_line(reader: &mut KeyedReader<'_>, line: i64, bytes: &[u8]) {
    if bytes.starts_with(b"[") {
        return read_document(reader, line, bytes);
    }
    let text = lossless(bytes);
    read_object(reader, line, text.trim_start_matches('\u{feff}').trim_end_matches(','), &text, true);
}
