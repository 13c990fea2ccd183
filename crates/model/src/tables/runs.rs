//! Names, flags and absent channels hold one value for long stretches. Such a column of a batch is run-end encoded,
//! so that its rows cost nothing on their way to Kafka or Parquet.

use std::sync::Arc;

use arrow_array::builder::GenericStringBuilder;
use arrow_array::cast::AsArray;
use arrow_array::types::Int32Type;
use arrow_array::{Array, ArrayRef, GenericStringArray, OffsetSizeTrait, RunArray, StringArray, new_null_array};
use arrow_schema::DataType;

use super::cell::Cell;
use crate::readings::leading_repeats;

/// In a message, the encoding's own description is as large as so many rows.
const FEWEST_ROWS: usize = 32;
const SHORTEST_MEAN_RUN: usize = 4;

fn from_runs<T: Cell>(values: Vec<T>, ends: Vec<i32>) -> Option<ArrayRef> {
    Some(Arc::new(RunArray::<Int32Type>::try_new(&ends.into(), &T::to_array(values.into_iter())).ok()?))
}

fn encode<T: Cell>(mut values: impl ExactSizeIterator<Item = T>) -> Option<ArrayRef> {
    let rows = Some(values.len()).filter(|rows| *rows >= FEWEST_ROWS)?;
    let mut run = values.next()?;
    let mut runs = Vec::new();
    let mut ends = Vec::new();
    for (row, value) in (1..i32::try_from(rows).ok()?).zip(values) {
        if !value.same(&run) {
            (runs.len() < rows / SHORTEST_MEAN_RUN).then_some(())?;
            runs.push(std::mem::replace(&mut run, value));
            ends.push(row);
        }
    }
    runs.push(run);
    ends.push(rows as i32);
    from_runs(runs, ends)
}

fn encode_by<K: Copy + PartialEq, T: Cell>(keys: &[K], value_of: impl Fn(K) -> T) -> Option<ArrayRef> {
    i32::try_from(keys.len()).ok().filter(|_| keys.len() >= FEWEST_ROWS)?;
    let mut runs: Vec<T> = Vec::new();
    let mut ends = Vec::new();
    let mut row = 0;
    while let Some(&key) = keys.get(row) {
        let value = value_of(key);
        if runs.last().is_some_and(|run| run.same(&value)) {
            ends.pop();
        } else {
            (runs.len() <= keys.len() / SHORTEST_MEAN_RUN).then_some(())?;
            runs.push(value);
        }
        row += leading_repeats(&keys[row..]);
        ends.push(row as i32);
    }
    from_runs(runs, ends)
}

/// The values as runs if those are long, and otherwise as a plain array.
pub fn pack<T: Cell>(values: impl ExactSizeIterator<Item = T> + Clone) -> ArrayRef {
    encode(values.clone()).unwrap_or_else(|| T::to_array(values))
}

/// As [`pack`], for values that follow from `keys`. It asks for a value only where the key changes.
pub(super) fn pack_by<K: Copy + PartialEq, T: Cell>(keys: &[K], value_of: impl Fn(K) -> T) -> ArrayRef {
    encode_by(keys, &value_of).unwrap_or_else(|| T::to_array(keys.iter().map(|&key| value_of(key))))
}

/// One value in every row.
pub fn constant<T: Cell>(value: T, rows: usize) -> ArrayRef {
    let end = i32::try_from(rows).ok().filter(|_| rows >= FEWEST_ROWS);
    end.and_then(|end| from_runs(vec![value.clone()], vec![end]))
        .unwrap_or_else(|| T::to_array(std::iter::repeat_n(value, rows)))
}

/// Null in every row.
pub(super) fn nulls(data_type: &DataType, rows: usize) -> ArrayRef {
    let end = i32::try_from(rows).ok().filter(|_| rows >= FEWEST_ROWS);
    let run = |end: i32| RunArray::<Int32Type>::try_new(&vec![end].into(), &new_null_array(data_type, 1)).ok();
    end.and_then(run).map_or_else(|| new_null_array(data_type, rows), |run| Arc::new(run))
}

/// The value of each run, and their lengths. `None` for a plain array.
pub fn unpack(array: &dyn Array) -> Option<(ArrayRef, impl Iterator<Item = usize> + '_)> {
    let runs = array.as_run_opt::<Int32Type>()?;
    let mut start = 0;
    let lengths = runs.run_ends().sliced_values().map(move |end| (end - std::mem::replace(&mut start, end)) as usize);
    Some((runs.values_slice(), lengths))
}

/// A plain column of `rows` rows, from each run's text and length.
pub fn spell_out(runs: impl Iterator<Item = (Option<impl AsRef<str>>, usize)>, rows: usize) -> StringArray {
    spell_into(GenericStringBuilder::with_capacity(rows, 0), runs)
}

/// The same for offsets of either width.
pub fn spell_into<Offset: OffsetSizeTrait>(
    mut column: GenericStringBuilder<Offset>,
    runs: impl Iterator<Item = (Option<impl AsRef<str>>, usize)>,
) -> GenericStringArray<Offset> {
    /// A run this long is quicker to make by doubling, and copy.
    const LONG_RUN: usize = 64;
    for (text, length) in runs {
        match text {
            None => column.append_nulls(length),
            Some(text) if length < LONG_RUN => column.append_value_n(text, length),
            Some(text) => {
                let run = GenericStringArray::new_repeated(text, length);
                column.append_array(&run).expect("a batch's text fits its offsets");
            }
        }
    }
    column.finish()
}

/// The type of a column's values, whether it is plain or in runs.
pub fn value_type(array: &dyn Array) -> &DataType {
    array.as_run_opt::<Int32Type>().map_or(array.data_type(), |runs| runs.values().data_type())
}

pub fn is_all_null(array: &dyn Array) -> bool {
    let values = array.as_run_opt::<Int32Type>().map_or(array, |runs| runs.values());
    values.null_count() == values.len()
}

#[cfg(test)]
mod tests {
    use arrow_array::RecordBatch;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::ids::Label;
    use crate::tables::require_column;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn any_slice_of_a_packed_column_reads_back(
            runs in prop::collection::vec((0..3usize, 1..20usize), 0..20),
            ends in any::<[prop::sample::Index; 2]>(),
        ) {
            let labels: Vec<Label> = runs.iter().flat_map(|&(at, rows)| vec![["", "a", "b"][at].into(); rows]).collect();
            let mut ends = ends.map(|end| end.index(labels.len() + 1));
            ends.sort_unstable();
            let batch = RecordBatch::try_from_iter([("x", pack(labels.iter().copied()))]).unwrap();
            let found = require_column::<Label>(&batch.slice(ends[0], ends[1] - ends[0]), "x").unwrap();
            prop_assert_eq!(&found[..], &labels[ends[0]..ends[1]]);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

        #[test]
        fn packing_by_keys_gives_the_same_column(runs in prop::collection::vec((0..5usize, 1..7usize), 0..40)) {
            let keys: Vec<usize> = runs.iter().flat_map(|&(key, rows)| vec![key; rows]).collect();
            let label = |key: usize| Label::from(["", "a", "a", "bb", "é"][key]);
            prop_assert_eq!(&pack_by(&keys, label), &pack(keys.iter().map(|&key| label(key))));
        }
    }

    #[test]
    fn only_long_runs_in_many_rows_are_encoded() {
        let is_encoded = |rows: i32, run: i32| unpack(&pack((0..rows).map(|row| i64::from(row / run)))).is_some();
        assert_eq!([is_encoded(1000, 10), is_encoded(1000, 2), is_encoded(10, 10)], [true, false, false]);
    }
}
