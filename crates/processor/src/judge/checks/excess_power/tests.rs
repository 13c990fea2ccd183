use crate::tests::scenario::Scenario;

#[test]
fn a_pyranometer_that_is_covered_for_some_hours_flags_only_that_day() {
    let covered = Scenario::of_days(9).always(|values| values.module = f64::NAN).on(6..7, |values| {
        if values.is_between(11.0..13.0) {
            values.poa *= 0.3;
        }
    });
    assert_eq!(covered.run().days_with("suspect"), [6]);
}

#[test]
fn under_modelled_weather_more_than_a_clear_sky_gives_no_ratio() {
    let meter_alone = |factor: f64| {
        let scenario = Scenario::of_days(4).with_model().always(move |values| {
            (values.poa, values.module, values.power) = (f64::NAN, f64::NAN, values.power * factor);
        });
        scenario.run()
    };
    assert!(
        meter_alone(1.8).day(1).performance_ratio.is_nan() && meter_alone(1.8).days_with("implausible").contains(&1)
    );
    assert!(meter_alone(1.0).days_with("implausible").is_empty() && meter_alone(1.0).days_with("suspect").is_empty());
}
