//! The dates before which a shard takes a checkpoint.

use pvtherm_model::time::Day;
use pvtherm_sink::layout::Layout;

/// Recomputing fewer days than this takes about as long as storing the plants.
const FEWEST_DAYS: i32 = 14;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Boundary {
    pub day: Day,
    /// One that starts no year is dropped once there is a later one.
    pub starts_year: bool,
}

/// The first date with readings of each year, and of the last month. `days` are those with readings, in order.
///
/// The layout by year has none within a year, as each would cut that year's files in two.
pub(super) fn boundaries(layout: Layout, days: &[Day]) -> Vec<Boundary> {
    let last_month = days.last().map(|last| Day::from_date(last.date().first_of_month()));
    let last_month = last_month.filter(|_| layout == Layout::Date);
    let boundary = |pair: &[Day]| {
        let starts_year = pair[0] < Layout::Year.first_day(pair[1]);
        let starts_last_month = last_month.is_some_and(|first| pair[0] < first && first <= pair[1]);
        let is_far_enough = pair[1].0 - days[0].0 >= FEWEST_DAYS;
        (is_far_enough && (starts_year || starts_last_month)).then_some(Boundary { day: pair[1], starts_year })
    };
    days.windows(2).filter_map(boundary).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn dates_of(layout: Layout, first: &str, last: &str) -> Vec<String> {
        let days: Vec<Day> = (first.parse::<Day>().unwrap().0..=last.parse::<Day>().unwrap().0).map(Day).collect();
        boundaries(layout, &days).iter().map(|boundary| boundary.day.to_string()).collect()
    }

    #[test]
    fn each_year_has_one_and_by_date_the_last_month_too() {
        assert_eq!(dates_of(Layout::Year, "2021-06-01", "2023-03-09"), ["2022-01-01", "2023-01-01"]);
        assert_eq!(dates_of(Layout::Date, "2021-06-01", "2023-03-09"), ["2022-01-01", "2023-01-01", "2023-03-01"]);
    }

    #[test]
    fn a_short_run_has_none() {
        assert!(dates_of(Layout::Date, "2021-12-28", "2022-01-03").is_empty());
    }
}
