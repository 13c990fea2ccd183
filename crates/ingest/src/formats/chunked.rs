//! Parses a line-based format on all cores, for one source or for many at once.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError};

use rayon::iter::{ParallelBridge, ParallelIterator};

use crate::bytes::open::OpenText;
use crate::bytes::text::Chunk;
use crate::cells::mapping::Mapping;
use crate::cells::parsed::EmitFor;
use crate::cells::row::RowReader;
use crate::cells::streams::Streams;
use crate::{Context, Parsed, ReadError};

pub(crate) const OVERLONG: &str = "the line is longer than 1 MiB";
/// Each source may take a reading from every line, so only as many read a chunk together as stay within this.
const MOST_READINGS_AT_A_TIME: usize = 256 << 10;

/// Reads a chunk into the readers of the mappings at the given places.
pub(crate) type ParseChunk<'p> =
    &'p (dyn for<'r> Fn(Vec<RowReader<'r>>, Range<usize>, &Chunk) -> Vec<RowReader<'r>> + Sync);

/// What one source keeps from chunk to chunk.
#[derive(Default)]
struct Carried<'a> {
    spare_streams: Vec<Streams<'a>>,
    /// The rows that need their neighbours, which are settled at the end.
    waiting: Parsed,
    /// The number of the last chunk that had rows.
    last_chunk: u64,
}

impl<'a> Carried<'a> {
    /// Returns the rows of chunk `number` that need not wait.
    fn hold_back(&mut self, number: u64, mut reader: RowReader<'a>) -> Parsed {
        let mut parsed = reader.take();
        // Every later chunk lists the streams that are kept, so they must not outnumber its rows.
        if parsed.readings.streams.len() <= parsed.readings.len() {
            self.spare_streams.push(reader.streams.for_next_chunk());
        }
        self.waiting.folded.append(&mut parsed.folded);
        self.waiting.trend += parsed.trend;
        let ends_in_fold = std::mem::take(&mut parsed.ends_in_fold);
        if number >= self.last_chunk && parsed.rows > 0 {
            self.waiting.ends_in_fold = ends_in_fold;
            self.last_chunk = number;
        }
        if reader.mapping.needs_all_rows() {
            self.waiting.read_before.append(&mut parsed.read_before);
            self.waiting.readings.append(std::mem::take(&mut parsed.readings));
            self.waiting.tags.append(&mut parsed.tags);
        }
        parsed
    }
}

fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Parses the chunks in parallel, and then settles the few rows that need their neighbours. Each mapping comes with the
/// number that `emit` knows its source by.
pub(crate) fn read_chunks(
    mappings: &[(usize, &Mapping<'_>)],
    context: &Context<'_>,
    text: &OpenText<'_>,
    parse: ParseChunk<'_>,
    emit: EmitFor<'_>,
) -> Result<(), ReadError> {
    let carried: Vec<Mutex<Carried<'_>>> = mappings.iter().map(|_| Mutex::default()).collect();
    let new_reader = |place: usize| {
        let mut reader = RowReader::new(mappings[place].1, context, &text.text.origin);
        reader.streams = locked(&carried[place]).spare_streams.pop().unwrap_or_default();
        reader
    };
    let read_chunk = |number: u64, chunk: &Chunk| {
        let lines = || memchr::memchr_iter(b'\n', &chunk.bytes).count() + 1;
        let together = if mappings.len() == 1 { 1 } else { MOST_READINGS_AT_A_TIME.div_ceil(lines()) };
        for first in (0..mappings.len()).step_by(together) {
            let places = first..mappings.len().min(first + together);
            let mut readers: Vec<_> = places.clone().map(new_reader).collect();
            if chunk.is_overlong {
                readers
                    .iter_mut()
                    .for_each(|reader| reader.reject(chunk.first_line, &chunk.bytes, OVERLONG.to_owned()));
            } else {
                readers = parse(readers, places.clone(), chunk);
            }
            for (place, reader) in places.zip(readers) {
                let parsed =
                    if text.has_more { locked(&carried[place]).hold_back(number, reader) } else { reader.finish() };
                emit(mappings[place].0, number, chunk.bytes.len(), parsed)?;
            }
        }
        std::io::Result::Ok(())
    };
    if !text.has_more {
        return Ok(read_chunk(0, &text.head)?);
    }
    (0u64..).zip(text.chunks()?).par_bridge().try_for_each(|(number, chunk)| read_chunk(number, &*chunk?))?;
    for ((source, mapping), carried) in mappings.iter().zip(&carried) {
        let waiting = std::mem::take(&mut locked(carried).waiting);
        emit(*source, u32::MAX.into(), 0, waiting.finish(mapping, context))?;
    }
    Ok(())
}
