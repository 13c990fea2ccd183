//! Reads one input: finds its format, and hands it to that format's reader.

use std::io;
use std::sync::{Mutex, PoisonError};

use pvtherm_model::fleet::Source;

use crate::bytes::limit::too_large;
use crate::bytes::open::{Text, texts, whole};
use crate::bytes::text::Chunks;
use crate::cells::mapping::Mapping;
use crate::cells::parsed::Emit;
use crate::cells::row::RowReader;
use crate::formats::chunked::{ParseChunk, read_chunks};
use crate::formats::detect::{Format, format_of};
use crate::formats::keyed::KeyedReader;
use crate::formats::table::typed::TypedTable;
use crate::formats::weather::Recognised;
use crate::formats::{json, line_protocol, table};
use crate::{Content, Context, Input, Parsed, ReadError};

/// Reads `input` through `source`. After an error, what was emitted before it stands.
pub fn read(input: &Input, source: &Source, context: &Context<'_>, emit: Emit<'_>) -> Result<(), ReadError> {
    // Decompressing is far quicker than parsing, so an input that is too large is refused before any row is read.
    if context.most_bytes < u64::MAX {
        io::copy(&mut input.open(context.most_bytes)?, &mut io::sink())?;
    }
    let emit = |number: u64, bytes: usize, parsed: Parsed| {
        if context.is_spent() { Err(too_large()) } else { emit(number, bytes, parsed) }
    };
    let with_copies = |number: u64, bytes: usize, parsed: Parsed| {
        parsed.copies(source, context).try_for_each(|copy| emit(number, 0, copy))?;
        emit(number, bytes, parsed)
    };
    if let Content::Batches(batches) = &input.content
        && let Some(table) = TypedTable::new(batches, source)
    {
        return table.read(&input.name, context, &with_copies);
    }
    let mut first_error = None;
    let mut has_read = false;
    for (sheet, text) in (0u64..).zip(texts(input, source, context.limits())?) {
        let emit = |number: u64, bytes: usize, parsed: Parsed| with_copies(sheet << 32 | number, bytes, parsed);
        match read_text(&text, source, context, &emit) {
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
        *rows += parsed.rows;
        *rejects += parsed.rejects.len();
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
    if source.canonical_channels
        && let Some(weather) = Recognised::of(text, &head, format, context.limits().held)?
    {
        return weather.read(text, source, context, emit);
    }
    if format == Format::Table {
        return table::read(text, head, chunks, source, context, emit);
    }
    let mapping = Mapping::new(source);
    if format == Format::JsonDocument {
        let mut reader = KeyedReader::new(RowReader::new(&mapping, context, &text.origin));
        let bytes = whole((text.open)()?, context.limits().held)?;
        // Text that is not UTF-8 is converted, to up to three times its size.
        if context.charge(if str::from_utf8(&bytes).is_ok() { bytes.len() } else { 4 * bytes.len() }) {
            json::read_document(&mut reader, 1, &bytes);
        }
        return Ok(emit(0, bytes.len(), reader.rows.finish())?);
    }
    let parse: ParseChunk<'_> = &|rows, chunk| {
        let mut reader = KeyedReader::new(rows);
        if format == Format::LineProtocol {
            line_protocol::read_lines(&mut reader, &chunk.bytes, |below| chunk.first_line + below);
        } else {
            chunk.lines().for_each(|(line, bytes)| json::read_line(&mut reader, line, bytes));
        }
        reader.rows
    };
    read_chunks(&mapping, context, &text.origin, (head, chunks), parse, emit)
}
