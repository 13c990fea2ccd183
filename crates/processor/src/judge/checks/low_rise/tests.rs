use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn a_sensor_that_was_loose_from_the_start_is_found_until_the_operator_accepts_it() {
    let results =
        Scenario::of_days(16).with_keys(", accept = ['2024-06-09']").always(|values| values.scale_rise(0.4)).run();
    assert_eq!(results.findings(), ["implausible on temp_module: accepted_by_operator"]);
    assert_eq!(results.event_days(), [3, 8]);
}

#[test]
fn a_cool_rack_is_no_fault() {
    assert_eq!(Scenario::of_days(12).always(|values| values.scale_rise(0.65)).run().findings(), NOTHING);
}
