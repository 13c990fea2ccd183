//! Reads one input: finds its format, and parses its chunks in parallel.

use std::io::{self, Read};
use std::sync::{Mutex, PoisonError};

use bytes::Bytes;
use pvtherm_model::fleet::Source;
use pvtherm_model::tables::Reject;
use pvtherm_model::time::{DOOM, HOUR};
use pvtherm_model::{Fleet, Readings};
use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::fold::{self, Folded};
use crate::input::{Content, Input};
use crate::keyed::KeyedReader;
use crate::mapping::Mapping;
use crate::row::{RowReader, take_tag_medians};
use crate::text::{self, Chunk, Chunks, Stream};
use crate::{json, line_protocol, table, transcode};

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("{0}")]
    Io(#[from] io::Error),
    /// The table lacks a column that the source needs.
    #[error("{0}")]
    Columns(String),
    #[error("{0}")]
    Unreadable(String),
}

/// What a reader needs to know beside the bytes.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub fleet: &'a Fleet,
    /// The time that rejects get.
    pub received: i64,
    /// Later readings are rejected.
    pub latest_time: i64,
    /// For a row without a time, where the protocol allows one.
    pub default_time: Option<i64>,
    /// Patterns of the plants that the sender may write.
    pub allowed: Option<&'a [String]>,
    /// The most bytes after decompression.
    pub most_bytes: u64,
    /// A chunk stops keeping rejects after one more than this; the caller then refuses the input.
    pub most_rejects: usize,
    /// Rows up to this line were read before.
    pub lines_done: i64,
    /// The input is line protocol, with this many nanoseconds in a unit of its timestamps.
    pub line_protocol: Option<i64>,
}

impl<'a> Context<'a> {
    /// For files, whose rejects carry only the day, so that reading them again gives the same rows.
    pub fn for_files(fleet: &'a Fleet, now: i64) -> Self {
        Self {
            fleet,
            received: pvtherm_model::time::Day::of(now).start(),
            latest_time: DOOM,
            default_time: None,
            allowed: None,
            most_bytes: u64::MAX,
            most_rejects: usize::MAX,
            lines_done: -1,
            line_protocol: None,
        }
    }

    /// For what a service receives now.
    pub fn live(fleet: &'a Fleet, now: i64) -> Self {
        Self { received: now, latest_time: now + HOUR, ..Self::for_files(fleet, now) }
    }
}

/// The result of a chunk. Each of its `rows` is a reading or a reject.
#[derive(Debug, Default)]
pub struct Parsed {
    pub readings: Readings,
    pub rejects: Vec<Reject>,
    pub rows: u64,
    /// Rows that the source leaves out on purpose, by `only`, tag or device.
    pub ignored: u64,
    pub warnings: Vec<String>,
    pub(crate) forbidden: Option<String>,
    pub(crate) folded: Vec<Folded>,
    pub(crate) ends_in_fold: bool,
    /// Steps forward in time less steps back.
    pub(crate) trend: i64,
}

impl Parsed {
    /// Settles the rows of a repeated hour, and what else needs all rows.
    pub(crate) fn finish(mut self, mapping: &Mapping<'_>) -> Self {
        fold::settle(std::mem::take(&mut self.folded), self.trend < 0, &mut self);
        if mapping.has_tag_medians() {
            take_tag_medians(&mut self, mapping);
        }
        self
    }

    pub(crate) fn concat(parts: Vec<Self>) -> Self {
        let mut all = Self::default();
        for part in parts {
            all.rows += part.rows;
            all.ignored += part.ignored;
            all.rejects.extend(part.rejects);
            all.warnings.extend(part.warnings);
            all.forbidden = all.forbidden.or(part.forbidden);
            all.ends_in_fold |= part.ends_in_fold;
            all.readings.append(part.readings);
        }
        all
    }
}

/// Takes each chunk's result, on any thread, with a number that rises through the input and the bytes that it stood
/// for. An error stops the reading.
pub type Emit<'a> = &'a (dyn Fn(u64, usize, Parsed) -> io::Result<()> + Sync);

/// The counts of a whole input, and its first rejects.
#[derive(Debug, Default)]
pub struct Outcome {
    pub rows: u64,
    pub rejected: u64,
    pub ignored: u64,
    pub first_rejects: Vec<Reject>,
    pub warnings: std::collections::BTreeSet<String>,
}

