//! A table's rows into the readers of the sources that share its header.

use pvtherm_model::Columns;

use super::block::Block;
use super::cells::{Batch, Row};
use super::header::Layout;
use super::short::{Evidence, ShortRows, Verdict};
use crate::bytes::text::{Chunk, lossless};
use crate::cells::row::RowReader;
use crate::formats::keyed::near_miss;

const MAY_HAVE_SLIPPED: &str = "some rows have fewer cells than the header, and are read as lacking their last ones; if cells are left out elsewhere, values are in the wrong columns";

/// Adds the warnings of the header to the first chunk, and makes room for the readings.
fn prepare(reader: &mut RowReader<'_>, layout: &Layout, chunk: &Chunk, lines: usize) {
    let mapping = reader.mapping;
    if chunk.first_line == 1 {
        reader.parsed.warnings.extend(layout.unread_names(mapping).filter_map(|name| near_miss(mapping, name)));
    }
    let is_mapped = |index: usize| mapping.channels.iter().any(|(mapped, _)| mapped.channel as usize == index);
    reader.parsed.readings.columns = Columns::with_capacity(lines.min(1 << 16) + 1, is_mapped);
}

/// Splits each row once. The readers have one decimal mark, and each has its place in `layouts`.
pub(super) fn read_chunk(readers: &mut [RowReader<'_>], layouts: &[&Layout], chunk: &Chunk, is_transcoded: bool) {
    let header = &layouts[0].header;
    let lines = memchr::memchr_iter(b'\n', &chunk.bytes).count();
    let mut blocks = Vec::new();
    for (reader, layout) in readers.iter_mut().zip(layouts) {
        prepare(reader, layout, chunk, lines);
        blocks.push(Block::new(layout, reader.mapping));
    }
    let mut short_rows = ShortRows::new(chunk, header, readers[0].mapping.decimal);
    let mut batch = Batch::new(chunk, header.delimiter);
    while let Some(rows) = batch.advance(header.first_line) {
        // A workbook's cells keep their columns.
        let examine = |row| if is_transcoded { None } else { short_rows.examine(row) };
        let evidence: Vec<Option<Evidence>> = rows.iter().map(examine).collect();
        for ((reader, layout), block) in readers.iter_mut().zip(layouts).zip(&blocks) {
            let mut next = 0;
            while next < rows.len() && reader.parsed.rejects.len() <= reader.context.most_rejects {
                next += block.read(reader, &rows[next..]);
                if let Some(row) = rows.get(next) {
                    read_examined_row(reader, layout, row, evidence[next].as_ref());
                    next += 1;
                }
            }
        }
    }
}

/// `evidence` is `None` unless the row is short.
fn read_examined_row(reader: &mut RowReader<'_>, layout: &Layout, row: &Row<'_, '_>, evidence: Option<&Evidence>) {
    let last_mapped = || layout.columns.iter().flatten().copied().max().unwrap_or(0);
    let verdict = evidence.map(|evidence| evidence.verdict(last_mapped()));
    if verdict == Some(Verdict::Slipped) {
        let (cells, width) = (row.len(), layout.header.width);
        let cause = format!("it has {cells} cells where the table has {width}, and its values have slipped a column");
        return reader.reject(row.line, row.raw, cause);
    }
    let readings = reader.parsed.readings.len();
    read_row(reader, layout, row);
    let parsed = &mut reader.parsed;
    if verdict == Some(Verdict::Unknown)
        && parsed.readings.len() > readings
        && !parsed.warnings.iter().any(|warning| warning == MAY_HAVE_SLIPPED)
    {
        parsed.warnings.push(MAY_HAVE_SLIPPED.to_owned());
    }
}

#[inline]
pub(super) fn read_row(reader: &mut RowReader<'_>, layout: &Layout, row: &Row<'_, '_>) {
    let (cells, width) = (row.len(), layout.header.width);
    if (width..cells).any(|column| !row.cell(column).is_empty()) {
        let cause = format!("it has {cells} cells where the table has {width}, so its values may have slipped");
        return reader.reject(row.line, row.raw, cause);
    }
    let rejects = reader.parsed.rejects.len();
    if layout.clocks.is_empty() {
        reader.read(row.line, row.raw, |slot| layout.columns[slot].map(|column| row.cell(column)));
    } else {
        super::day_rows::read_row(reader, layout, row);
    }
    // Exports that were pasted together repeat their header.
    if reader.parsed.rejects.len() > rejects && layout.header.rows.iter().any(|names| is_same_row(names, row)) {
        reader.parsed.rejects.pop();
        reader.parsed.rows -= 1;
    }
}

fn is_same_row(names: &[String], row: &Row<'_, '_>) -> bool {
    let is_same = |(name, cell): (&String, &[u8])| name == lossless(cell).trim_start_matches('\u{feff}');
    names.len() == row.len() && names.iter().zip(row.cells()).all(is_same)
}
