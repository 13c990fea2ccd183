//! Parses a line-based format on all cores.

use std::sync::{Mutex, PoisonError};

use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::bytes::text::{Chunk, Chunks};
use crate::cells::mapping::Mapping;
use crate::cells::parsed::Emit;
use crate::cells::row::RowReader;
use crate::{Context, Parsed, ReadError};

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
                waiting.ends_in_fold = ends_in_fold;
                *last = number;
            }
            if mapping.combines_tags() {
                waiting.readings.append(std::mem::take(&mut parsed.readings));
                waiting.tags.append(&mut parsed.tags);
            }
        }
        emit(number, chunk.bytes.len(), parsed)
    })?;
    Ok(emit(u32::MAX.into(), 0, waiting.into_inner().unwrap_or_else(PoisonError::into_inner).0.finish(mapping))?)
}
