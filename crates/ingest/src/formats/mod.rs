//! The second stage: lines to cells. Each format hands its cells to the one row reader of [`crate::cells`].

pub(crate) mod chunked;
pub(crate) mod detect;
pub(crate) mod json;
pub(crate) mod keyed;
pub(crate) mod line_protocol;
pub(crate) mod message;
pub(crate) mod names;
pub(crate) mod nested;
pub(crate) mod table;
pub(crate) mod weather;

use pvtherm_model::fleet::Source;

use crate::ReadError;

/// A source, with its place among those that read one input.
pub(crate) type Numbered<'a> = (usize, &'a Source);
/// How the read ended for each source, by its number.
pub(crate) type Outcomes = Vec<(usize, Result<(), ReadError>)>;

/// For sources that were read together.
pub(crate) fn same_for_all(numbers: impl IntoIterator<Item = usize>, outcome: Result<(), ReadError>) -> Outcomes {
    numbers.into_iter().map(|number| (number, outcome.as_ref().map_err(ReadError::copy).copied())).collect()
}
