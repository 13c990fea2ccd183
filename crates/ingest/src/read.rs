//! Reads one input: finds its format, and hands it to that format's reader.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::sync::{Mutex, PoisonError};

use pvtherm_model::fleet::Source;
use rayon::prelude::*;

use crate::bytes::limit::too_large;
use crate::bytes::open::{OpenText, Text, chosen_by, texts, whole};
use crate::cells::mapping::Mapping;
use crate::cells::parsed::{Emit, EmitFor};
use crate::cells::row::RowReader;
use crate::formats::chunked::{ParseChunk, read_chunks};
use crate::formats::detect::{Format, format_of};
use crate::formats::keyed::KeyedReader;
use crate::formats::table::typed::{TypedBatches, TypedTable};
use crate::formats::weather::Recognised;
use crate::formats::{Numbered, Outcomes, json, line_protocol, same_for_all, table};
use crate::owners::parts_of;
use crate::{Content, Context, Input, Parsed, ReadError};

/// Reads `input` through `source`. After an error, what was emitted before it stands.
pub fn read(input: &Input, source: &Source, context: &Context<'_>, emit: Emit<'_>) -> Result<(), ReadError> {
    read_through(input, &[source], context, &|_, chunk, bytes, parsed| emit(chunk, bytes, parsed)).swap_remove(0)
}

/// Reads `input` through each of `sources`, and tells how that ended for each. A table is opened and split only once.
pub fn read_through(
    input: &Input,
    sources: &[&Source],
    context: &Context<'_>,
    emit: EmitFor<'_>,
) -> Vec<Result<(), ReadError>> {
    if let Err(error) = check_size(input, context) {
        return same_for_all(0..sources.len(), Err(error.into())).into_iter().map(|(_, outcome)| outcome).collect();
    }
    let mut outcomes = Vec::new();
    // Each plain source, with the place of the source that it is a part of, and whether it is the first.
    let mut parts = Vec::new();
    for (number, source) in sources.iter().enumerate() {
        outcomes.push(parts_of(source, input, context).and_then(|own| {
            parts.extend(own.sources.into_iter().enumerate().map(|(place, part)| (part, number, place == 0)));
            if !own.warnings.is_empty() {
                emit(number, 0, 0, Parsed { warnings: own.warnings, ..Parsed::default() })?;
            }
            Ok(())
        }));
    }
    let rejected = Mutex::new(BTreeSet::new());
    let emit_part = |place: usize, chunk: u64, bytes: usize, mut parsed: Parsed| {
        let (part, number, is_first) = &parts[place];
        if part.is_for_one_owner {
            // A row with a bad stamp is rejected once, however many owners it has.
            let mut rejected = rejected.lock().unwrap_or_else(PoisonError::into_inner);
            let before = parsed.rejects.len();
            parsed.rejects.retain(|reject| rejected.insert((*number, chunk >> 32, reject.line, reject.reason.clone())));
            parsed.rows -= (before - parsed.rejects.len()) as u64;
            parsed.ignored = 0;
        }
        let emit = |bytes: usize, parsed: Parsed| {
            if context.is_spent() { Err(too_large()) } else { emit(*number, chunk, bytes, parsed) }
        };
        parsed.copies(part, context).try_for_each(|copy| emit(0, copy))?;
        emit(if *is_first { bytes } else { 0 }, parsed)
    };
    let plain: Vec<&Source> = parts.iter().map(|(part, ..)| &**part).collect();
    for (place, outcome) in read_input(input, &plain, context, &emit_part) {
        if outcomes[parts[place].1].is_ok() {
            outcomes[parts[place].1] = outcome;
        }
    }
    outcomes
}

/// Decompressing is far quicker than parsing, so an input that is too large is refused before any row is read.
fn check_size(input: &Input, context: &Context<'_>) -> io::Result<()> {
    if context.most_bytes < u64::MAX {
        io::copy(&mut input.open(context.most_bytes)?, &mut io::sink())?;
    }
    Ok(())
}

fn read_input(input: &Input, sources: &[&Source], context: &Context<'_>, emit: EmitFor<'_>) -> Outcomes {
    let batches = if let Content::Batches(batches) = &input.content { TypedBatches::new(batches) } else { None };
    let mut outcomes = Outcomes::new();
    let mut by_encoding: BTreeMap<Option<&str>, Vec<Numbered<'_>>> = BTreeMap::new();
    for (number, &source) in sources.iter().enumerate() {
        if let Some(table) = batches.as_ref().and_then(|batches| TypedTable::new(batches, source)) {
            let emit = |chunk, bytes, parsed| emit(number, chunk, bytes, parsed);
            outcomes.push((number, table.read(&input.name, context, &emit)));
        } else {
            by_encoding.entry(source.encoding.as_deref()).or_default().push((number, source));
        }
    }
    for (encoding, sources) in by_encoding {
        outcomes.extend(match texts(input, encoding, context.limits()) {
            Ok(texts) => read_sheets(&texts, &sources, context, emit),
            Err(error) => same_for_all(sources.iter().map(|source| source.0), Err(error)),
        });
    }
    outcomes
}

