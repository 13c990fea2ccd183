use pvtherm_model::time::{DAY, Day};

use crate::tests::START;
use crate::tests::scenario::{NOTHING, Results, Scenario, Values};

fn changed(keys: &str, change: fn(&mut Values)) -> Results {
    let keys = format!(", change = [{{ from = {}{keys} }}]", Day::of(START + 15 * DAY));
    Scenario::of_days(45).with_keys(&keys).on(15..45, change).run()
}

fn last_origin(results: &Results) -> &str {
    &results.0.coefficients.last().unwrap().origin
}

#[test]
fn a_new_rating_opens_no_finding_and_keeps_the_calibration() {
    let extend: fn(&mut Values) = |values| values.power *= 1.6;
    assert_ne!(Scenario::of_days(45).on(15..45, extend).run().findings(), NOTHING);
    let results = changed(", rated_power = 16000", extend);
    assert_eq!(results.findings(), NOTHING);
    let sound = Scenario::of_days(45).run();
    for day in 0..45 {
        assert!((results.day(day).performance_ratio / sound.day(day).performance_ratio - 1.0).abs() < 1e-9);
        assert_eq!(results.day(day).calibration_set, sound.day(day).calibration_set);
    }
    assert!(last_origin(&results).starts_with("learned"));
}

#[test]
fn a_replaced_sensor_opens_no_finding() {
    let moved: fn(&mut Values) = |values| values.module += 6.0;
    assert_ne!(Scenario::of_days(45).on(15..45, moved).run().findings(), NOTHING);
    for keys in [", replaced = ['temp_module']", ""] {
        let results = changed(keys, moved);
        assert_eq!(results.findings(), NOTHING);
        assert!(results.day(20).temp_rmse < 0.6);
    }
    assert_eq!(changed(", replaced = ['poa_global']", |values| values.poa *= 1.2).findings(), NOTHING);
}

#[test]
fn a_change_ends_only_the_findings_that_it_bears_on() {
    let keys = format!(", change = [{{ from = {}, rated_power = 5000 }}]", Day::of(START + 20 * DAY));
    let scenario = Scenario::of_days(25).with_keys(&keys).on(10..25, |values| values.power *= 0.5);
    let findings = scenario.on(15..25, |values| values.wind = 3.3).run().findings();
    assert_eq!(findings, ["scale on power: changed", "stuck on wind_speed: opened"]);
}
