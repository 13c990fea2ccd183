use crate::tests::scenario::{NOTHING, Scenario};

fn frozen(hours: std::ops::Range<f64>) -> impl Fn(&mut crate::tests::scenario::Values) {
    move |values| {
        if values.is_between(hours.clone()) {
            (values.poa, values.air, values.module, values.power) = (800.0, 22.0, 45.0, 6600.0);
        }
    }
}

#[test]
fn a_logger_that_freezes_for_an_afternoon_has_one_finding_and_flags_its_day() {
    let results = Scenario::of_days(10).on(6..7, frozen(12.0..18.0)).run();
    assert_eq!(results.findings(), ["stuck on poa_global: recovered"]);
    assert_eq!(results.evidence(0), "poa_global, power, temp_module, temp_air kept one value for 6 hours.");
    assert_eq!(results.days_with("suspect"), [6]);
}

#[test]
fn one_that_stays_frozen_past_midnight_flags_the_next_day_too() {
    let results = Scenario::of_days(10).on(6..7, frozen(12.0..24.0)).on(7..8, frozen(0.0..1.0)).run();
    assert_eq!(results.days_with("suspect"), [6, 7]);
    assert!(results.evidence(0).ends_with("for 13 hours."));
}

#[test]
fn power_that_stays_up_until_dusk_is_frozen_and_clipped_power_is_not() {
    let results = Scenario::of_days(10).on(6..7, |values| {
        if values.is_between(12.0..20.0) {
            values.power = 6600.0;
        }
    });
    assert_eq!(results.run().findings(), ["stuck on power: recovered"]);
    assert_eq!(
        Scenario::of_days(10).always(|values| values.power = values.power.min(5500.0)).run().findings(),
        NOTHING
    );
}
