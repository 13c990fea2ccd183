//! The one table reader: wide or long, with title rows, several header rows, or a block for each device.

mod block;
pub(crate) mod cells;
pub(crate) mod header;
mod short;
mod survey;
pub(crate) mod typed;

use pvtherm_model::Columns;
use pvtherm_model::fleet::{Source, matches_pattern};

use self::block::Block;
use self::cells::Rows;
use self::header::{Layout, Preview, is_data};
use self::short::{ShortRows, Verdict};
use crate::bytes::open::Text;
use crate::bytes::text::{Chunk, Chunks, MOST_COLUMNS, lossless};
use crate::cells::aeronet;
use crate::cells::mapping::Mapping;
use crate::cells::parsed::Emit;
use crate::cells::row::RowReader;
use crate::formats::chunked::{OVERLONG, ParseChunk, read_chunks};
use crate::formats::keyed::near_miss;
use crate::{Context, ReadError};

pub(crate) fn layout(text: &Text<'_>, head: &Chunk, mapping: &Mapping<'_>) -> Result<Layout, ReadError> {
    if head.is_overlong || memchr::memchr(0, &head.bytes[..head.bytes.len().min(64)]).is_some() {
        let cause = if head.is_overlong { OVERLONG } else { "it is not text" };
        return Err(ReadError::Unreadable(format!(
            "line 1: {cause}; pvtherm reads CSV, JSON, line protocol, xlsx and Parquet"
        )));
    }
    let configured = if text.is_transcoded { Some(b',') } else { mapping.source.delimiter };
    Layout::find(&Preview::detect(head, configured, |preview| preview.best_row(mapping).1), mapping)
}

pub(crate) fn read(
    text: &Text<'_>,
    head: Chunk,
    rest: Chunks<'_>,
    source: &Source,
    context: &Context<'_>,
    emit: Emit<'_>,
) -> Result<(), ReadError> {
    let is_aeronet = source.canonical_channels && aeronet::is_aeronet(&head.bytes[..head.bytes.len().min(16 << 10)]);
    if is_aeronet && source.plant.is_none() && source.id == context.fleet.canonical.id {
        return Err(ReadError::Unreadable(
            "it is an AERONET file; add a [[source]] with its `files` and `plant`".to_owned(),
        ));
    }
    let aeronet_source = is_aeronet.then(|| aeronet::source(source));
    let mut mapping = Mapping { is_aeronet, ..Mapping::new(aeronet_source.as_ref().unwrap_or(source)) };
    let layout = layout(text, &head, &mapping)?;
    survey::settle(&mut mapping, &layout, text, &head, !rest.is_done(), context)?;
    if layout.header.len() > 1 && layout.header[0].first().is_some_and(|name| name.starts_with('#')) {
        return read_blocks(&mapping, layout, &text.origin, [Ok(head)].into_iter().chain(rest), context, emit);
    }
    if mapping.long.is_none() {
        mapping.channels.retain(|(_, slots)| slots.clone().any(|slot| layout.columns[slot].is_some()));
    }
    let parse: ParseChunk<'_> = &|mut reader, chunk| {
        if chunk.first_line == 1 {
            let names = layout.header.first().into_iter().flatten().enumerate();
            let unread = names.filter(|(column, _)| !layout.columns.contains(&Some(*column)));
            reader.parsed.warnings.extend(unread.filter_map(|(_, name)| near_miss(reader.mapping, name)));
        }
        let is_mapped =
            |index: usize| reader.mapping.channels.iter().any(|(mapped, _)| mapped.channel as usize == index);
        reader.parsed.readings.columns =
            Columns::with_capacity(memchr::memchr_iter(b'\n', &chunk.bytes).count().min(1 << 16) + 1, is_mapped);
        let mut rows = Rows::new(chunk, layout.delimiter);
        let mut block = Block::new(&chunk.bytes, &layout, &mapping);
        let mut short_rows = ShortRows::new(chunk, &layout, mapping.decimal);
        while rows.advance() {
            if rows.line < layout.first_line {
                continue;
            }
            if reader.parsed.rejects.len() > context.most_rejects {
                break;
            }
            // A workbook's cells keep their columns.
            let verdict = if text.is_transcoded { None } else { short_rows.judge(&rows) };
            if !block.offer(&mut reader, &rows) {
                block.complete(&mut reader);
                read_judged_row(&mut reader, &layout, &rows, verdict);
            }
        }
        block.complete(&mut reader);
        reader
    };
    read_chunks(&mapping, context, &text.origin, (head, rest), parse, emit)
}

