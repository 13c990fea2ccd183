//! Column names as people and programs spell them.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// An id as the fleet file has it: trimmed, and with accents composed, which macOS writes apart.
pub(crate) fn id(bytes: &[u8]) -> Cow<'_, str> {
    match crate::bytes::text::lossless(&bytes[..bytes.len().min(1000)]) {
        Cow::Borrowed(plain) if plain.is_ascii() => plain.trim().into(),
        text => text.trim().nfc().collect(),
    }
}

/// Lower case, with single spaces and without the marks that editors leave.
pub(crate) fn normalise(name: &str) -> String {
    let visible =
        name.trim_start_matches('#').replace(['\u{feff}', '\u{200b}'], "").nfkc().collect::<String>().to_lowercase();
    visible.split_whitespace().collect::<Vec<_>>().join(" ")
}

/// Only the ASCII letters and digits, for names whose `°` or `²` went through another code page.
pub(crate) fn skeleton(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).map(|letter| letter.to_ascii_lowercase()).collect()
}

/// User text for a message: quoted, and cut if long.
pub(crate) fn quote(bytes: &[u8]) -> String {
    let text = crate::bytes::text::lossless(&bytes[..bytes.len().min(240)]);
    let shown: String = text.chars().take(60).collect();
    format!("{shown:?}{}", if shown.len() < text.len() { "…" } else { "" })
}
