use crate::tests::scenario::{NOTHING, Scenario, Values};

/// Sound for 25 days, and then `change` is given a share that grows to 1 over 70.
fn drifting(days: i64, change: impl Fn(&mut Values, f64) + 'static) -> Scenario {
    Scenario::of_days(days).always(move |values| change(values, values.ramp(25..95)))
}

#[test]
fn each_channel_that_drifts_is_named_itself() {
    type Change = fn(&mut Values, f64);
    let cases: [(&str, Change); 6] = [
        ("drift on poa_global", |values, share| values.poa *= 1.0 - 0.25 * share),
        ("drift on poa_global", |values, share| values.poa *= 1.0 + 0.25 * share),
        ("underperformance on power", |values, share| values.power *= 1.0 - 0.25 * share),
        ("drift on temp_module", |values, share| values.scale_rise(1.0 - 0.45 * share)),
        ("drift on temp_module", |values, share| values.module += 7.0 * share),
        ("drift on temp_air", |values, share| values.air += 7.0 * share),
    ];
    for (expected, change) in cases {
        assert_eq!(drifting(85, change).with_model().run().findings(), [format!("{expected}: opened")]);
    }
}

#[test]
fn a_sensor_that_loosens_gives_way_to_the_calibration_from_before() {
    let sound = Scenario::of_days(130).run();
    let results = drifting(130, |values, share| values.scale_rise(1.0 - 0.6 * share)).run();
    assert_eq!(results.findings(), ["drift on temp_module: opened"]);
    assert!((results.day(129).temp_weighted - sound.day(129).temp_weighted).abs() < 1.5);
}

#[test]
fn without_a_sensor_the_estimate_is_corrected_for_a_drifting_pyranometer() {
    let without_sensor = |loss: f64| {
        drifting(100, move |values, share| (values.module, values.poa) = (f64::NAN, values.poa * (1.0 - loss * share)))
    };
    let (sound, results) = (without_sensor(0.0).run(), without_sensor(0.3).run());
    assert!((results.day(99).temp_weighted - sound.day(99).temp_weighted).abs() < 1.0);
}

#[test]
fn a_loss_is_never_accepted_by_time_and_its_last_row_tells_all_of_it() {
    let cleaned = Scenario::of_days(160).on(0..140, |values| values.power *= 1.0 - 0.3 * values.ramp(25..95));
    let results = cleaned.run();
    assert_eq!(results.findings(), ["underperformance on power: recovered"]);
    assert!(results.event_days()[1] > 140 && results.evidence(1).contains("It lasted 1"));
}

#[test]
fn the_operator_can_make_the_present_level_the_baseline() {
    let accepted =
        drifting(150, |values, share| values.power *= 1.0 - 0.2 * share).with_keys(", accept = ['2024-09-10']");
    assert_eq!(accepted.run().findings(), ["underperformance on power: accepted_by_operator"]);
}

#[test]
fn the_seasons_and_years_of_ageing_are_no_drift() {
    let ageing =
        Scenario::of_days(4 * 365).with_model().always(|values| values.power *= 1.0 - 0.012 * values.day / 365.0);
    assert_eq!(ageing.run().findings(), NOTHING);
}

#[test]
fn a_drift_over_years_is_found() {
    let results = Scenario::of_days(3 * 365).always(|values| values.poa *= 1.0 - 0.08 * values.day / 365.0).run();
    assert!(results.findings()[0].starts_with("drift on poa_global"));
}
