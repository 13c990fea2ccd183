//! The dates before which a plant has a checkpoint.

use std::collections::BTreeSet;

use pvtherm_model::time::Day;

const DAYS_A_PERIOD: i32 = 14;
/// Most late readings are a few days old, and these reach back at least six weeks.
const RECENT_TO_KEEP: usize = 4;

pub(super) fn start_of_period(day: Day) -> Day {
    Day(day.0 - day.0.rem_euclid(DAYS_A_PERIOD))
}

/// Those of `days` that follow a day of an earlier period. They must be in order.
pub(crate) fn first_of_each_period(days: &[Day]) -> Vec<Day> {
    days.windows(2).filter(|pair| pair[0] < start_of_period(pair[1])).map(|pair| pair[1]).collect()
}

/// The first of each year, and the last few.
pub(crate) fn dates_to_keep(dates: &BTreeSet<Day>) -> BTreeSet<Day> {
    let in_order = Vec::from_iter(dates.iter().copied());
    let first_of_years = in_order.chunk_by(|one, next| one.date().year() == next.date().year()).map(|year| year[0]);
    first_of_years.chain(dates.iter().rev().take(RECENT_TO_KEEP).copied()).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn days(first: &str, last: &str) -> Vec<Day> {
        (first.parse::<Day>().unwrap().0..=last.parse::<Day>().unwrap().0).map(Day).collect()
    }

    fn texts(dates: impl IntoIterator<Item = Day>) -> Vec<String> {
        dates.into_iter().map(|date| date.to_string()).collect()
    }

    #[test]
    fn a_period_that_starts_in_a_gap_has_its_checkpoint_at_the_end_of_the_gap() {
        let with_gap = [days("2024-06-01", "2024-06-10"), days("2024-07-08", "2024-07-20")].concat();
        assert_eq!(texts(first_of_each_period(&with_gap)), ["2024-06-06", "2024-07-08", "2024-07-18"]);
    }

    #[test]
    fn each_year_keeps_its_first_however_many_jobs_have_thinned_them() {
        let all = first_of_each_period(&days("2022-11-01", "2024-07-20"));
        let expected =
            ["2022-11-10", "2023-01-05", "2024-01-04", "2024-06-06", "2024-06-20", "2024-07-04", "2024-07-18"];
        assert_eq!(texts(dates_to_keep(&all.iter().copied().collect())), expected);
        let one_by_one = all.into_iter().fold(BTreeSet::new(), |mut kept, date| {
            kept.insert(date);
            dates_to_keep(&kept)
        });
        assert_eq!(texts(one_by_one), expected);
    }
}