impl Outcome {
    pub fn add(&mut self, parsed: &Parsed) {
        self.rows += parsed.rows;
        self.rejected += parsed.rejects.len() as u64;
        self.ignored += parsed.ignored;
        self.warnings.extend(parsed.warnings.iter().take(20).cloned());
        self.first_rejects.extend(parsed.rejects.iter().take(5).cloned());
        self.first_rejects.sort_by_key(|reject| reject.line);
        self.first_rejects.truncate(5);
    }
}

/// An input's text, which a table may need to read twice.
pub(crate) struct Text<'a> {
    pub origin: String,
    pub open: Box<dyn Fn() -> io::Result<Stream<'static>> + Sync + 'a>,
    /// It was made from xlsx or Parquet, so it is CSV with commas.
    pub is_transcoded: bool,
}

fn whole(mut stream: Stream<'_>) -> io::Result<Bytes> {
    let mut bytes = Vec::new();
    stream.read_to_end(&mut bytes)?;
    Ok(bytes.into())
}

/// One text for each sheet of a workbook, and otherwise just one.
pub(crate) fn texts<'a>(input: &'a Input, source: &Source, most_bytes: u64) -> Result<Vec<Text<'a>>, ReadError> {
    let (mark, stream) = text::peek(input.open(most_bytes)?, 4)?;
    let origin = input.name.clone();
    let transcoded = |origin, open| Text { origin, open, is_transcoded: true };
    match (&mark[..], &input.content) {
        (b"\xd0\xcf\x11\xe0", _) => {
            Err(ReadError::Unreadable("it is an old .xls or an encrypted workbook; save it as .xlsx or CSV".to_owned()))
        }
        (b"PAR1", Content::File(path)) if text::peek(input.open_raw()?, 4)?.0 == mark => {
            Ok(vec![transcoded(origin, Box::new(move || transcode::parquet(std::fs::File::open(path)?, most_bytes)))])
        }
        (b"PAR1", _) => {
            let bytes = whole(stream)?;
            Ok(vec![transcoded(origin, Box::new(move || transcode::parquet(bytes.clone(), most_bytes)))])
        }
        (b"PK\x03\x04", _) => {
            let mut sheets = transcode::sheets(whole(stream)?, most_bytes)?;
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
        _ if lines_are_json(head) => Format::JsonLines,
        _ => Format::Table,
    }
}

/// JSON Lines whose first line is damaged.
fn lines_are_json(head: &Chunk) -> bool {
    head.lines().nth(1).is_some_and(|(_, line)| line.starts_with(b"{\"") && line.ends_with(b"}"))
}

/// Reads `input` through `source`. After an error, what was emitted before it stands.
pub fn read(input: &Input, source: &Source, context: &Context<'_>, emit: Emit<'_>) -> Result<(), ReadError> {
    let (mut first_error, mut has_read) = (None, false);
    for (sheet, text) in (0u64..).zip(texts(input, source, context.most_bytes)?) {
        match read_text(&text, source, context, &|number, bytes, parsed| emit(sheet << 32 | number, bytes, parsed)) {
            Ok(()) => has_read = true,
            Err(error @ ReadError::Columns(_)) => drop(first_error.get_or_insert(error)),
            Err(error) => return Err(error),
        }
    }
    if has_read {
        Ok(())
    } else {
        Err(first_error.unwrap_or_else(|| ReadError::Columns("it has no sheets".to_owned())))
    }
}

/// Reads a small input into one result, in the order of its rows. More than `most_rows` is an error.
pub fn read_all(input: &Input, source: &Source, context: &Context<'_>, most_rows: u64) -> Result<Parsed, ReadError> {
    let gathered = Mutex::new((Vec::new(), 0, 0));
    read(input, source, context, &|number, _, parsed| {
        let (parts, rows, rejects) = &mut *gathered.lock().unwrap_or_else(PoisonError::into_inner);
        (*rows, *rejects) = (*rows + parsed.rows, *rejects + parsed.rejects.len());
        if *rows > most_rows || *rejects > context.most_rejects {
            let limits = format!(
                "it has more than {most_rows} rows, or more than {} that cannot be read; send it in parts",
                context.most_rejects
            );
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, limits));
        }
        parts.push((number, parsed));
        Ok(())
    })?;
    let mut parts = gathered.into_inner().unwrap_or_else(PoisonError::into_inner).0;
    parts.sort_by_key(|part| part.0);
    Ok(if parts.len() == 1 {
        parts.swap_remove(0).1
    } else {
        Parsed::concat(parts.into_iter().map(|part| part.1).collect())
    })
}