const MAY_HAVE_SLIPPED: &str = "some rows have fewer cells than the header, and are read as lacking their last ones; if cells are left out elsewhere, values are in the wrong columns";

/// `verdict` is `None` unless the row is short.
fn read_judged_row(reader: &mut RowReader<'_>, layout: &Layout, rows: &Rows<'_>, verdict: Option<Verdict>) {
    if verdict == Some(Verdict::Slipped) {
        let cause = format!(
            "it has {} cells where the table has {}, and its values have slipped a column",
            rows.len(),
            layout.width
        );
        return reader.reject(rows.line, rows.raw, cause);
    }
    let readings = reader.parsed.readings.len();
    read_row(reader, layout, rows);
    let parsed = &mut reader.parsed;
    if verdict == Some(Verdict::Unknown)
        && parsed.readings.len() > readings
        && !parsed.warnings.iter().any(|warning| warning == MAY_HAVE_SLIPPED)
    {
        parsed.warnings.push(MAY_HAVE_SLIPPED.to_owned());
    }
}

#[inline]
fn read_row(reader: &mut RowReader<'_>, layout: &Layout, rows: &Rows<'_>) {
    if rows.len() > layout.width && rows.cells().skip(layout.width).any(|cell| !cell.is_empty()) {
        let cause =
            format!("it has {} cells where the table has {}, so its values may have slipped", rows.len(), layout.width);
        return reader.reject(rows.line, rows.raw, cause);
    }
    let rejects = reader.parsed.rejects.len();
    reader.read(rows.line, rows.raw, |slot| layout.columns[slot].map(|column| rows.cell(column)));
    // Exports that were pasted together repeat their header.
    if reader.parsed.rejects.len() > rejects && layout.header.iter().any(|header| is_same_row(header, rows)) {
        reader.parsed.rejects.pop();
        reader.parsed.rows -= 1;
    }
}

fn is_same_row(header: &[String], rows: &Rows<'_>) -> bool {
    header.iter().map(String::as_str).eq(rows
        .cells()
        .map(lossless)
        .collect::<Vec<_>>()
        .iter()
        .map(|cell| cell.trim_start_matches('\u{feff}')))
}

/// Huawei's form: `#` lines title a device and then name its columns. Blocks without the mapped columns are ignored.
fn read_blocks(
    mapping: &Mapping<'_>,
    mut layout: Layout,
    origin: &str,
    chunks: impl Iterator<Item = std::io::Result<Chunk>>,
    context: &Context<'_>,
    emit: Emit<'_>,
) -> Result<(), ReadError> {
    let mut reader = RowReader::new(mapping, context, origin);
    let mut bytes = 0;
    let mut title = String::new();
    let mut read_title = None;
    let mut is_wanted = false;
    for chunk in chunks {
        let chunk = chunk?;
        if !reader.can_go_on() {
            break;
        }
        bytes += chunk.bytes.len();
        let mut rows = Rows::new(&chunk, layout.delimiter);
        while rows.advance() {
            if rows.cell(0).starts_with(b"#") {
                let names: Vec<String> =
                    rows.cells().take(MOST_COLUMNS).map(|cell| lossless(cell).into_owned()).collect();
                if names.iter().filter(|name| !name.is_empty()).count() == 1 {
                    title = names[0].trim_start_matches('#').trim().to_owned();
                } else if !is_data(&names) {
                    let bound = Layout::bind(mapping, std::slice::from_ref(&names), names.len());
                    is_wanted = bound.is_ok()
                        && mapping.source.device.as_ref().is_none_or(|pattern| matches_pattern(pattern, &title));
                    layout.columns = bound.unwrap_or(layout.columns);
                    layout.width = names.len();
                }
            } else if !is_wanted {
                reader.parsed.ignored += 1;
            } else if let Some(other) = read_title.replace(title.clone()).filter(|other| *other != title) {
                return Err(ReadError::Unreadable(format!(
                    "blocks {other:?} and {title:?} both have the columns; set `device` in the source"
                )));
            } else {
                read_row(&mut reader, &layout, &rows);
            }
        }
    }
    Ok(emit(0, bytes, reader.finish())?)
}