/// A source has read a workbook if any sheet has its columns, and no sheet fails for another cause.
fn read_sheets(texts: &[Text<'_>], sources: &[Numbered<'_>], context: &Context<'_>, emit: EmitFor<'_>) -> Outcomes {
    let mut outcomes: BTreeMap<usize, Result<(), ReadError>> = BTreeMap::new();
    let mut readers: Vec<Vec<Numbered<'_>>> = vec![Vec::new(); texts.len()];
    for &(number, source) in sources {
        match chosen_by(source, texts) {
            Ok(sheets) => sheets.into_iter().for_each(|sheet| readers[sheet].push((number, source))),
            Err(error) => drop(outcomes.insert(number, Err(error))),
        }
    }
    for ((sheet, text), mut sources) in (0u64..).zip(texts).zip(readers) {
        sources.retain(|(number, _)| matches!(outcomes.get(number), None | Some(Ok(()) | Err(ReadError::Columns(_)))));
        if sources.is_empty() {
            continue;
        }
        let emit = |number, chunk: u64, bytes, parsed| emit(number, sheet << 32 | chunk, bytes, parsed);
        for (number, outcome) in read_text(text, &sources, context, &emit) {
            if !matches!(outcome, Err(ReadError::Columns(_))) || !outcomes.contains_key(&number) {
                outcomes.insert(number, outcome);
            }
        }
    }
    for (number, _) in sources {
        outcomes.entry(*number).or_insert_with(|| Err(ReadError::Columns("it has no sheets".to_owned())));
    }
    outcomes.into_iter().collect()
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

fn read_text(text: &Text<'_>, sources: &[Numbered<'_>], context: &Context<'_>, emit: EmitFor<'_>) -> Outcomes {
    let fail = |sources: &[Numbered<'_>], error| same_for_all(sources.iter().map(|source| source.0), Err(error));
    let open = match OpenText::new(text) {
        Ok(open) if open.has_more || !open.head.bytes.trim_ascii().is_empty() => open,
        Ok(_) => return fail(sources, ReadError::Columns("it is empty".to_owned())),
        Err(error) => return fail(sources, error.into()),
    };
    let format = if context.line_protocol.is_some() { Format::LineProtocol } else { format_of(text, &open.head) };
    // Only a source without a mapping of its own reads a weather service's file as such.
    let (unmapped, mut others): (Vec<_>, Vec<_>) = sources.iter().partition(|(_, source)| source.canonical_channels);
    let weather =
        if unmapped.is_empty() { Ok(None) } else { Recognised::of(text, &open.head, format, context.limits().held) };
    let mut outcomes = Outcomes::new();
    match weather {
        Ok(None) => others.extend(unmapped),
        Ok(Some(weather)) => outcomes.extend(unmapped.into_iter().map(|(number, source)| {
            (number, weather.read(text, source, context, &|chunk, bytes, parsed| emit(number, chunk, bytes, parsed)))
        })),
        Err(error) => outcomes = fail(&unmapped, error),
    }
    if format == Format::Table {
        outcomes.extend(table::read(&open, &others, context, emit));
    } else {
        outcomes
            .par_extend(others.par_iter().map(|&source| (source.0, read_keyed(&open, format, source, context, emit))));
    }
    outcomes
}

/// JSON and line protocol, whose every value has its key.
fn read_keyed(
    open: &OpenText<'_>,
    format: Format,
    (number, source): Numbered<'_>,
    context: &Context<'_>,
    emit: EmitFor<'_>,
) -> Result<(), ReadError> {
    let mapping = Mapping::new(source);
    if format == Format::JsonDocument {
        let mut reader = KeyedReader::new(RowReader::new(&mapping, context, &open.text.origin));
        let bytes = whole((open.text.open)()?, context.limits().held)?;
        // Text that is not UTF-8 is converted, to up to three times its size.
        if context.charge(if str::from_utf8(&bytes).is_ok() { bytes.len() } else { 4 * bytes.len() }) {
            json::read_document(&mut reader, 1, &bytes);
        }
        return Ok(emit(number, 0, bytes.len(), reader.rows.finish())?);
    }
    let parse: ParseChunk<'_> = &|readers, _, chunk| {
        let mut readers: Vec<_> = readers.into_iter().map(KeyedReader::new).collect();
        for reader in &mut readers {
            if format == Format::LineProtocol {
                line_protocol::read_lines(reader, &chunk.bytes, |below| chunk.first_line + below);
            } else {
                chunk.lines().for_each(|(line, bytes)| json::read_line(reader, line, bytes));
            }
        }
        readers.into_iter().map(|reader| reader.rows).collect()
    };
    read_chunks(&[(number, &mapping)], context, open, parse, emit)
}
