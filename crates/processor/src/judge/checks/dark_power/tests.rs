use crate::tests::scenario::{NOTHING, Scenario};

fn with_battery(days: i64) -> Scenario {
    Scenario::of_days(days).on(0..5, |values| values.power = values.power.max(700.0 + 100.0 * values.day.fract()))
}

#[test]
fn power_at_night_is_found_until_it_has_stayed_away_for_a_week() {
    let results = with_battery(14).run();
    assert_eq!(results.findings(), ["implausible on power: recovered"]);
    assert_eq!(results.event_days(), [1, 11]);
    assert!(results.evidence(0).contains("irradiance_from_power = false"));
}

#[test]
fn a_declared_battery_and_a_meters_own_draw_are_no_fault() {
    assert_eq!(with_battery(6).with_keys(", irradiance_from_power = false").run().findings(), NOTHING);
    assert_eq!(Scenario::of_days(6).always(|values| values.power += 60.0).run().findings(), NOTHING);
}
