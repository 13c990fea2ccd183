//! The one table reader: wide or long, with title rows, several header rows, or a block for each device.
//!
//! A wide file often has a source for each array. Its header is found and its rows are split once for all of them.

mod block;
pub(crate) mod cells;
pub(crate) mod clocks;
mod day_rows;
mod devices;
pub(crate) mod header;
pub(crate) mod preview;
mod rows;
mod short;
pub(crate) mod survey;
pub(crate) mod typed;

use std::collections::BTreeMap;
use std::sync::Arc;

use pvtherm_model::fleet::Source;

use self::header::Layout;
use self::preview::Previews;
use crate::bytes::open::OpenText;
use crate::bytes::text::lossless;
use crate::cells::aeronet;
use crate::cells::mapping::Mapping;
use crate::cells::parsed::EmitFor;
use crate::cells::row_context::LONGEST_HEADER;
use crate::formats::chunked::{ParseChunk, read_chunks};
use crate::formats::{Numbered, Outcomes, same_for_all};
use crate::{Context, ReadError};

/// A source that has found its columns.
struct Bound<'a> {
    number: usize,
    mapping: Mapping<'a>,
    layout: Layout,
}

pub(crate) fn read(
    text: &OpenText<'_>,
    sources: &[Numbered<'_>],
    context: &Context<'_>,
    emit: EmitFor<'_>,
) -> Outcomes {
    let top = &text.head.bytes[..text.head.bytes.len().min(16 << 10)];
    let is_aeronet = sources.iter().any(|(_, source)| source.canonical_channels) && aeronet::is_aeronet(top);
    let for_aeronet =
        |(_, source): &Numbered<'_>| (is_aeronet && source.canonical_channels).then(|| aeronet::source(source));
    let aeronet_sources: Vec<Option<Source>> = sources.iter().map(for_aeronet).collect();
    let previews = Previews::new(&text.head, text.text.is_transcoded);
    let mut outcomes = Outcomes::new();
    let mut by_header: BTreeMap<_, Vec<Bound<'_>>> = BTreeMap::new();
    for (&(number, source), for_aeronet) in sources.iter().zip(&aeronet_sources) {
        let is_aeronet = for_aeronet.is_some();
        if is_aeronet && source.plant.is_none() && source.id == context.fleet.canonical.id {
            let advice = "it is an AERONET file; add a [[source]] with its `files` and `plant`";
            outcomes.push((number, Err(ReadError::Unreadable(advice.to_owned()))));
            continue;
        }
        let mapping = Mapping { is_aeronet, ..Mapping::new(for_aeronet.as_ref().unwrap_or(source)) };
        match previews.layout(&mapping) {
            Ok(layout) => {
                by_header.entry(Arc::as_ptr(&layout.header)).or_default().push(Bound { number, mapping, layout })
            }
            Err(error) => outcomes.push((number, Err(error))),
        }
    }
    drop(previews);
    outcomes.extend(by_header.into_values().flat_map(|sources| read_under_header(text, sources, context, emit)));
    outcomes
}

/// `None` if they are too long to be kept with each reject.
fn lines_before(head: &[u8], line: i64) -> Option<String> {
    let length = head.split_inclusive(|byte| *byte == b'\n').take((line - 1).max(0) as usize).map(<[u8]>::len).sum();
    (length <= LONGEST_HEADER).then(|| lossless(&head[..length]).into_owned())
}

/// For sources that share a header.
fn read_under_header(
    text: &OpenText<'_>,
    mut sources: Vec<Bound<'_>>,
    context: &Context<'_>,
    emit: EmitFor<'_>,
) -> Outcomes {
    let header = sources[0].layout.header.clone();
    let to_settle = sources.iter_mut().map(|source| (&mut source.mapping, &source.layout));
    let settled = match survey::settle(to_settle, &header, text, context) {
        Ok(settled) => settled,
        Err(error) => return same_for_all(sources.iter().map(|source| source.number), Err(error.into())),
    };
    let mut outcomes = Outcomes::new();
    let header_text = lines_before(&text.head.bytes, header.first_line);
    let mut by_decimal: BTreeMap<u8, Vec<Bound<'_>>> = BTreeMap::new();
    for (mut source, settled) in sources.into_iter().zip(settled) {
        let Bound { number, mapping, layout } = &mut source;
        if settled.is_err() {
            outcomes.push((*number, settled));
        } else if devices::has_blocks(&header) {
            let emit = |chunk, bytes, parsed| emit(*number, chunk, bytes, parsed);
            outcomes.push((*number, devices::read(mapping, layout, text, context, &emit)));
        } else {
            if mapping.long.is_none() {
                mapping.channels.retain(|(_, slots)| slots.clone().any(|slot| layout.columns[slot].is_some()));
            }
            mapping.header.clone_from(&header_text);
            by_decimal.entry(mapping.decimal).or_default().push(source);
        }
    }
    for sources in by_decimal.values() {
        let mappings: Vec<_> = sources.iter().map(|source| (source.number, &source.mapping)).collect();
        let layouts: Vec<&Layout> = sources.iter().map(|source| &source.layout).collect();
        let parse: ParseChunk<'_> = &|mut readers, places, chunk| {
            rows::read_chunk(&mut readers, &layouts[places], chunk, text.text.is_transcoded);
            readers
        };
        let outcome = read_chunks(&mappings, context, text, parse, emit);
        outcomes.extend(same_for_all(sources.iter().map(|source| source.number), outcome));
    }
    outcomes
}
