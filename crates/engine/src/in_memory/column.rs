//! One column of a long table, which grows piece by piece.

use std::sync::Arc;

use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, RunArray, UInt32Array, make_array};
use arrow_buffer::NullBufferBuilder;
use arrow_schema::{ArrowError, DataType};
use pvtherm_model::tables::runs;

use super::column_buffer::ColumnBuffer;

/// The size of the values that are worth keeping plain: doubles, times and counts.
const WORD_BYTES: usize = 8;
/// A shorter piece is plain whatever it holds, so it says nothing of its column.
const TELLING_ROWS: usize = 64;

/// It stays in runs, unless its values are words that differ from row to row.
pub(super) struct GrowingColumn {
    capacity: usize,
    rows: usize,
    runs: Runs,
    words: Option<Words>,
}

impl GrowingColumn {
    /// It can take `capacity` rows.
    pub fn new(capacity: usize) -> Self {
        Self { capacity, rows: 0, runs: Runs::default(), words: None }
    }

    /// `piece` is plain or in runs.
    pub fn add(&mut self, piece: &ArrayRef) -> Result<(), ArrowError> {
        let kind = piece.data_type();
        if self.words.is_none() && kind.primitive_width() == Some(WORD_BYTES) && piece.len() >= TELLING_ROWS {
            let words = self.words.insert(Words::new(kind.clone(), self.capacity)?);
            if self.rows > 0 {
                words.add(&std::mem::take(&mut self.runs).finish()?);
            }
        }
        match &mut self.words {
            Some(words) => words.add(piece),
            None => self.runs.add(piece, self.rows),
        }
        self.rows += piece.len();
        Ok(())
    }

    /// It must have a row.
    pub fn finish(self) -> Result<ArrayRef, ArrowError> {
        self.words.map_or_else(|| self.runs.finish(), Words::finish)
    }
}

#[derive(Default)]
struct Runs {
    values: Vec<ArrayRef>,
    ends: Vec<i32>,
}

impl Runs {
    fn add(&mut self, piece: &ArrayRef, mut end: usize) {
        if let Some((values, lengths)) = runs::unpack(piece) {
            self.values.push(values);
            for length in lengths {
                end += length;
                self.ends.push(end as i32);
            }
        } else {
            self.values.push(piece.clone());
            self.ends.extend((1..=piece.len()).map(|row| (end + row) as i32));
        }
    }

    /// Equal neighbours become one run.
    fn finish(self) -> Result<ArrayRef, ArrowError> {
        let values = arrow_select::concat::concat(&self.values.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
        let equal = arrow_ord::partition::partition(std::slice::from_ref(&values))?.ranges();
        let firsts = UInt32Array::from_iter_values(equal.iter().map(|runs| runs.start as u32));
        let ends: Vec<i32> = equal.iter().map(|runs| self.ends[runs.end - 1]).collect();
        Ok(Arc::new(RunArray::<Int32Type>::try_new(&ends.into(), &arrow_select::take::take(&values, &firsts, None)?)?))
    }
}

/// Plain values. A null keeps the word that its piece had under it, which for a double is NaN.
struct Words {
    kind: DataType,
    room: ColumnBuffer,
    present: NullBufferBuilder,
}

impl Words {
    fn new(kind: DataType, capacity: usize) -> Result<Self, ArrowError> {
        Ok(Self { kind, room: ColumnBuffer::new(capacity)?, present: NullBufferBuilder::new(capacity) })
    }

    fn add(&mut self, piece: &ArrayRef) {
        let room = self.room.words();
        let Some((values, lengths)) = runs::unpack(piece) else {
            room[self.present.len()..][..piece.len()].copy_from_slice(&piece.to_data().buffer(0)[..piece.len()]);
            match piece.nulls() {
                Some(nulls) => self.present.append_buffer(nulls),
                None => self.present.append_n_non_nulls(piece.len()),
            }
            return;
        };
        for (run, (&word, length)) in values.to_data().buffer::<u64>(0).iter().zip(lengths).enumerate() {
            room[self.present.len()..][..length].fill(word);
            if values.is_null(run) {
                self.present.append_n_nulls(length)
            } else {
                self.present.append_n_non_nulls(length)
            }
        }
    }

    fn finish(mut self) -> Result<ArrayRef, ArrowError> {
        let rows = self.present.len();
        let buffer = self.room.into_buffer(rows);
        let empty = arrow_array::new_empty_array(&self.kind).into_data().into_builder();
        Ok(make_array(empty.len(rows).buffers(vec![buffer]).nulls(self.present.finish()).build()?))
    }
}
