use pvtherm_model::{Channel, Readings};

use crate::tests::scenario::{NOTHING, Results};
use crate::tests::{add, fleet, process};

/// Hourly means of power on the first and third day, and on the second at this step.
fn with_step(minutes: usize) -> Results {
    let mut readings = Readings::default();
    for minute in (0..1440).step_by(60).chain((1440..2880).step_by(minutes)).chain((2880..4320).step_by(60)) {
        add(&mut readings, "a", f64::from(minute + 30), &[(Channel::Power, f64::from(minute % 1440))]);
        *readings.columns.interval.last_mut().unwrap() = 3_600_000;
    }
    Results(process(&fleet("", "{ id = 'a', kind = 'flat_plate' }"), &readings))
}

#[test]
fn rows_that_come_more_often_than_their_interval_are_found_until_they_fit_again() {
    let results = with_step(20);
    assert_eq!(results.findings(), ["implausible on power: recovered"]);
    assert!(
        results
            .evidence(0)
            .starts_with("Rows of power come every 20 minutes, but their source's `interval` is 60 minutes.")
    );
    assert_eq!(results.days_with("suspect"), [1]);
}

#[test]
fn a_step_that_is_a_little_short_is_no_fault() {
    assert_eq!(with_step(58).findings(), NOTHING);
}
