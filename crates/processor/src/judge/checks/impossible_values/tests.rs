use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn air_that_is_hotter_than_any_on_record_gives_no_estimate_until_three_sound_days_have_passed() {
    let results = Scenario::of_days(16).on(8..11, |values| values.air = 2.0 * values.air + 45.0).run();
    assert_eq!(results.findings(), ["implausible on temp_air: recovered"]);
    assert_eq!(results.event_days(), [8, 13]);
    assert_eq!(results.day(10).scored_points, 0);
}

#[test]
fn a_module_far_under_the_air_is_found_on_its_first_day() {
    let results = Scenario::of_days(10).on(8..10, |values| values.module -= 30.0).run();
    assert_eq!(
        (results.findings(), results.event_days()),
        (vec!["implausible on temp_module: opened".to_owned()], vec![8])
    );
}

#[test]
fn a_desert_summer_is_possible() {
    let desert = Scenario::of_days(10).always(|values| {
        values.air += 24.0;
        values.module += 24.0;
    });
    assert_eq!(desert.run().findings(), NOTHING);
}