fn read_text(text: &Text<'_>, source: &Source, context: &Context<'_>, emit: Emit<'_>) -> Result<(), ReadError> {
    let mut chunks = Chunks::new((text.open)()?);
    let head = chunks.next().transpose()?.unwrap_or_default();
    if head.bytes.trim_ascii().is_empty() && chunks.is_done() {
        return Err(ReadError::Columns("it is empty".to_owned()));
    }
    let format = if context.line_protocol.is_some() { Format::LineProtocol } else { format_of(text, &head) };
    if format == Format::Table {
        return table::read(text, head, chunks, source, context, emit);
    }
    let mut mapping = Mapping::new(source);
    mapping.stamps.epoch_unit = context.line_protocol.or(mapping.stamps.epoch_unit);
    if format == Format::JsonDocument {
        let (mut reader, bytes) =
            (KeyedReader::new(RowReader::new(&mapping, context, &text.origin)), whole((text.open)()?)?);
        json::read_document(&mut reader, 1, &bytes);
        return Ok(emit(0, bytes.len(), reader.rows.finish())?);
    }
    let read_line = if format == Format::JsonLines { json::read_line } else { line_protocol::read_line };
    let parse: ParseChunk<'_> = &|rows, chunk| {
        let mut reader = KeyedReader::new(rows);
        chunk.lines().for_each(|(line, bytes)| read_line(&mut reader, line, bytes));
        reader.rows
    };
    read_chunks(&mapping, context, &text.origin, (head, chunks), parse, emit)
}

pub(crate) const OVERLONG: &str = "the line is longer than 1 MiB";

pub(crate) type ParseChunk<'p> = &'p (dyn for<'r> Fn(RowReader<'r>, &Chunk) -> RowReader<'r> + Sync);

/// Parses the chunks in parallel, and then settles the few rows that need their neighbours.
pub(crate) fn read_chunks(
    mapping: &Mapping<'_>,
    context: &Context<'_>,
    origin: &str,
    (head, rest): (Chunk, Chunks<'_>),
    parse: ParseChunk<'_>,
    emit: Emit<'_>,
) -> Result<(), ReadError> {
    let spare_streams = Mutex::new(Vec::new());
    let spare_streams = || spare_streams.lock().unwrap_or_else(PoisonError::into_inner);
    let parse = |chunk: &Chunk| {
        let mut rows = RowReader::new(mapping, context, origin);
        rows.streams = spare_streams().pop().unwrap_or_default();
        if chunk.is_overlong {
            rows.reject(chunk.first_line, &chunk.bytes, OVERLONG.to_owned());
        } else {
            rows = parse(rows, chunk);
        }
        let parsed = rows.take();
        // Every later chunk lists the streams that are kept, so they must not outnumber its rows.
        if parsed.readings.streams.len() <= parsed.readings.len() {
            spare_streams().push(rows.streams.for_next_chunk());
        }
        parsed
    };
    if rest.is_done() {
        return Ok(emit(0, head.bytes.len(), parse(&head).finish(mapping))?);
    }
    // What must wait for the end, with the number of the last chunk that had rows.
    let waiting = Mutex::new((Parsed::default(), 0));
    (0u64..).zip([Ok(head)].into_iter().chain(rest)).par_bridge().try_for_each(|(number, chunk)| {
        let chunk = chunk?;
        let mut parsed = parse(&chunk);
        {
            let (waiting, last) = &mut *waiting.lock().unwrap_or_else(PoisonError::into_inner);
            waiting.folded.append(&mut parsed.folded);
            waiting.trend += parsed.trend;
            let ends_in_fold = std::mem::take(&mut parsed.ends_in_fold);
            if number >= *last && parsed.rows > 0 {
                (waiting.ends_in_fold, *last) = (ends_in_fold, number);
            }
            if mapping.has_tag_medians() {
                waiting.readings.append(std::mem::take(&mut parsed.readings));
            }
        }
        emit(number, chunk.bytes.len(), parsed)
    })?;
    Ok(emit(u32::MAX.into(), 0, waiting.into_inner().unwrap_or_else(PoisonError::into_inner).0.finish(mapping))?)
}
