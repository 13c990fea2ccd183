//! Columns that are named by a time of day.

use pvtherm_model::time::{DAY, HOUR, MINUTE};

/// Stands for all such columns in a source. So does any one of their names.
pub(crate) const ANY_CLOCK: &str = "HH:MM";
/// A table with fewer is an ordinary one.
const FEWEST_COLUMNS: usize = 8;

#[derive(Clone, Copy, Debug)]
pub(crate) struct ClockColumn {
    pub column: usize,
    /// Microseconds since midnight. They differ only for a name such as `00:00-00:30`.
    pub first: i64,
    pub last: i64,
}

/// `0:30`, `00:30:00` or `12:30 PM`.
fn clock(text: &str) -> Option<i64> {
    let text = text.trim().to_ascii_uppercase();
    let half = ["AM", "PM"].iter().position(|half| text.ends_with(half));
    let mut fields =
        text.trim_end_matches(['A', 'P', 'M', ' ']).split(':').map(|field| field.parse::<u8>().ok().map(i64::from));
    let (hour, minute) = (fields.next()??, fields.next()??);
    let hour = half.map_or(hour, |half| hour % 12 + 12 * half as i64);
    (hour <= 24 && minute < 60 && fields.all(|seconds| seconds == Some(0))).then_some(hour * HOUR + minute * MINUTE)
}

fn span(name: &str) -> Option<(i64, i64)> {
    let (first, last) = name.split_once(['-', '–', '~']).unwrap_or((name, name));
    clock(first).zip(clock(last))
}

pub(crate) fn names_clocks(name: &str) -> bool {
    name.eq_ignore_ascii_case(ANY_CLOCK) || span(name).is_some()
}

/// Empty unless the table has a column for each time of day. A time that follows a later one is of the next day.
pub(crate) fn clock_columns(names: &[String]) -> Vec<ClockColumn> {
    let mut columns: Vec<ClockColumn> = Vec::new();
    for (column, (mut first, mut last)) in
        names.iter().enumerate().filter_map(|(column, name)| Some((column, span(name)?)))
    {
        if columns.last().is_some_and(|before| first < before.first) {
            first += DAY;
        }
        if last < first {
            last += DAY;
        }
        columns.push(ClockColumn { column, first, last });
    }
    if columns.len() < FEWEST_COLUMNS { Vec::new() } else { columns }
}
