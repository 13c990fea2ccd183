//! Huawei's form: `#` lines title a device and then name its columns. Blocks without the mapped columns are ignored.

use std::sync::Arc;

use pvtherm_model::fleet::matches_pattern;

use super::cells::Rows;
use super::header::{Header, Layout};
use super::preview::is_data;
use super::rows::read_row;
use crate::bytes::open::OpenText;
use crate::bytes::text::{MOST_COLUMNS, lossless};
use crate::cells::mapping::Mapping;
use crate::cells::parsed::Emit;
use crate::cells::row::RowReader;
use crate::{Context, ReadError};

pub(super) fn has_blocks(header: &Header) -> bool {
    header.rows.len() > 1 && header.rows[0].first().is_some_and(|name| name.starts_with('#'))
}

pub(super) fn read(
    mapping: &Mapping<'_>,
    first: &Layout,
    text: &OpenText<'_>,
    context: &Context<'_>,
    emit: Emit<'_>,
) -> Result<(), ReadError> {
    let delimiter = first.header.delimiter;
    let mut reader = RowReader::new(mapping, context, &text.text.origin);
    let mut bytes = 0;
    let mut title = String::new();
    let mut read_title = None;
    // `None` within a block that the source does not read.
    let mut layout = None;
    for chunk in text.chunks()? {
        let chunk = chunk?;
        if !reader.can_go_on() {
            break;
        }
        bytes += chunk.bytes.len();
        let mut rows = Rows::new(&chunk, delimiter);
        while rows.advance() {
            if rows.cell(0).starts_with(b"#") {
                let names: Vec<String> =
                    rows.cells().take(MOST_COLUMNS).map(|cell| lossless(cell).into_owned()).collect();
                if names.iter().filter(|name| !name.is_empty()).count() == 1 {
                    title = names[0].trim_start_matches('#').trim().to_owned();
                } else if !is_data(&names) {
                    let is_wanted = mapping.source.device.as_ref().is_none_or(|each| matches_pattern(each, &title));
                    let width = names.len();
                    let header = Arc::new(Header::new(vec![names], delimiter, rows.line + 1, width));
                    layout = is_wanted.then(|| Layout::bind(mapping, header).ok()).flatten();
                }
                continue;
            }
            let Some(layout) = &layout else {
                reader.parsed.ignored += 1;
                continue;
            };
            if let Some(other) = read_title.replace(title.clone()).filter(|other| *other != title) {
                return Err(ReadError::Unreadable(format!(
                    "blocks {other:?} and {title:?} both have the columns; set `device` in the source"
                )));
            }
            read_row(&mut reader, layout, &rows.row());
        }
    }
    Ok(emit(0, bytes, reader.finish())?)
}
