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

/// The place of the first column after midnight, if the columns run on through it. In any other order, all are of the row's date.
fn first_of_next_day(columns: &[ClockColumn]) -> Option<usize> {
    let mut falls = (1..columns.len()).filter(|at| columns[*at].first < columns[at - 1].first);
    falls.next().filter(|_| falls.next().is_none() && columns[columns.len() - 1].first <= columns[0].first)
}

/// Empty unless the table has a column for each time of day.
pub(crate) fn clock_columns(names: &[String]) -> Vec<ClockColumn> {
    let of_name =
        |(column, name): (usize, &String)| span(name).map(|(first, last)| ClockColumn { column, first, last });
    let mut columns: Vec<ClockColumn> = names.iter().enumerate().filter_map(of_name).collect();
    let next_day = first_of_next_day(&columns).unwrap_or(columns.len());
    for (at, column) in columns.iter_mut().enumerate() {
        if at >= next_day {
            column.first += DAY;
        }
        if column.last < column.first {
            column.last += DAY;
        }
    }
    if columns.len() < FEWEST_COLUMNS { Vec::new() } else { columns }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_columns_that_run_through_midnight_reach_the_next_day() {
        let hours_of = |named: [i64; 8]| -> Vec<i64> {
            clock_columns(&named.map(|hour| format!("{hour}:00"))).iter().map(|column| column.first / HOUR).collect()
        };
        assert_eq!(hours_of([3, 6, 9, 12, 15, 18, 21, 0]), [3, 6, 9, 12, 15, 18, 21, 24]);
        for in_another_order in [[21, 18, 15, 12, 9, 6, 3, 0], [0, 12, 15, 18, 21, 3, 6, 9]] {
            assert_eq!(hours_of(in_another_order), in_another_order);
        }
    }
}
