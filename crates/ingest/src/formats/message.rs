//! One message of a topic or of MQTT, in JSON or line protocol.

use pvtherm_bus::fetcher::LONGEST_VALUE;

use super::keyed::KeyedReader;
use super::{json, line_protocol};

/// A message with more bad rows than this becomes one reject.
const MOST_REJECTS: usize = 1000;

pub(crate) fn read_message(reader: &mut KeyedReader<'_>, number: i64, bytes: &[u8]) {
    let is_too_long = bytes.len() >= LONGEST_VALUE;
    let bytes = bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(bytes).trim_ascii();
    let earlier = reader.rows.parsed.rejects.len();
    let earlier_rows = reader.rows.parsed.rows;
    let earlier_readings = reader.rows.parsed.readings.len();
    reader.rows.most_rejects = earlier + MOST_REJECTS;
    match bytes.first() {
        _ if is_too_long => reader.rows.reject(number, bytes, "the message is over 8 MiB".to_owned()),
        Some(b'{') if memchr::memchr(b'\n', bytes).is_none() => json::read_line(reader, number, bytes),
        Some(b'{' | b'[') => json::read_document(reader, number, bytes),
        Some(_) => line_protocol::read_lines(reader, bytes, |_| number),
        None => reader.rows.reject(number, bytes, "the message is empty".to_owned()),
    }
    let parsed = &mut reader.rows.parsed;
    if parsed.rejects.len() > earlier + MOST_REJECTS {
        let reason =
            format!("over {MOST_REJECTS} of its rows cannot be read; the first: {}", parsed.rejects[earlier].reason);
        parsed.rejects.truncate(earlier);
        parsed.rows = earlier_rows + (parsed.readings.len() - earlier_readings) as u64;
        reader.rows.reject(number, bytes, reason);
    }
}
