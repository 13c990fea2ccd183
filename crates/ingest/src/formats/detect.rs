//! Which format a text is in. Its first lines decide.

use super::line_protocol;
use crate::bytes::open::Text;
use crate::bytes::text::{self, Chunk};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Format {
    Table,
    JsonLines,
    JsonDocument,
    LineProtocol,
}

pub(crate) fn format_of(text: &Text<'_>, head: &Chunk) -> Format {
    let mut lines = head.lines().map(|(_, line)| line).filter(|line| !line.starts_with(b"#"));
    let first = lines.next().unwrap_or_default();
    let is_object = |line: &[u8]| line.starts_with(b"{") && line.ends_with(b"}");
    let is_stamped = |line: &[u8]| {
        line.last().is_some_and(u8::is_ascii_digit) && line_protocol::parse(&text::lossless(line), |_, _| ()).is_ok()
    };
    let follows = first.get(1..).unwrap_or_default().trim_ascii_start().first();
    match first.first() {
        _ if text.is_transcoded => Format::Table,
        Some(b'[') if matches!(follows, None | Some(b'{' | b']' | b'[')) => Format::JsonDocument,
        Some(b'{') if head.is_overlong => Format::JsonDocument,
        // A pretty document has whole objects only indented, or followed by commas.
        Some(b'{')
            if is_object(first)
                || follows.is_some() && !first.ends_with(b"[") && lines.clone().take(3).any(is_object) =>
        {
            Format::JsonLines
        }
        Some(b'{') => Format::JsonDocument,
        _ if is_stamped(first) && lines.take(3).filter(|line| !is_stamped(line)).count() < 2 => Format::LineProtocol,
        _ if line_protocol::starts_with_open_string(&text::lossless(first)) => Format::LineProtocol,
        _ if lines_are_json(head) => Format::JsonLines,
        _ => Format::Table,
    }
}

/// JSON Lines whose first line is damaged.
fn lines_are_json(head: &Chunk) -> bool {
    head.lines().nth(1).is_some_and(|(_, line)| line.starts_with(b"{\"") && line.ends_with(b"}"))
}
