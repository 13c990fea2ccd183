//! Runs of equal values, which columns of streams, intervals and flags mostly consist of.

use std::ops::Range;

/// How many of the first values are equal.
#[inline]
pub fn leading_repeats<T: PartialEq>(values: &[T]) -> usize {
    /// So many are compared without a branch, which vectorises.
    const BLOCK: usize = 16;
    let [first, second, ..] = values else { return values.len() };
    if first != second {
        return 1;
    }
    let is_all_first = |block: &&[T; BLOCK]| block.iter().fold(true, |all, value| all & (value == first));
    let in_blocks = BLOCK * values.as_chunks().0.iter().take_while(is_all_first).count();
    in_blocks + values[in_blocks..].iter().take_while(|value| *value == first).count()
}

/// The ranges of rows over which `values` stays the same.
pub fn equal_runs<T: PartialEq>(values: &[T]) -> impl Iterator<Item = Range<usize>> {
    let mut end = 0;
    std::iter::from_fn(move || {
        let start = end;
        end += leading_repeats(&values[start..]);
        (start < end).then_some(start..end)
    })
}
