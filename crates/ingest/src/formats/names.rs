//! The names that an input has for its columns, whatever its format.

use std::collections::BTreeSet;

use pvtherm_model::fleet::Source;

use super::detect::{Format, format_of};
use super::table::preview::{Previews, is_data};
use super::{json, line_protocol};
use crate::bytes::open::{OpenText, chosen_by, texts, whole};
use crate::bytes::text::{MOST_COLUMNS, lossless};
use crate::{Context, Input, ReadError};

/// The names that pass `is_wanted`: those of a table's header, or the keys of all rows.
pub(crate) fn names_in(
    input: &Input,
    source: &Source,
    context: &Context<'_>,
    is_wanted: &dyn Fn(&str) -> bool,
) -> Result<BTreeSet<String>, ReadError> {
    let mut seen = BTreeSet::new();
    let mut add = |name: &str| {
        if seen.len() < MOST_COLUMNS && !seen.contains(name) && context.charge(name.len()) {
            seen.insert(name.to_owned());
        }
    };
    let texts = texts(input, source.encoding.as_deref(), context.limits())?;
    for sheet in chosen_by(source, &texts)? {
        let open = OpenText::new(&texts[sheet])?;
        let format =
            if context.line_protocol.is_some() { Format::LineProtocol } else { format_of(open.text, &open.head) };
        let mut add_keys = |bytes: &[u8]| {
            json::for_each_row(&lossless(bytes), source.rows.as_deref(), &mut |cells| {
                cells.iter().for_each(|(key, _)| add(key));
                !context.is_spent()
            });
        };
        match format {
            Format::Table => {
                let in_header = |rows: &[(i64, Vec<String>)]| -> Vec<String> {
                    let header = rows.iter().filter(|(_, row)| !is_data(row));
                    header.flat_map(|(_, row)| row).filter(|name| is_wanted(name)).cloned().collect()
                };
                let previews = Previews::new(&open.head, open.text.is_transcoded);
                in_header(&previews.detect(source.delimiter, |_| 0).rows).iter().for_each(|name| add(name));
            }
            Format::JsonDocument => {
                let bytes = whole((open.text.open)()?, context.limits().held / DOCUMENT_GROWTH)?;
                add_keys(&bytes);
            }
            Format::JsonLines => open.chunks()?.try_for_each(|chunk| chunk.map(|chunk| add_keys(&chunk.bytes)))?,
            Format::LineProtocol => {
                for chunk in open.chunks()? {
                    for (_, line) in chunk?.lines() {
                        // A line that cannot be read is rejected later.
                        let _ = line_protocol::parse(&lossless(line), |key, _| add(key));
                    }
                }
            }
        }
    }
    seen.retain(|name| is_wanted(name));
    Ok(seen)
}

/// A document's keys take up to this many times its size in memory.
const DOCUMENT_GROWTH: u64 = 16;
