//! An input as text, whatever it is stored as.

use std::borrow::Cow;
use std::io::{self, Read};
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use pvtherm_model::fleet::Source;

use super::input::{Content, Input};
use super::limit::{Limited, Limits};
use super::text::{self, Chunk, Chunks, Stream};
use super::transcode;
use crate::ReadError;

type Opener<'a> = Box<dyn Fn() -> io::Result<Stream<'static>> + Sync + 'a>;

/// An input's text, which a table may need to read twice.
pub(crate) struct Text<'a> {
    pub origin: String,
    pub open: Opener<'a>,
    /// It was made from xlsx, Parquet or Arrow, so it is CSV with commas.
    pub is_transcoded: bool,
    /// Its name, if it is a sheet of a workbook.
    sheet: Option<String>,
}

/// A text with its first chunk, which tells its format and its header.
pub(crate) struct OpenText<'a> {
    pub text: &'a Text<'a>,
    pub head: Chunk,
    /// Whether there are chunks after the head.
    pub has_more: bool,
    /// Those chunks, until someone has taken them.
    unread: Mutex<Option<Chunks<'static>>>,
}

impl<'a> OpenText<'a> {
    pub fn new(text: &'a Text<'a>) -> io::Result<Self> {
        let mut chunks = Chunks::new((text.open)()?);
        let head = chunks.next().transpose()?.unwrap_or_default();
        Ok(Self { text, head, has_more: !chunks.is_done(), unread: Mutex::new(Some(chunks)) })
    }

    /// The chunks after the head. From the second call on, it opens the text again.
    pub fn rest(&self) -> io::Result<Chunks<'static>> {
        if let Some(unread) = self.unread.lock().unwrap_or_else(PoisonError::into_inner).take() {
            return Ok(unread);
        }
        let mut chunks = Chunks::new((self.text.open)()?);
        chunks.next().transpose()?;
        Ok(chunks)
    }

    pub fn chunks(&self) -> io::Result<impl Iterator<Item = io::Result<Cow<'_, Chunk>>> + Send> {
        Ok([Ok(Cow::Borrowed(&self.head))].into_iter().chain(self.rest()?.map(|chunk| chunk.map(Cow::Owned))))
    }
}

/// The places of the texts that `source` reads: its sheet if it names one, and otherwise all.
pub(crate) fn chosen_by(source: &Source, texts: &[Text<'_>]) -> Result<Vec<usize>, ReadError> {
    chosen_sheets(source.sheet.as_ref(), texts)
}

pub(crate) fn chosen_sheets(sheet: Option<&String>, texts: &[Text<'_>]) -> Result<Vec<usize>, ReadError> {
    let is_chosen = |text: &Text<'_>| match (sheet, &text.sheet) {
        (Some(wanted), Some(name)) => name.trim().eq_ignore_ascii_case(wanted),
        _ => true,
    };
    let chosen: Vec<usize> = (0..texts.len()).filter(|place| is_chosen(&texts[*place])).collect();
    match sheet {
        Some(wanted) if chosen.is_empty() => {
            let names: Vec<&String> = texts.iter().filter_map(|text| text.sheet.as_ref()).collect();
            Err(ReadError::Unreadable(format!("it has no sheet {wanted:?}, only {names:?}")))
        }
        _ => Ok(chosen),
    }
}

pub(crate) fn whole(stream: Stream<'_>, most_bytes: u64) -> io::Result<Bytes> {
    let mut bytes = Vec::new();
    Limited { inner: stream, left: most_bytes }.read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

fn of_sheets<'a>(origin: &str, sheets: Vec<(String, Bytes)>) -> Vec<Text<'a>> {
    let text = |(name, csv): (String, Bytes)| {
        let open: Opener<'a> = Box::new(move || Ok(Box::new(io::Cursor::new(csv.clone()))));
        Text { origin: format!("{origin}, sheet {name}"), open, is_transcoded: true, sheet: Some(name) }
    };
    sheets.into_iter().map(text).collect()
}

/// One text for each sheet of a workbook, and otherwise just one. `encoding` is the one that a source names.
pub(crate) fn texts<'a>(input: &'a Input, encoding: Option<&str>, limits: Limits) -> Result<Vec<Text<'a>>, ReadError> {
    let most_bytes = limits.streamed;
    let (mark, stream) = text::peek(input.open(most_bytes)?, 4)?;
    let origin = input.name.clone();
    let transcoded = |origin, open: Opener<'a>| Text { origin, open, is_transcoded: true, sheet: None };
    match (&mark[..], &input.content) {
        (_, Content::Batches(_)) => Ok(vec![transcoded(origin, Box::new(move || input.open_raw()))]),
        // The library holds such a workbook whole, at a size that its few bytes can claim, so only trusted files are read.
        (b"\xd0\xcf\x11\xe0", _) if limits.held < u64::MAX => Err(ReadError::Unreadable(
            "it is an old .xls or an encrypted workbook; save it as .xlsx or CSV, or give the .xls to `pvtherm ingest FILE`".to_owned(),
        )),
        (b"\xd0\xcf\x11\xe0", _) => Ok(of_sheets(&origin, transcode::old_sheets(whole(stream, limits.held)?)?)),
        (b"PAR1", Content::File(path)) if text::peek(input.open_raw()?, 4)?.0 == mark => {
            Ok(vec![transcoded(origin, Box::new(move || transcode::parquet(std::fs::File::open(path)?, most_bytes)))])
        }
        (b"PAR1", _) => {
            let bytes = whole(stream, limits.held)?;
            Ok(vec![transcoded(origin, Box::new(move || transcode::parquet(bytes.clone(), most_bytes)))])
        }
        (b"PK\x03\x04", _) => Ok(of_sheets(&origin, transcode::sheets(whole(stream, limits.held)?, limits.held)?)),
        _ => {
            let known = |label: &str| {
                let unknown = || {
                    ReadError::Unreadable(format!(
                        "unknown `encoding` {label:?}; write a name such as \"windows-1251\""
                    ))
                };
                encoding_rs::Encoding::for_label(label.as_bytes()).ok_or_else(unknown)
            };
            let encoding = encoding.map(known).transpose()?;
            Ok(vec![Text {
                origin,
                open: Box::new(move || text::decoded(input.open(most_bytes)?, encoding)),
                is_transcoded: false,
                sheet: None,
            }])
        }
    }
}
