use crate::tests::scenario::{NOTHING, Scenario};

fn without_sensor(days: i64) -> Scenario {
    Scenario::of_days(days).always(|values| values.module = f64::NAN)
}

#[test]
fn an_inverters_temperature_gives_way_to_the_model_until_the_column_is_corrected() {
    let sound = without_sensor(14).with_model().run();
    let results = without_sensor(14).with_model().on(0..6, |values| values.air += 3.0 + 0.02 * values.poa).run();
    assert_eq!(results.findings(), ["implausible on temp_air: recovered"]);
    assert_eq!(results.days_with("suspect")[..2], [0, 1]);
    assert!((results.day(4).temp_weighted - sound.day(4).temp_weighted).abs() < 1.0);
}

#[test]
fn without_a_model_it_shows_by_its_lack_of_delay() {
    let results = without_sensor(6).always(|values| values.air += 0.03 * values.poa).run();
    assert_eq!(results.findings(), ["implausible on temp_air: opened"]);
}

#[test]
fn air_that_has_always_been_far_from_the_model_is_told_and_still_used() {
    let results = without_sensor(6).with_model().always(|values| values.air += 11.0).run();
    assert_eq!(results.findings(), ["offset on temp_air: opened"]);
    assert!(results.0.hourly.iter().all(|hour| hour.temp_air > 20.0));
}

#[test]
fn the_wide_swing_of_a_desert_is_no_fault() {
    assert_eq!(
        without_sensor(8).always(|values| values.air = 18.0 + 2.4 * (values.air - 18.0)).run().findings(),
        NOTHING
    );
}
