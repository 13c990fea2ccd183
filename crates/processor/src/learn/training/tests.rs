use pvtherm_model::time::{DAY, HOUR};

use crate::tests::START;
use crate::tests::scenario::{Scenario, Values};

fn hot_roof(days: i64) -> Scenario {
    Scenario::of_days(days).always(|values| values.scale_rise(1.5))
}

#[test]
fn an_array_unlike_the_starting_model_is_learned_within_days_and_its_interval_narrows() {
    let results = hot_roof(12).run();
    assert!(results.day(0).temp_mae > 5.0 && results.day(5).temp_mae < 1.0);
    let last_days = results.0.hourly.iter().rev().take(72).filter(|hour| hour.irradiation >= 100.0);
    let (widths, held): (Vec<f64>, Vec<bool>) = last_days
        .map(|hour| {
            let (low, high) = (hour.temp_estimate_low, hour.temp_estimate_high);
            (high - low, (low..=high).contains(&hour.temp_module))
        })
        .unzip();
    assert!(widths.iter().all(|width| *width < 5.0));
    assert!(10 * held.iter().filter(|held| **held).count() >= 8 * held.len());
}

#[test]
fn the_days_of_a_fault_are_not_learned() {
    let results = hot_roof(22).on(10..18, |values| values.module += 8.0).run();
    assert!(results.day(17).temp_bias < -7.0 && results.day(18).temp_mae < 1.0);
}

#[test]
fn what_was_learned_outlasts_the_sensor() {
    let with_sensor = hot_roof(20).run();
    let without = hot_roof(20).on(10..20, |values| values.module = f64::NAN).run();
    assert!((without.day(19).temp_weighted - with_sensor.day(19).temp_weighted).abs() < 1.0);
}

#[test]
fn the_starting_model_is_used_while_it_does_better_on_unseen_days() {
    // A first day under something that keeps the heat in, and then sound ones.
    let results =
        Scenario::of_days(4).always(|values| values.scale_rise(0.9)).on(0..1, |values| values.scale_rise(2.2)).run();
    assert!(results.day(1).temp_mae > 8.0 && results.day(2).temp_mae < 2.0);
    assert!(results.0.coefficients.iter().any(|set| set.origin.starts_with("starting values, as those learned")));
}

#[test]
fn the_interval_widens_as_the_calibration_ages() {
    let results = hot_roof(120).on(14..120, |values| values.module = f64::NAN).run();
    let width_at_noon = |day: usize| {
        let hour = &results.0.hourly[24 * day + 12];
        hour.temp_estimate_high - hour.temp_estimate_low
    };
    assert!(width_at_noon(20) < 3.0 && width_at_noon(50) > 2.5 && width_at_noon(119) > 4.5);
}

#[test]
fn the_errors_of_the_starting_model_do_not_widen_the_interval_of_a_fit() {
    let width_on_day_5 = |scenario: Scenario| {
        let results = scenario.run();
        let hour = results.0.hourly.iter().find(|hour| hour.hour.0 == START + 5 * DAY + 12 * HOUR).unwrap();
        hour.temp_estimate_high - hour.temp_estimate_low
    };
    let without_sensor = |values: &mut Values| values.module = f64::NAN;
    let from_midnight = width_on_day_5(hot_roof(6).on(0..1, without_sensor));
    let from_evening = width_on_day_5(hot_roof(6).on(0..1, move |values| {
        if values.hour() < 21.0 {
            without_sensor(values);
        }
    }));
    assert!((from_evening - from_midnight).abs() < 1.0, "{from_evening} against {from_midnight} K");
}

#[test]
fn one_odd_day_does_not_bring_back_the_starting_model() {
    let results = Scenario::of_days(5).on(1..2, |values| values.scale_rise(0.93)).run();
    assert!(results.0.coefficients.iter().all(|set| !set.origin.starts_with("starting values, as those learned")));
}
