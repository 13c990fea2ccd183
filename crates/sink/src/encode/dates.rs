//! The note in the footer of a year's file that lists the dates of each row group.

use std::collections::BTreeSet;

use pvtherm_model::time::Day;

pub(crate) const DATES_KEY: &str = "pvtherm.dates";

/// `2024-01-01/2024-03-05,2024-03-07;2024-03-07/2024-06-30` are two row groups, of which the first lacks a date.
pub(crate) fn dates_to_text(groups: &[BTreeSet<Day>]) -> String {
    let of_run = |run: &[Day]| match run {
        [first, .., last] => format!("{first}/{last}"),
        _ => run[0].to_string(),
    };
    let of_group = |dates: &BTreeSet<Day>| {
        let dates: Vec<Day> = dates.iter().copied().collect();
        dates.chunk_by(|one, next| one.0 + 1 == next.0).map(of_run).collect::<Vec<_>>().join(",")
    };
    groups.iter().map(of_group).collect::<Vec<_>>().join(";")
}

pub(crate) fn dates_from_text(text: &str) -> Option<Vec<BTreeSet<Day>>> {
    let of_group = |text: &str| {
        let mut dates = BTreeSet::new();
        for run in text.split(',') {
            let (first, last) = run.split_once('/').unwrap_or((run, run));
            dates.extend((first.parse::<Day>().ok()?.0..=last.parse::<Day>().ok()?.0).map(Day));
        }
        Some(dates)
    };
    text.split(';').map(of_group).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_dates_of_row_groups_survive_their_text() {
        let groups = [BTreeSet::from([0, 1, 2, 4].map(Day)), BTreeSet::from([4, 5].map(Day))];
        let text = dates_to_text(&groups);
        assert_eq!(text, "1970-01-01/1970-01-03,1970-01-05;1970-01-05/1970-01-06");
        assert_eq!(dates_from_text(&text).unwrap(), groups);
    }
}
