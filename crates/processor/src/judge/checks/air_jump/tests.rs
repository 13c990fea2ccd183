use crate::tests::scenario::Scenario;

const DRIFT: &str = "drift on temp_module: opened";

/// Its drift is found before day 90.
fn with_loose_sensor() -> Scenario {
    Scenario::of_days(104).always(|values| values.scale_rise(1.0 - 0.6 * values.ramp(25..95)))
}

#[test]
fn a_jump_of_the_air_is_found_beside_a_drifting_sensor_and_ends_when_it_is_mended() {
    let results = with_loose_sensor().on(94..99, |values| values.air += 6.0).run();
    assert_eq!(results.findings(), [DRIFT, "offset on temp_air: recovered"]);
    assert_eq!(results.event_days()[1..], [95, 100]);
}

#[test]
fn the_estimate_is_corrected_for_it() {
    let sound_air = with_loose_sensor().run();
    let results = with_loose_sensor().on(94..104, |values| values.air -= 6.0).run();
    assert!((results.day(100).temp_weighted - sound_air.day(100).temp_weighted).abs() < 1.0);
}

#[test]
fn a_jump_of_the_drifting_sensor_and_a_cold_front_are_not_laid_on_the_air() {
    assert_eq!(with_loose_sensor().on(94..104, |values| values.module += 6.0).run().findings(), [DRIFT]);
    let front =
        with_loose_sensor().on(94..104, |values| (values.air, values.module) = (values.air - 6.0, values.module - 6.0));
    assert_eq!(front.run().findings(), [DRIFT]);
}
