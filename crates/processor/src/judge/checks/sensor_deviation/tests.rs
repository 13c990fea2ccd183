use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn an_offset_is_found_on_its_second_day_and_ends_when_it_is_mended() {
    let results = Scenario::of_days(20).on(10..15, |values| values.module += 6.0).run();
    assert_eq!(results.findings(), ["offset on temp_module: recovered"]);
    assert_eq!(results.event_days(), [11, 16]);
}

#[test]
fn a_loose_sensor_and_one_in_fahrenheit_have_their_own_names() {
    let loose = Scenario::of_days(14).on(10..14, |values| values.scale_rise(0.4));
    assert_eq!(loose.run().findings(), ["detached on temp_module: opened"]);
    let fahrenheit = Scenario::of_days(14).on(10..14, |values| values.module = 1.8 * values.module + 32.0);
    assert_eq!(fahrenheit.run().findings(), ["unit on temp_module: opened"]);
}

#[test]
fn a_jump_of_the_air_is_laid_on_the_air() {
    let results = Scenario::of_days(14).on(10..14, |values| values.air += 9.0).run();
    assert_eq!(results.findings(), ["offset on temp_air: opened"]);
}

#[test]
fn one_odd_day_and_a_small_offset_are_no_fault() {
    let odd_day = Scenario::of_days(20).on(10..11, |values| values.module += 6.0);
    assert_eq!(odd_day.on(14..20, |values| values.module += 1.5).run().findings(), NOTHING);
}
