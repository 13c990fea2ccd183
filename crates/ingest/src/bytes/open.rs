//! An input as text, whatever it is stored as.

use std::io::{self, Read};

use bytes::Bytes;
use pvtherm_model::fleet::Source;

use super::input::{Content, Input};
use super::limit::{Limited, Limits};
use super::text::{self, Stream};
use super::transcode;
use crate::ReadError;

type Opener<'a> = Box<dyn Fn() -> io::Result<Stream<'static>> + Sync + 'a>;

/// An input's text, which a table may need to read twice.
pub(crate) struct Text<'a> {
    pub origin: String,
    pub open: Opener<'a>,
    /// It was made from xlsx, Parquet or Arrow, so it is CSV with commas.
    pub is_transcoded: bool,
}

pub(crate) fn whole(stream: Stream<'_>, most_bytes: u64) -> io::Result<Bytes> {
    let mut bytes = Vec::new();
    Limited { inner: stream, left: most_bytes }.read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

/// One text for each sheet of a workbook, and otherwise just one.
pub(crate) fn texts<'a>(input: &'a Input, source: &Source, limits: Limits) -> Result<Vec<Text<'a>>, ReadError> {
    let most_bytes = limits.streamed;
    let (mark, stream) = text::peek(input.open(most_bytes)?, 4)?;
    let origin = input.name.clone();
    let transcoded = |origin, open: Opener<'a>| Text { origin, open, is_transcoded: true };
    match (&mark[..], &input.content) {
        (_, Content::Batches(_)) => Ok(vec![transcoded(origin, Box::new(move || input.open_raw()))]),
        (b"\xd0\xcf\x11\xe0", _) => {
            Err(ReadError::Unreadable("it is an old .xls or an encrypted workbook; save it as .xlsx or CSV".to_owned()))
        }
        (b"PAR1", Content::File(path)) if text::peek(input.open_raw()?, 4)?.0 == mark => {
            Ok(vec![transcoded(origin, Box::new(move || transcode::parquet(std::fs::File::open(path)?, most_bytes)))])
        }
        (b"PAR1", _) => {
            let bytes = whole(stream, limits.held)?;
            Ok(vec![transcoded(origin, Box::new(move || transcode::parquet(bytes.clone(), most_bytes)))])
        }
        (b"PK\x03\x04", _) => {
            let mut sheets = transcode::sheets(whole(stream, limits.held)?, limits.held)?;
            if let Some(wanted) = &source.sheet {
                let names: Vec<String> = sheets.iter().map(|sheet| sheet.0.clone()).collect();
                sheets.retain(|sheet| sheet.0.trim().eq_ignore_ascii_case(wanted));
                if sheets.is_empty() {
                    return Err(ReadError::Unreadable(format!("it has no sheet {wanted:?}, only {names:?}")));
                }
            }
            let text = |(name, csv): (String, Bytes)| {
                transcoded(
                    format!("{origin}, sheet {name}"),
                    Box::new(move || Ok(Box::new(io::Cursor::new(csv.clone())))),
                )
            };
            Ok(sheets.into_iter().map(text).collect())
        }
        _ => {
            let known = |label: &String| {
                let unknown = || {
                    ReadError::Unreadable(format!(
                        "unknown `encoding` {label:?}; write a name such as \"windows-1251\""
                    ))
                };
                encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
            };
            let encoding = source.encoding.as_ref().map(known).transpose()?;
            Ok(vec![Text {
                origin,
                open: Box::new(move || text::decoded(input.open(most_bytes)?, encoding)),
                is_transcoded: false,
            }])
        }
    }
}
