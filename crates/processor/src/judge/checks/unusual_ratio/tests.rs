use crate::tests::scenario::{NOTHING, Scenario};

#[test]
fn a_rating_that_is_too_low_is_named_and_every_day_is_flagged() {
    let results = Scenario::of_days(8).always(|values| values.power *= 1.35).run();
    assert_eq!(results.findings(), ["scale on power: opened"]);
    assert!(results.evidence(0).contains("`rated_power`"));
    assert_eq!(results.days_with("suspect").len(), 8);
}

#[test]
fn a_pyranometer_that_has_always_read_low_is_named_and_calibration_goes_on() {
    let results = Scenario::of_days(10).always(|values| values.poa *= 0.7).run();
    assert_eq!(results.findings(), ["scale on poa_global: opened"]);
    assert!(results.day(9).temp_mae < 1.0);
}

#[test]
fn an_array_that_has_always_made_little_is_found_until_the_operator_accepts_it() {
    let results =
        Scenario::of_days(20).with_keys(", accept = ['2024-06-10']").always(|values| values.power *= 0.5).run();
    assert_eq!(results.findings(), ["underperformance on power: accepted_by_operator"]);
    assert_eq!(results.days_with("suspect"), (0..9).collect::<Vec<_>>());
}

#[test]
fn bifacial_gain_and_an_old_array_are_no_fault() {
    for factor in [1.2, 0.8] {
        assert_eq!(Scenario::of_days(10).always(move |values| values.power *= factor).run().findings(), NOTHING);
    }
}
