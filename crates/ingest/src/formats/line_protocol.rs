//! InfluxDB's line protocol: `measurement,tag=value field=value timestamp`. Tags and fields are both keys.

use std::borrow::Cow;

use pvtherm_model::time::{DAY, PLAUSIBLE};

use crate::bytes::text::lossless;
use crate::formats::keyed::KeyedReader;

const OPEN_QUOTE: &str = "a quoted value does not end";
/// A string field may span this many lines. Beyond that, its quote is taken for a stray one.
const MOST_LINES: usize = 64;

/// Cuts at the first of `stops` that is not escaped. Returns the part, that stop, and the rest.
fn token<'a>(text: &'a str, stops: &[u8]) -> (Cow<'a, str>, Option<u8>, &'a str) {
    let bytes = text.as_bytes();
    let mut at = 0;
    let mut unescaped = String::new();
    let mut copied = 0;
    while at < bytes.len() && !stops.contains(&bytes[at]) {
        if bytes[at] == b'\\' && bytes.get(at + 1).is_some_and(|next| b", =\"\\".contains(next)) {
            unescaped.push_str(&text[copied..at]);
            at += 1;
            copied = at;
        }
        at += 1;
    }
    let part = if copied == 0 { Cow::Borrowed(&text[..at]) } else { Cow::Owned(unescaped + &text[copied..at]) };
    (part, bytes.get(at).copied(), text.get(at + 1..).unwrap_or(""))
}

fn key(text: &str) -> Result<(Cow<'_, str>, &str), &'static str> {
    match token(text, b"=, ") {
        (key, Some(b'='), rest) if !key.is_empty() => Ok((key, rest)),
        _ => Err("a tag or field is not written as key=value"),
    }
}

pub(crate) fn parse(line: &str, mut set: impl FnMut(&str, &str)) -> Result<(), &'static str> {
    let (measurement, mut stop, mut rest) = token(line, b", ");
    set("measurement", &measurement);
    while stop == Some(b',') {
        let (key, after) = key(rest)?;
        let value;
        (value, stop, rest) = token(after, b", ");
        set(&key, &value);
    }
    stop.ok_or("it has no fields")?;
    rest = rest.trim_start();
    loop {
        let (key, after) = key(rest)?;
        if let Some(quoted) = after.strip_prefix('"') {
            let (value, closed, after) = token(quoted, b"\"");
            closed.ok_or(OPEN_QUOTE)?;
            let stray;
            (stray, stop, rest) = token(after, b", ");
            stray.is_empty().then_some(()).ok_or("text follows a quoted value")?;
            set(&key, &value);
        } else {
            let value;
            (value, stop, rest) = token(after, b", ");
            set(
                &key,
                value
                    .strip_suffix(['i', 'u'])
                    .filter(|digits| digits.ends_with(|c: char| c.is_ascii_digit()))
                    .unwrap_or(&value),
            );
        }
        if stop != Some(b',') {
            break;
        }
    }
    match rest.trim() {
        "" => Ok(()),
        stamp if stamp.parse::<i64>().is_ok() => {
            set("time", stamp);
            Ok(())
        }
        _ => Err("the timestamp is not a whole number"),
    }
}

/// Whether it is a point whose string field goes on in the next line.
pub(crate) fn starts_with_open_string(line: &str) -> bool {
    parse(line, |_, _| ()) == Err(OPEN_QUOTE)
}

/// Microseconds. `unit` is the nanoseconds in one unit of the stamp; without it, the stamp's size tells.
fn time_of(stamp: i64, unit: Option<i64>) -> Result<i64, &'static str> {
    let unit = unit.unwrap_or(match stamp.unsigned_abs().checked_ilog10().unwrap_or(0) {
        0..=10 => 1_000_000_000,
        11..=13 => 1_000_000,
        14..=16 => 1000,
        _ => 1,
    });
    match i64::try_from(i128::from(stamp) * i128::from(unit) / 1000) {
        Ok(time) if (0..365 * DAY).contains(&time) => Err("lies in 1970; check the `precision`"),
        Ok(time) if (PLAUSIBLE.start + 32 * DAY..PLAUSIBLE.end - 32 * DAY).contains(&time) => Ok(time),
        _ => Err("is outside the years 1900 to 2199; check the `precision`"),
    }
}

fn read_point(reader: &mut KeyedReader<'_>, line: i64, bytes: &[u8]) -> Result<(), &'static str> {
    let mut stamp = None;
    reader.begin();
    parse(&lossless(bytes), |key, value| match (key == "time").then(|| value.parse::<i64>().ok()).flatten() {
        Some(number) => stamp = Some(number),
        None => reader.set(key, value.as_bytes()),
    })?;
    if let Some(stamp) = stamp {
        let unit = reader.rows.context.line_protocol.filter(|unit| *unit > 0).or(reader.rows.mapping.stamps.epoch_unit);
        match time_of(stamp, unit) {
            Ok(time) => reader.rows.own_time = Some(time),
            Err(cause) => {
                reader.rows.reject(line, bytes, format!("the timestamp {stamp} {cause}"));
                return Ok(());
            }
        }
    }
    reader.end(line, bytes);
    Ok(())
}

/// The ends of the first lines of `text`.
fn line_ends(text: &[u8]) -> impl Iterator<Item = usize> {
    memchr::memchr_iter(b'\n', text).chain([text.len()]).take(MOST_LINES)
}

/// `number` gives the number of the line that lies so many below the start.
pub(crate) fn read_lines(reader: &mut KeyedReader<'_>, mut text: &[u8], number: impl Fn(i64) -> i64) {
    let mut below = 0;
    while !text.is_empty() && !reader.rows.context.is_spent() {
        let mut end = line_ends(text).next().unwrap_or(text.len());
        let first_line = text[..end].trim_ascii();
        let mut lines = 1;
        if !first_line.is_empty() && !first_line.starts_with(b"#") && first_line != b"\x1a" {
            let mut outcome = read_point(reader, number(below), first_line);
            let mut later_ends = line_ends(text).zip(1..).skip(1);
            while outcome == Err(OPEN_QUOTE)
                && let Some((later_end, count)) = later_ends.next()
                && reader.rows.context.charge(later_end)
            {
                outcome = read_point(reader, number(below), text[..later_end].trim_ascii());
                if outcome.is_ok() {
                    (end, lines) = (later_end, count);
                }
            }
            if let Err(cause) = outcome {
                reader.rows.reject(number(below), first_line, format!("it is not line protocol: {cause}"));
            }
        }
        text = text.get(end + 1..).unwrap_or_default();
        below += lines;
    }
}
