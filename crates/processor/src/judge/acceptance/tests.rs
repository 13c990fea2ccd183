use crate::tests::scenario::Scenario;

fn moved_sensor(days: i64) -> Scenario {
    Scenario::of_days(days).on(10..days, |values| values.module += 6.0)
}

#[test]
fn a_change_that_lasts_is_accepted_and_then_learned() {
    let results = moved_sensor(55).run();
    assert_eq!(results.findings(), ["offset on temp_module: accepted_by_time"]);
    assert!(results.day(20).temp_mae > 5.0 && results.day(54).temp_mae < 1.0);
}

#[test]
fn the_operator_can_accept_it_sooner() {
    let results = moved_sensor(20).with_keys(", accept = ['2024-06-15']").run();
    assert_eq!(results.findings(), ["offset on temp_module: accepted_by_operator"]);
    assert_eq!(results.event_days(), [11, 14]);
}

#[test]
fn nobody_can_accept_a_stuck_sensor() {
    let stuck = Scenario::of_days(60).with_keys(", accept = ['2024-06-15']").on(10..60, |values| values.module = 30.0);
    assert_eq!(stuck.run().findings(), ["stuck on temp_module: opened"]);
}

#[test]
fn days_stay_unconfirmed_until_the_operator_confirms_the_change() {
    let results = moved_sensor(60).with_keys(", accept = ['2024-07-21']").run();
    assert_eq!(results.days_with("unconfirmed"), (41..50).collect::<Vec<_>>());
    assert_eq!(results.findings(), ["offset on temp_module: accepted_by_time"]);
}

#[test]
fn days_are_no_longer_unconfirmed_once_the_sensor_is_back_at_its_baseline() {
    let results = Scenario::of_days(130).on(20..70, |values| values.module += 6.0).run();
    let unconfirmed = results.days_with("unconfirmed");
    assert!(unconfirmed.contains(&60) && !unconfirmed.contains(&125), "{unconfirmed:?}");
}
