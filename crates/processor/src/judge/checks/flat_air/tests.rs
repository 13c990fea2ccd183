use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn air_that_only_jitters_is_found_until_it_has_a_course_again() {
    let results = Scenario::of_days(16).on(8..12, |values| values.air = 18.0 + 0.2 * (91.0 * values.day).sin()).run();
    assert_eq!(results.findings(), ["implausible on temp_air: recovered"]);
    assert_eq!(results.event_days(), [9, 13]);
}

#[test]
fn the_small_course_of_air_by_the_sea_is_no_fault() {
    let by_the_sea = Scenario::of_days(12).always(|values| {
        let air = 18.0 + 0.2 * (values.air - 18.0);
        values.module += air - values.air;
        values.air = air;
    });
    assert_eq!(by_the_sea.run().findings(), NOTHING);
}
