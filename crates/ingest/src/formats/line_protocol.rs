//! InfluxDB's line protocol: `measurement,tag=value field=value timestamp`. Tags and fields are both keys.

use std::borrow::Cow;

use crate::bytes::text::lossless;
use crate::formats::keyed::KeyedReader;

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
            closed.ok_or("a quoted value does not end")?;
            (_, stop, rest) = token(after, b", ");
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

pub(crate) fn read_line(reader: &mut KeyedReader<'_>, line: i64, bytes: &[u8]) {
    if bytes.starts_with(b"#") {
        return;
    }
    reader.begin();
    match parse(&lossless(bytes), |key, value| reader.set(key, value.as_bytes())) {
        Ok(()) => reader.end(line, bytes),
        Err(cause) => reader.rows.reject(line, bytes, format!("it is not line protocol: {cause}")),
    }
}

/// One message of either keyed format.
pub(crate) fn read_message(reader: &mut KeyedReader<'_>, number: i64, bytes: &[u8]) {
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii();
    match bytes.first() {
        Some(b'{') if memchr::memchr(b'\n', bytes).is_none() => crate::formats::json::read_line(reader, number, bytes),
        Some(b'{' | b'[') => crate::formats::json::read_document(reader, number, bytes),
        Some(_) => bytes
            .split(|byte| *byte == b'\n')
            .map(<[u8]>::trim_ascii)
            .filter(|line| !line.is_empty())
            .for_each(|line| read_line(reader, number, line)),
        None => reader.rows.reject(number, bytes, "the message is empty".to_owned()),
    }
}
