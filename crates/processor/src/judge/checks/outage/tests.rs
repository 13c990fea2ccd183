use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn days_without_power_are_an_outage_until_it_is_back() {
    let results = Scenario::of_days(14).on(8..11, |values| values.power = 0.0).run();
    assert_eq!(results.findings(), ["outage on power: recovered"]);
    assert_eq!(results.days_with("outage"), [8, 9, 10]);
}

#[test]
fn a_meter_that_sends_nothing_for_a_day_is_no_outage() {
    assert_eq!(Scenario::of_days(14).on(8..9, |values| values.power = f64::NAN).run().findings(), NOTHING);
}

#[test]
fn power_in_kilowatts_is_no_outage() {
    assert!(Scenario::of_days(8).always(|values| values.power /= 1000.0).run().days_with("outage").is_empty());
}
