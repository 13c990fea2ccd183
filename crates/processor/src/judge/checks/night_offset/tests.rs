use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn a_sensor_that_was_too_high_from_the_start_is_found_until_it_is_mended() {
    let results = Scenario::of_days(16).with_model().on(0..8, |values| values.module += 9.0).run();
    assert_eq!(results.findings(), ["offset on temp_module: recovered"]);
    assert_eq!(results.day(0).temp_source.as_str(), "estimate");
    assert!(results.day(15).temp_mae < 1.0);
}

#[test]
fn a_smaller_offset_shows_over_the_first_days_and_what_was_learned_from_it_is_undone() {
    let results = Scenario::of_days(12).with_model().always(|values| values.module += 5.4).run();
    assert_eq!((results.findings(), results.event_days()), (vec!["offset on temp_module: opened".to_owned()], vec![8]));
    assert!(results.day(7).temp_mae < 1.0 && results.day(10).temp_bias < -4.0);
}

#[test]
fn air_that_was_converted_from_fahrenheit_twice_is_named_and_not_the_module() {
    let results = Scenario::of_days(10).always(|values| values.air = (values.air - 32.0) / 1.8).run();
    assert_eq!(results.findings(), ["unit on temp_air: opened"]);
    assert_eq!(results.day(5).temp_source.as_str(), "sensor");
}

#[test]
fn a_module_in_fahrenheit_is_still_named_itself() {
    let results = Scenario::of_days(4).always(|values| values.module = 1.8 * values.module + 32.0).run();
    assert_eq!(results.findings(), ["unit on temp_module: opened"]);
}

#[test]
fn a_module_that_a_clear_sky_cools_is_no_fault() {
    assert_eq!(Scenario::of_days(12).always(|values| values.module -= 4.5).run().findings(), NOTHING);
}
