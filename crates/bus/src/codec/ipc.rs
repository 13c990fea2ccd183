//! Reads the batch of an Arrow IPC stream.
//!
//! A live message often holds one reading, and then its schema is about half of the work. A topic has few different
//! schemas, so each thread keeps the decoders that have read one.

use std::cell::RefCell;
use std::collections::BTreeMap;

use arrow_array::RecordBatch;
use arrow_buffer::Buffer;
use arrow_ipc::reader::StreamDecoder;
use arrow_schema::ArrowError;

/// Comes before the length of each part of a stream.
const CONTINUATION: [u8; 4] = [0xff; 4];
const MOST_DECODERS: usize = 256;
/// No table's schema is as long.
const MOST_SCHEMA_BYTES: usize = 16 << 10;

thread_local! {
    /// By the bytes of the schema that each has read.
    static DECODERS: RefCell<BTreeMap<Vec<u8>, StreamDecoder>> = RefCell::default();
}

/// The bytes of the schema, and those after it.
fn split_after_schema(stream: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, _) = stream.strip_prefix(&CONTINUATION)?.split_first_chunk::<4>()?;
    let schema_bytes = CONTINUATION.len() + length.len() + u32::from_le_bytes(*length) as usize;
    stream.split_at_checked(schema_bytes).filter(|_| schema_bytes <= MOST_SCHEMA_BYTES)
}

/// `None` if the stream ends before it has a whole batch.
pub(super) fn first_batch(stream: &[u8]) -> Result<Option<RecordBatch>, ArrowError> {
    let Some((schema, rest)) = split_after_schema(stream) else {
        return StreamDecoder::new().decode(&mut Buffer::from(stream));
    };
    DECODERS.with_borrow_mut(|decoders| {
        let (key, mut decoder, unread) = match decoders.remove_entry(schema) {
            Some((key, decoder)) => (key, decoder, rest),
            None => (schema.to_vec(), StreamDecoder::new(), stream),
        };
        // A decoder that has failed, or has stopped inside a batch, is not used again.
        let Some(batch) = decoder.decode(&mut Buffer::from(unread))? else { return Ok(None) };
        if decoders.len() >= MOST_DECODERS {
            decoders.clear();
        }
        decoders.insert(key, decoder);
        Ok(Some(batch))
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow_array::{ArrayRef, Int64Array};
    use arrow_ipc::writer::StreamWriter;

    use super::*;

    fn batch_and_stream(column: &str, values: Vec<i64>) -> (RecordBatch, Vec<u8>) {
        let batch = RecordBatch::try_from_iter([(column, Arc::new(Int64Array::from(values)) as ArrayRef)]).unwrap();
        let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref()).unwrap();
        writer.write(&batch).unwrap();
        (batch, writer.into_inner().unwrap())
    }

    #[test]
    fn each_stream_gives_its_own_batch_among_any_number_of_schemas() {
        let columns = (0..2 * MOST_DECODERS).map(|number| number.to_string()).chain(["x".repeat(MOST_SCHEMA_BYTES)]);
        for column in columns {
            for values in [vec![1, 2], vec![], vec![3]] {
                let (batch, stream) = batch_and_stream(&column, values);
                assert_eq!(first_batch(&stream).unwrap(), Some(batch));
            }
            assert!(DECODERS.with_borrow(BTreeMap::len) <= MOST_DECODERS);
        }
    }

    #[test]
    fn a_stream_that_is_cut_short_leaves_nothing_for_the_next() {
        let (_, cut) = batch_and_stream("a", vec![7; 100]);
        let (batch, whole) = batch_and_stream("a", vec![1, 2, 3]);
        for length in 0..cut.len() - 100 {
            assert!(!matches!(first_batch(&cut[..length]), Ok(Some(_))), "at {length}");
            assert_eq!(first_batch(&whole).unwrap().as_ref(), Some(&batch), "after {length}");
        }
    }
}
