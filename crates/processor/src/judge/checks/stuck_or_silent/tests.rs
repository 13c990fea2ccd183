use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn a_sensor_that_keeps_one_value_is_stuck_until_it_moves_again() {
    let results = Scenario::of_days(14).on(8..11, |values| values.module = 31.5).run();
    assert_eq!(results.findings(), ["stuck on temp_module: recovered"]);
    assert_eq!(results.event_days(), [8, 11]);
    assert_eq!(results.day(9).temp_source.as_str(), "estimate");
}

#[test]
fn a_channel_that_stops_coming_is_silent_until_it_is_back() {
    let results = Scenario::of_days(14).on(8..11, |values| values.wind = f64::NAN).run();
    assert_eq!(results.findings(), ["silent on wind_speed: recovered"]);
    assert_eq!(results.event_days(), [9, 11]);
}

#[test]
fn a_calm_day_and_a_short_gap_are_no_fault() {
    let calm = Scenario::of_days(14).on(8..9, |values| values.wind = 0.0);
    assert_eq!(calm.on(11..12, |values| values.module = f64::NAN).run().findings(), NOTHING);
}

#[test]
fn the_last_row_of_a_finding_tells_its_whole_length() {
    let results = Scenario::of_days(14).on(4..11, |values| values.module = 31.5).run();
    assert!(results.evidence(0).ends_with("for 23 hours.") && results.evidence(1).ends_with("for 167 hours."));
}
