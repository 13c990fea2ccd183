//! Numbers with either decimal mark, and with or without thousands separators.

use pvtherm_model::Status;

use crate::bytes::text::lossless;

/// No number or time is spelled with more bytes, and a longer cell would be slow to examine letter by letter.
pub(crate) const LONGEST_SPELLING: usize = 200;

/// The value of a cell, or why it has none. `mark` settles only what the cell itself leaves open, such as `1.008`.
#[inline(always)]
pub(crate) fn parse(cell: &[u8], mark: u8) -> Result<f64, Status> {
    if cell.is_empty() {
        return Err(Status::Empty);
    }
    short_decimal(cell, mark).map_or_else(|| parse_long(cell, mark), Ok)
}

/// Up to 15 digits and a power of ten are both exact, so one division rounds correctly.
#[inline(always)]
fn short_decimal(cell: &[u8], mark: u8) -> Option<f64> {
    const POWERS: [f64; 16] = [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let (digits, sign) = cell.strip_prefix(b"-").map_or((cell, 1.0), |digits| (digits, -1.0));
    if digits.len() > 15 || !digits.last()?.is_ascii_digit() {
        return None;
    }
    let mut whole = 0i64;
    let mut decimals = 0;
    for (at, &byte) in digits.iter().enumerate() {
        if byte.is_ascii_digit() {
            whole = whole * 10 + i64::from(byte - b'0');
        } else if byte == mark && decimals == 0 {
            decimals = digits.len() - at - 1;
        } else {
            return None;
        }
    }
    Some(sign * whole as f64 / POWERS[decimals])
}

#[inline(never)]
fn parse_long(cell: &[u8], mark: u8) -> Result<f64, Status> {
    let plain = if mark == b'.' { fast_float2::parse::<f64, _>(cell).ok() } else { None };
    let value = plain.map_or_else(|| parse_spelled(cell, mark), Ok)?;
    if value.is_finite() { Ok(value) } else { Err(Status::NotANumber) }
}

/// East Asian keyboards type digits and marks at full width.
fn narrow(letter: char) -> char {
    char::from_u32(u32::from(letter).wrapping_sub(0xfee0)).filter(char::is_ascii_graphic).unwrap_or(letter)
}

fn without_spacing(cell: &[u8]) -> String {
    let text: String = lossless(cell).chars().map(narrow).collect();
    let text = text.trim().trim_start_matches(['=', '\'']).trim_matches('"').replace(['−', '–'], "-");
    let groups: Vec<&str> = text.split([' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let is_grouped = groups[1..].iter().all(|group| group.bytes().take_while(u8::is_ascii_digit).count() == 3);
    if is_grouped { groups.concat() } else { text }
}

#[cold]
fn parse_spelled(cell: &[u8], mark: u8) -> Result<f64, Status> {
    if cell.trim_ascii().len() > LONGEST_SPELLING {
        return Err(Status::NotANumber);
    }
    let text = without_spacing(cell);
    if text.is_empty() || text.eq_ignore_ascii_case("null") {
        return Err(Status::Empty);
    }
    let mark = char::from(shown_mark(&text).unwrap_or(mark));
    let (whole, fraction) = text.split_once(mark).unwrap_or((&text, ""));
    let separator = if mark == '.' { ',' } else { '.' };
    if whole.split(separator).skip(1).any(|group| group.len() != 3) {
        return Err(Status::NotANumber);
    }
    let point = if text.contains(mark) { "." } else { "" };
    fast_float2::parse(format!("{}{point}{fraction}", whole.replace(separator, ""))).map_err(|_| Status::NotANumber)
}

/// The decimal mark that this number can only be written with.
fn shown_mark(text: &str) -> Option<u8> {
    let at = text.rfind(['.', ','])?;
    let last = text.as_bytes()[at];
    let whole = text[..at].trim_start_matches(['+', '-']);
    let rest = &text[at + 1..];
    if whole.contains(char::from(last)) {
        return Some(if last == b'.' { b',' } else { b'.' });
    }
    let could_group = rest.len() == 3
        && rest.bytes().all(|byte| byte.is_ascii_digit())
        && (1..=3).contains(&whole.len())
        && !whole.starts_with('0');
    (!could_group).then_some(last)
}

/// A cell such as `20.1 °C` as its number and its unit, if it ends in something that could be one.
pub(crate) fn split_unit(cell: &[u8]) -> Option<(String, String)> {
    let text = lossless(&cell[..cell.len().min(64)]);
    let starts_unit = |(at, letter): &(usize, char)| {
        let is_exponent = matches!(letter, 'e' | 'E')
            && text[at + 1..].trim_start_matches(['+', '-']).starts_with(|c: char| c.is_ascii_digit());
        (letter.is_alphabetic() || "°℃℉".contains(*letter)) && !is_exponent
    };
    let (at, _) = text.char_indices().find(starts_unit).filter(|(at, _)| *at > 0)?;
    Some((text[..at].trim().to_owned(), text[at..].to_owned()))
}

pub(crate) enum MarkEvidence {
    Shows(u8),
    /// The cell is a different number under each mark; this is the one that it holds.
    Open(u8),
}

pub(crate) fn evidence(cell: &[u8]) -> Option<MarkEvidence> {
    let held = cell[memchr::memrchr2(b'.', b',', cell)?];
    // `e0` marks a workbook's number cell, which says nothing about its text cells.
    if cell.ends_with(b"e0") {
        return None;
    }
    if parse(cell, b'.').is_err() {
        return split_unit(cell).and_then(|(number, _)| evidence(number.as_bytes()));
    }
    Some(shown_mark(&without_spacing(cell)).map_or(MarkEvidence::Open(held), MarkEvidence::Shows))
}
